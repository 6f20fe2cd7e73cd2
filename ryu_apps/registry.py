"""Every extension and driver, in order, with the collaborators that each is handed."""

from collections.abc import Callable, Container
from pathlib import Path
from typing import Any, NamedTuple, Protocol, cast

from rest_api.endpoints import Endpoint
from rest_api.routes.reload import Reloaded
from ryu_apps.control import Driver, Extension, Extensions
from ryu_apps.control.runner import LoopRunner
from ryu_apps.control.updater import Updater
from ryu_apps.interdomain.monitor import LinkMonitor
from ryu_apps.northbound.metrics import Metrics
from ryu_apps.northbound.reload import ReloadTriggers
from ryu_apps.northbound.rest import Rest
from ryu_apps.northbound.status import StatusReporter
from ryu_apps.platform.events import Events
from ryu_apps.schemes.mtr import Mtr
from ryu_apps.schemes.multihoming import Multihoming
from ryu_apps.schemes.tunnels import Tunnels
from ryu_apps.southbound.frr.extension import Frr
from ryu_apps.southbound.frr.fleet import Fleet
from ryu_apps.southbound.openflow.fabric import Fabric
from ryu_apps.southbound.openflow.roster import Roster
from ryu_apps.state.history import History
from ryu_apps.state.overrides import Overrides
from ryu_apps.state.previews import Previews
from ryu_apps.state.storage import Storage
from ryu_apps.topology.cabling import Cabling
from ryu_apps.topology.discovery import Discovery
from ryu_apps.topology.failures import Failures
from ryu_apps.topology.hosts import Hosts
from te_core.control import Configured, Devices, Intents, Loop, Section
from te_core.control.discovery import HostTable, Topology
from te_core.control.discovery.merging import Merged


class Parts(Protocol):
    """What an entry can hand out. All of it outlives a reload."""

    config_file: Path | None
    configured: Configured
    events: Events
    loop: Loop
    devices: Devices
    updater: Updater
    roster: Roster
    topology: Topology
    hosts: HostTable
    fabric: Fabric
    extensions: Extensions
    # These are made after the driver, so a driver cannot be handed them.
    driver: Driver
    intents: Intents
    runner: LoopRunner
    previews: Previews
    status: StatusReporter
    core_endpoints: list[Endpoint]
    reload: Callable[[], Reloaded]
    follow: Callable[[], Merged]


class Entry(NamedTuple):
    kind: type[Extension[Any]]
    #: Makes the extension from its settings `s` and the parts `p`.
    build: Callable[[Any, Parts], Extension[Any]]


class DriverEntry(NamedTuple):
    #: The configuration section that selects the driver, and gives its settings.
    section: str
    kind: type[Driver]
    build: Callable[[Any, Parts], Driver]


#: Extensions are built, started and called in this order.
EXTENSIONS = [
    Entry(Storage, lambda s, p: Storage(s, p.config_file, p.events)),
    Entry(
        Discovery, lambda s, p: Discovery(s, p.configured, p.roster, p.topology, p.follow, p.events)
    ),
    Entry(Hosts, lambda s, p: Hosts(s, p.configured, p.fabric, p.hosts, p.devices, p.loop)),
    Entry(
        Cabling,
        lambda s, p: Cabling(s, p.configured, p.roster, p.topology, p.hosts, p.loop, p.events),
    ),
    Entry(Failures, lambda s, p: Failures(s, p.configured, p.driver.down_links, p.loop, p.events)),
    Entry(Frr, lambda s, p: Frr(s, cast(Fleet, p.driver))),
    # No later extension may amend the intent: whether an override is safe depends on all the rest.
    Entry(
        Overrides,
        lambda s, p: Overrides(
            s,
            configured=p.configured,
            capabilities=p.driver.capabilities,
            intents=p.intents,
            loop=p.loop,
            devices=p.devices,
            previews=p.previews,
            storage=p.extensions.get(Storage),
            events=p.events,
        ),
    ),
    Entry(History, lambda s, p: History(s, p.loop, p.extensions.get(Storage), p.events)),
    Entry(
        Metrics,
        lambda s, p: Metrics(
            s,
            status=p.status.status,
            loop=p.loop,
            host_count=lambda: len(p.hosts.hosts),
            override_states=p.extensions.get(Overrides).states,
            storage_problem=lambda: p.extensions.get(Storage).problem,
            events=p.events,
        ),
    ),
    Entry(
        LinkMonitor,
        lambda s, p: LinkMonitor(
            s, p.configured, p.loop, p.fabric.switches, p.driver is p.fabric, p.events
        ),
    ),
    Entry(Mtr, lambda s, p: Mtr(s, p.loop, p.runner.describe)),
    Entry(
        Multihoming,
        lambda s, p: Multihoming(s, p.configured, p.loop, p.runner.describe, p.fabric, p.events),
    ),
    Entry(Tunnels, lambda s, p: Tunnels(s, p.configured, p.loop, p.runner.describe)),
    Entry(ReloadTriggers, lambda s, p: ReloadTriggers(s, p.reload)),
    Entry(Rest, lambda s, p: Rest(s, p.core_endpoints, p.extensions, p.events)),
]

#: The first driver whose section is in the configuration runs. The last is the default.
DRIVERS = [
    DriverEntry(
        Frr.section,
        Fleet,
        lambda s, p: Fleet(s, p.configured, p.loop, p.updater, p.devices.rewrite, p.events),
    ),
    DriverEntry("", Fabric, lambda _, p: p.fabric),
]


def extension_types() -> dict[str, type[Extension[Any]]]:
    """The extensions in order, by the name of their configuration section."""
    return {entry.kind.section: entry.kind for entry in EXTENSIONS}


def chosen_driver(sections: Container[str]) -> DriverEntry:
    return next((entry for entry in DRIVERS if entry.section in sections), DRIVERS[-1])


def build_extension(section: str, settings: Section, parts: Parts) -> Extension[Any]:
    (entry,) = (entry for entry in EXTENSIONS if entry.kind.section == section)
    return entry.build(settings, parts)
