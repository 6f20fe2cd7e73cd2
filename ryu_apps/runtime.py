"""Makes the running controller's parts, and connects them. It has no logic of its own."""

from functools import partial

from rest_api.routes import network, plan, status
from ryu_apps.config import Config
from ryu_apps.control import Extensions
from ryu_apps.control.rewiring import NetworkChanges
from ryu_apps.control.runner import LoopRunner
from ryu_apps.control.updater import Updater
from ryu_apps.interdomain.monitor import LinkMonitor
from ryu_apps.northbound.queries import Queries
from ryu_apps.northbound.status import StatusReporter
from ryu_apps.platform.events import Events
from ryu_apps.platform.framework import hub
from ryu_apps.registry import build_extension, chosen_driver, extension_types
from ryu_apps.reload import Reloader
from ryu_apps.southbound.openflow.fabric import Fabric
from ryu_apps.southbound.openflow.roster import Roster
from ryu_apps.state.previews import Previews
from ryu_apps.topology.policing import Throttled
from te_core.control import Configured, Devices, Intents, Loop
from te_core.control.discovery import HostTable, Topology


class Runtime:
    """Its attributes are the registry's `Parts`."""

    def __init__(self, config: Config, events: Events) -> None:
        self.config_file, self.events = config.path, events
        self.configured = configured = Configured(
            config.network, config.loop, config.schemes, config.declared
        )
        self.extensions = extensions = Extensions(list(extension_types()))

        loop_alarm, updater_alarm = hub.Event(), hub.Event()
        self.devices = devices = Devices(configured, events, loop_alarm.set, updater_alarm.set)
        self.loop = loop = Loop(configured, devices, events, loop_alarm.set)
        self.updater = updater = Updater(devices, updater_alarm, loop.synced)
        self.roster = roster = Roster(configured, events)
        self.topology, self.hosts = Topology(), HostTable(Throttled(events), roster.describe)
        self.fabric = fabric = Fabric(
            configured, roster, updater, devices, loop, extensions, events
        )
        entry = chosen_driver(config.sections)
        self.driver = driver = entry.build(config.sections.get(entry.section), self)
        self.intents = intents = Intents(configured, driver.down_links, devices.overdue, extensions)
        runner = LoopRunner(loop, loop_alarm, configured, intents, driver, extensions)
        self.runner = runner

        def domain() -> str | None:
            return extensions.get(LinkMonitor).settings.domain

        self.previews = Previews(
            configured, loop, runner.policy, devices, fabric.switches, driver is fabric
        )
        self.status = StatusReporter(
            configured, loop, devices, updater.device, driver.unmeasured, domain, events
        )
        queries = Queries(configured, loop, runner.describe, fabric.switches, loop.push_loads)
        self.core_endpoints = [
            *status.endpoints(self.status),
            *network.endpoints(queries),
            *plan.endpoints(queries),
        ]
        build = partial(build_extension, parts=self)
        changes = NetworkChanges(configured, loop, runner, updater, driver)
        reloader = Reloader(
            config,
            configured,
            extensions,
            build,
            changes,
            self.topology,
            roster.review,
            devices.reconfigure,
            loop,
            events,
        )
        self.reload, self.follow = reloader.reload, reloader.follow
        for section, settings in config.sections.items():
            extensions.add(build(section, settings))

    def start(self) -> None:
        self.updater.start(self.driver.unmanaged())
        self.runner.start()
        for extension in self.extensions:
            extension.start()
        self.driver.start()

    def stop(self) -> None:
        """Devices keep their rules, and go on forwarding."""
        for extension in self.extensions:
            extension.stop()
        self.runner.stop()
        self.updater.stop()
