"""The OpenFlow switches of the network: which links are up, and what the counters say."""

import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ryu_apps.control import Attachments, DeviceError, DeviceView, Driver, Extension, Replanner
from ryu_apps.platform.framework import hub
from ryu_apps.southbound.openflow.reading import ALL_TABLES
from ryu_apps.southbound.openflow.roster import Listener, Member, PacketIn, Roster
from ryu_apps.southbound.openflow.switch import Switch
from te_core.arrays import Floats
from te_core.control import Configured, EventSink
from te_core.dataplane.capabilities import Capabilities
from te_core.dataplane.tables import Key, State
from te_core.model import Observation, Routes, SlotCounts
from te_core.targets.openflow.counters import SwitchRates, observation_from
from te_core.targets.openflow.decompiler import decompile
from te_core.targets.openflow.pipeline import INGRESS_TABLE, PORT_TABLE
from te_core.targets.openflow.rules import Flow, FlowKey, RuleSet

# A first reading or a counter reset skips one interval. After more, the rest go on without it.
_SKIPS_AWAITED = 2


@dataclass(eq=False)
class Fabric(Driver, Listener):
    capabilities = Capabilities(devices="OpenFlow switches")
    discovers = True

    configured: Configured
    roster: Roster
    attachments: Attachments
    devices: DeviceView
    replanner: Replanner
    extensions: Iterable[Extension[Any]]
    events: EventSink

    def __post_init__(self) -> None:
        #: The switches that are connected and in the network, by node.
        self.switches: dict[int, Switch] = {}
        #: The nodes with a host that only a label leads to.
        self.labelled: Collection[int] = ()
        #: By node: the intervals in a row that it gave no rates for, and its last rates.
        self._skipped: dict[int, int] = {}
        self._last_rates: dict[int, SwitchRates] = {}
        #: What each switch that is away held, by dpid, so that no route relies on what it lacks.
        self._departed: dict[int, RuleSet] = {}
        self._down: dict[str, int] = {}
        self.roster.listeners.append(self)

    def start(self) -> None:
        self.roster.open = True
        known = {switch.session: switch.known_rules for switch in self.switches.values()}
        self.switches.clear()
        self._skipped, self._last_rates = {}, {}
        for member in self.roster.members.values():
            member.rules = known.get(member.session, member.rules)
            self.joined(member)
        network = self.configured.network
        self._departed = {d: rules for d, rules in self._departed.items() if d in network.by_dpid}
        for dpid, rules in self._departed.items():
            node = network.by_dpid[dpid]
            self.attachments.remember(node, decompile(network, node, rules))

    def down_links(self) -> Collection[int]:
        network = self.configured.network

        def is_down(node: int, port: int) -> bool:
            return node in self.switches and not self.switches[node].session.port_is_up(port)

        ends = zip(network.links, network.tails.tolist(), network.heads.tolist(), strict=True)
        self._down = {
            link.id: index
            for index, (link, tail, head) in enumerate(ends)
            if is_down(tail, link.source_port)
            or is_down(head, link.target_port)
            # With neither switch there to say otherwise, a link that had failed is still down.
            or (link.id in self._down and not self.switches.keys() & {tail, head})
        }
        return list(self._down.values())

    def shared_hash(self) -> bool:
        return any(not switch.features.hash_basis for switch in self.switches.values())

    def unmeasured(self) -> Collection[int]:
        return [node for node, count in self._skipped.items() if count > _SKIPS_AWAITED]

    def measure(self, counted_routes: Routes, pushed_loads: Floats) -> Observation | None:
        network = self.configured.network
        everything = len(counted_routes) or not network.controlled.all()
        tables = [ALL_TABLES] if everything else [PORT_TABLE, INGRESS_TABLE]

        def poll(switch: Switch) -> SwitchRates | None:
            try:
                return switch.rates(tables)
            except DeviceError as error:
                self.events.warn("counters", f"{switch.session.address}: {error}")
                return None

        edge = {node: switch for node, switch in self.switches.items() if network.controlled[node]}
        polls = [hub.spawn(poll, switch) for switch in edge.values()]
        rates = {node: each for node, p in zip(edge, polls, strict=True) if (each := p.wait())}
        # A switch that has just lost its session probably still sends traffic, now uncounted.
        awaited = self.devices.missing_since.keys() - self.devices.overdue(time.monotonic())
        # A switch that joined during the poll has not been read either.
        unread = (edge.keys() | self.switches.keys() | awaited) - rates.keys()
        self._note_skipped([node for node in sorted(unread) if network.controlled[node]])
        self._last_rates |= rates
        if not rates or any(count <= _SKIPS_AWAITED for count in self._skipped.values()):
            return None
        for node in self._skipped.keys() & self._last_rates.keys():
            rates[node] = replace(self._last_rates[node], received={}, sent={}, tagged={})
        observation = observation_from(network, rates, counted_routes, time.monotonic())
        counted = observation.link_loads
        assert counted is not None
        return replace(observation, link_loads=np.where(np.isnan(counted), pushed_loads, counted))

    def count_slots(self, states: Collection[State]) -> dict[State, SlotCounts]:
        keys: dict[int, list[Key]] = {node: [] for node in self.switches}
        for node, key in states:
            keys.get(node, []).append(key)

        def poll(node: int, switch: Switch) -> dict[State, SlotCounts]:
            # The session has ended, which `measure` reports.
            with suppress(DeviceError):
                return {(node, key): each for key, each in switch.slot_counts(keys[node]).items()}
            return {}

        polls = [hub.spawn(poll, node, switch) for node, switch in self.switches.items()]
        return {state: counts for each in polls for state, counts in each.wait().items()}

    def send_frame(self, node: int, port: int, frame: bytes) -> bool:
        """Send a frame out of a node's port. False if its switch is away or backed up."""
        return node in self.switches and self.switches[node].session.send_frame(frame, port)

    def joined(self, member: Member) -> None:
        network = self.configured.network
        self._departed.pop(member.dpid, None)
        if (node := network.by_dpid.get(member.dpid)) is not None:
            extras = self._extra_flows, lambda: self.labelled
            switch = Switch(network, node, member.session, member.features, *extras, member.rules)
            self.switches[node] = switch
            self.attachments.attach(node, switch)

    def left(self, member: Member) -> None:
        rules = member.rules
        for node in [n for n, switch in self.switches.items() if switch.session is member.session]:
            rules = self.switches.pop(node).known_rules
            self.attachments.detach(node)
        if rules is not None:
            self._departed[member.dpid] = rules

    def ports_changed(self, member: Member) -> None:
        self.replanner.wake()

    def frame_arrived(self, arrival: PacketIn) -> None:
        if (node := self.configured.network.by_dpid.get(arrival.end.dpid)) is not None:
            for extension in self.extensions:
                extension.packet_in(node, arrival.end.port, arrival.frame)

    def _note_skipped(self, nodes: list[int]) -> None:
        self._skipped = {node: self._skipped.get(node, 0) + 1 for node in nodes}
        for node, count in self._skipped.items():
            if count == _SKIPS_AWAITED + 1 and node in self.switches:
                self.events.warn(
                    "counters",
                    f"{self.configured.network.names[node]} has given no usable counters of its "
                    f"flows and edge ports for {count} intervals: until they return, its traffic "
                    "is taken to be as last measured",
                )

    def _extra_flows(self, node: int) -> dict[FlowKey, Flow]:
        return {key: flow for each in self.extensions for key, flow in each.flows(node).items()}
