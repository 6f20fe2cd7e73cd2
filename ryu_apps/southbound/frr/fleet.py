"""All the routers of a network, as the control loop's driver."""

import time
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from ryu_apps.control import Attachments, DeviceError, Driver, LoopControl
from ryu_apps.southbound.frr.collector import Collector
from ryu_apps.southbound.frr.device import RouterDevice
from ryu_apps.southbound.frr.meter import Meter
from ryu_apps.southbound.frr.ospf import Database, View, read_database, view_of
from ryu_apps.southbound.frr.router import Router
from ryu_apps.southbound.frr.settings import FrrSettings
from te_core.arrays import Floats
from te_core.control import Configured, EventSink
from te_core.dataplane.capabilities import Capabilities
from te_core.dataplane.forwarding import PlanCompiler
from te_core.model import Network, Observation, Prefix, Routes
from te_core.targets.pbr.compiler import PbrSettings
from te_core.targets.pbr.estimation import deduplicate_flows
from te_core.targets.pbr.forwarding import by_destination, rule_loads
from te_core.targets.pbr.inventory import load_inventory
from te_core.targets.pbr.job import PbrJob
from te_core.targets.pbr.rules import Rule, ordered, still_safe
from te_core.targets.pbr.traffic import Flow, node_demands


class Fleet(Driver):
    """Devices are attached only once OSPF's database has been read: safety is proved against it."""

    capabilities = Capabilities(
        offered=frozenset(),
        devices="FRR routers",
        refusal="OSPF decides where these routers send whatever no rule matches: change its costs",
    )
    takes_new_network = False

    def __init__(
        self,
        settings: FrrSettings,
        configured: Configured,
        loop: LoopControl,
        attachments: Attachments,
        rewrite: Callable[[], None],
        events: EventSink,
    ) -> None:
        network = configured.network
        self._inventory = inventory = load_inventory(str(settings.routers), network)
        self.settings, self.events, self.wake = settings, events, loop.wake
        self.view = View(network, frozenset(), ())
        self.devices = {
            index: RouterDevice(
                self, index, Router(node.name, inventory.routers[node.name], settings.timeout)
            )
            for index, node in enumerate(network.nodes)
            if node.controlled
        }
        meter = Meter(network, settings.flow_timeout, settings.subdivide)
        self.collector = Collector(network, inventory, meter, partial(events.warn, "flows"))
        #: Whether the operator has asked for no rules, and why the database cannot be read.
        self.withdrawn = False
        self.problem: str | None = None
        self._configured, self._loop = configured, loop
        self._attachments, self._rewrite = attachments, rewrite
        self._attached = False
        self._database_sources = list(self.devices.values())
        self._adopted: tuple[Rule, ...] | None = None
        self._looping: set[Rule] = set()
        self._warned_barred: dict[int, str] = {}
        self._flows: list[Flow] = []
        self._measured_under: list[Rule] = []

    def start(self) -> None:
        """Nothing to do here, since the first `poll` attaches the routers."""

    def unmanaged(self) -> Collection[int]:
        return set(range(len(self.view.network.nodes))) - self.devices.keys()

    def down_links(self) -> Collection[int]:
        return [index for index, link in enumerate(self.view.network.links) if not link.up]

    @property
    def network(self) -> Network:
        """The network to plan for. A router that is silent or barred counts as not controlled."""
        network = self.view.network
        answering = {node for node, device in self.devices.items() if device.answering}
        return network.with_controlled(network.names[n] for n in answering - self._barred().keys())

    def poll(self) -> None:
        """Read OSPF's database, and at once take out the rules that a change has made unsafe."""
        if (database := self._database()) is None:
            return
        before, self.view = self.view, view_of(self._configured.network, self._inventory, database)
        if self.view.unknown and not before.unknown:
            stray = self.view.unknown[0]
            self.events.warn(
                "ospf",
                f"the network file lacks the link from {stray.source} to {stray.target} "
                f"({stray.via}), so all rules are withdrawn: import the network again",
            )
        self._warn_of_looping_rules()
        newly_barred = self._warn_of_barred_routers()
        if not self._attached:
            self._attached = True
            for node, device in self.devices.items():
                self._attachments.attach(node, device)
        elif self.view != before:
            if self.view.network != before.network:
                self.note_change()
            self._react("OSPF changed")
        elif newly_barred:
            self._react("a router is left to OSPF")

    def set_withdrawn(self, withdrawn: bool) -> None:
        if withdrawn != self.withdrawn:
            self.withdrawn = withdrawn
            self._react("withdrawn" if withdrawn else "resumed")

    def note_change(self) -> None:
        self.collector.discard_before(time.monotonic())

    def in_force(self, besides: int | None = None) -> list[Rule]:
        """The rules that routers hold, or are being given."""
        others = (device for node, device in self.devices.items() if node != besides)
        return [rule for device in others for rule in (*device.rules, *device.pending)]

    def target(self) -> list[Rule]:
        """The rules that routers should hold: the plan's, or else those found, if still safe."""
        if self.withdrawn or self.view.unknown:
            return []
        rules = self.in_force() if self._adopted is None else self._adopted
        steerable = self._steerable({rule.destination for rule in rules})
        static_only, barred = self._static_only(), self._barred()
        possible = [
            rule
            for rule in rules
            if rule.destination in steerable and rule.node not in barred
            if not (rule.source and rule.node in static_only)
        ]
        kept = set(still_safe(self.view.network, [*self._fixed_rules(), *possible]))
        return [rule for rule in possible if rule in kept]

    def measure(self, counted_routes: Routes, pushed_loads: Floats) -> Observation | None:
        now, network = time.monotonic(), self.view.network
        # Pending rules are left out, since the traffic counted so far did not follow them.
        rules = [rule for device in self.devices.values() for rule in device.rules]
        if rules != self._measured_under:
            self._measured_under = rules
            self.note_change()
        measured = self.collector.measure(now, self._loop.interval, pushed_loads)
        if measured is None:
            return None
        counted, link_loads, seconds = measured
        rules = list(still_safe(network, rules))
        flows = deduplicate_flows(network, rules, {flow.ingress for flow in counted}, counted)
        steerable = self._steerable({flow.destination for flow in flows})
        self._flows = [flow for flow in flows if flow.destination in steerable]
        rest = [flow for flow in flows if flow.destination not in steerable]
        steered, unsteered = (
            rule_loads(network, by_destination(network, part), rules).sum(axis=0)
            for part in (self._flows, rest)
        )
        return Observation(
            node_demands(network, self._flows),
            time=now,
            interval=seconds,
            background=np.fmax(link_loads - steered, unsteered),
            link_loads=pushed_loads,
        )

    def compiler(self, observation: Observation | None) -> PlanCompiler:
        own = self.settings
        settings = PbrSettings(
            budget=own.budget,
            tolerance=own.tolerance,
            match=own.match,
            min_gain=self._configured.loop.min_gain,
        )
        if self.withdrawn or self.view.unknown:
            settings = settings.model_copy(update={"budget": 0})
        steerable = self._steerable({flow.destination for flow in self._flows})
        return PbrJob(
            self.network,
            settings,
            [flow for flow in self._flows if flow.destination in steerable],
            observation.background if observation else None,
            previous=self.target(),
            fixed_rules=self._fixed_rules(),
            static_only=self._static_only(),
        )

    def adopt(self, payload: Any) -> None:
        self._adopted = payload

    def _react(self, cause: str) -> None:
        # Taking rules out is always safe, so it need not wait for a plan.
        self._rewrite()
        self._loop.replan(cause, forced=False)

    def _warn_of_looping_rules(self) -> None:
        """Warn of rules that can now loop, on routers that we cannot reach to remove them."""
        network = self.view.network
        active = [rule for rule in self._fixed_rules() if network.up[rule.link]]
        unsafe = set(active) - set(still_safe(network, active)) if active else set()
        for rule in ordered(unsafe - self._looping):
            self.events.warn(
                "unsafe-rule",
                f"{network.names[rule.node]} does not answer, and its rule for {rule.destination} "
                f"over {network.links[rule.link].id} can now loop: remove it by hand",
            )
        self._looping = unsafe

    def _warn_of_barred_routers(self) -> bool:
        """Warn once of each barred router. True if there was a new one."""
        told, self._warned_barred = self._warned_barred, self._barred()
        news = sorted(self._warned_barred.items() - told.items())
        for node, cause in news:
            name = self.view.network.names[node]
            self.events.warn("left-to-ospf", f"{name} gets no rules: {cause}")
        return bool(news)

    def _barred(self) -> dict[int, str]:
        """The routers that get no rules because they cannot take static routes, with the cause."""
        read = {n: device.router for n, device in self.devices.items() if device.router.held}
        return {n: cause for n, router in read.items() if (cause := router.refusal(acl=False))}

    def _fixed_rules(self) -> list[Rule]:
        """The rules on routers that do not answer."""
        silent = (device for device in self.devices.values() if not device.answering)
        return [rule for device in silent for rule in (*device.rules, *device.pending)]

    def _static_only(self) -> frozenset[int]:
        return frozenset(n for n, device in self.devices.items() if device.router.refusal(acl=True))

    def _steerable(self, prefixes: set[Prefix]) -> set[Prefix]:
        """The prefixes that OSPF routes to their own node only, and no operator's rule covers."""
        holdings = (device.router.held for device in self.devices.values())
        foreign = {prefix for held in holdings if held for prefix in held.foreign}
        return self.view.steerable_among(prefixes, foreign)

    def _database(self) -> Database | None:
        """One router's database, and another's for each part that a partition cuts off."""
        found: Database | None = None
        problem = None
        for device in list(self._database_sources):
            router = device.router
            if found is None or router.entry.router_id not in found.reachable:
                try:
                    seen = read_database(router.vtysh, self._inventory.area)
                    found = seen if found is None else found | seen
                except DeviceError as error:
                    problem = f"cannot read OSPF's database: {router.name}: {error}"
                    self._database_sources.remove(device)
                    self._database_sources.append(device)
        problem = problem if found is None else None
        if problem and not self.problem:
            self.events.warn("ospf", problem)
        self.problem = problem
        return found
