"""All the OpenFlow switches: who may join, which links are up, and what the counters say."""

import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ryu_apps.control import Attachments, DeviceError, DeviceView, Driver, Extension, Replanner
from ryu_apps.platform.framework import hub
from ryu_apps.southbound.openflow.reading import ALL_TABLES
from ryu_apps.southbound.openflow.session import Session
from ryu_apps.southbound.openflow.switch import Switch, detect_features
from te_core.arrays import Floats
from te_core.control import Configured, EventSink
from te_core.dataplane.capabilities import Capabilities
from te_core.model import Observation, Routes
from te_core.targets.openflow.counters import SwitchRates, observation_from
from te_core.targets.openflow.pipeline import INGRESS_TABLE, PORT_TABLE
from te_core.targets.openflow.rules import Flow, FlowKey

# A first reading or a counter reset skips one interval, so only a longer run raises an event.
_SKIPS_BEFORE_WARNING = 5


@dataclass(eq=False)
class Fabric(Driver):
    capabilities = Capabilities(devices="OpenFlow switches")

    configured: Configured
    attachments: Attachments
    devices: DeviceView
    replanner: Replanner
    extensions: Iterable[Extension[Any]]
    events: EventSink

    def __post_init__(self) -> None:
        #: The switches that are connected and in the network file, by node.
        self.switches: dict[int, Switch] = {}
        #: False if another driver runs the network, in which case no switch is admitted.
        self._driving = False
        self._sessions: dict[Any, Session] = {}
        self._nodes: dict[Session, int] = {}
        self._skipped: dict[Switch, int] = {}

    def start(self) -> None:
        self._driving = True
        self.switches.clear()
        self._nodes.clear()
        for session in self._sessions.values():
            hub.spawn(self._admit, session)

    def down_links(self) -> Collection[int]:
        network = self.configured.network

        def is_down(node: int, port: int) -> bool:
            return node in self.switches and not self.switches[node].session.port_is_up(port)

        return [
            index
            for index, link in enumerate(network.links)
            if is_down(int(network.tails[index]), link.source_port)
            or is_down(int(network.heads[index]), link.target_port)
        ]

    def shared_hash(self) -> bool:
        return any(not switch.features.hash_basis for switch in self.switches.values())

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

        edge = self._edge()
        polls = [hub.spawn(poll, switch) for switch in edge.values()]
        rates = {node: each for node, p in zip(edge, polls, strict=True) if (each := p.wait())}
        self._note_skipped({node: edge[node] for node in edge.keys() - rates.keys()})
        # A switch that has just lost its session probably still sends traffic, now uncounted.
        awaited = self.devices.missing_since.keys() - self.devices.overdue(time.monotonic())
        # A switch that joined during the poll has not been read either.
        unread = (edge.keys() | self._edge().keys()) - rates.keys()
        if not rates or unread or network.controlled[list(awaited)].any():
            return None
        observation = observation_from(network, rates, counted_routes, time.monotonic())
        counted = observation.link_loads
        assert counted is not None
        return replace(observation, link_loads=np.where(np.isnan(counted), pushed_loads, counted))

    def send_frame(self, node: int, port: int, frame: bytes) -> bool:
        """Send a frame out of a node's port. False if its switch is away or backed up."""
        return node in self.switches and self.switches[node].session.send_frame(frame, port)

    def connected(self, datapath: Any) -> None:
        session = Session(datapath, self.configured.loop.switch_timeout)
        self._sessions[datapath] = session
        hub.spawn(self._admit, session)

    def disconnected(self, datapath: Any) -> None:
        if session := self._sessions.pop(datapath, None):
            session.close()
            self._dismiss(session)

    def replied(self, message: Any) -> None:
        if session := self._sessions.get(message.datapath):
            session.take_reply(message)

    def error_arrived(self, message: Any) -> None:
        session = self._sessions.get(message.datapath)
        if session and not session.take_error(message):
            cause = session.describe_error(message)
            self.events.warn("openflow-error", f"{session.address} reported {cause}")

    def port_changed(self, message: Any) -> None:
        if self._node_of(message) is not None:
            self.replanner.wake()

    def frame_arrived(self, message: Any) -> None:
        if (node := self._node_of(message)) is not None:
            for extension in self.extensions:
                extension.packet_in(node, message.match["in_port"], bytes(message.data))

    def _edge(self) -> dict[int, Switch]:
        controlled = self.configured.network.controlled
        return {node: switch for node, switch in self.switches.items() if controlled[node]}

    def _note_skipped(self, switches: dict[int, Switch]) -> None:
        self._skipped = {switch: self._skipped.get(switch, 0) + 1 for switch in switches.values()}
        for node, switch in switches.items():
            if self._skipped[switch] == _SKIPS_BEFORE_WARNING:
                named = self.configured.network.nodes[node]
                self.events.warn(
                    "counters",
                    f"{named.name} has given no usable counters of its flows and its host port "
                    f"{named.host_port} for {_SKIPS_BEFORE_WARNING} intervals: "
                    "optimisation pauses until the counters return",
                )

    def _node_of(self, message: Any) -> int | None:
        session = self._sessions.get(message.datapath)
        return self._nodes.get(session) if session else None

    def _admit(self, session: Session) -> None:
        network, dpid = self.configured.network, session.datapath.id
        node = next((i for i, each in enumerate(network.nodes) if each.dpid == dpid), None)
        if node is None or not self._driving:
            self.events.warn(
                "unknown-switch",
                f"the switch at {session.address} has dpid {dpid:#x}, which is not in the "
                "network file: it gets no rules",
            )
            return
        try:
            features = detect_features(session)
        except DeviceError as error:
            self.events.warn("switch-error", f"{network.names[node]}: {error}")
            session.close()
            return
        while (first := self.switches.get(node)) and first.session is not session:
            if _answers(first.session):
                self.events.warn(
                    "duplicate-dpid",
                    f"the switches at {first.session.address} and {session.address} both claim "
                    f"dpid {dpid:#x} ({network.names[node]}): the second is refused",
                )
                session.close()
                return
            self._dismiss(first.session)
        if not session.open or session in self._nodes:
            return
        if network is not self.configured.network:
            # A reload has changed the network meanwhile, so look the switch up again.
            self._admit(session)
        else:
            self._nodes[session] = node
            self.switches[node] = Switch(network, node, session, features, self._extra_flows)
            self.attachments.attach(node, self.switches[node])

    def _dismiss(self, session: Session) -> None:
        if (node := self._nodes.pop(session, None)) is not None:
            del self.switches[node]
            self.attachments.detach(node)

    def _extra_flows(self, node: int) -> dict[FlowKey, Flow]:
        return {key: flow for each in self.extensions for key, flow in each.flows(node).items()}


def _answers(session: Session) -> bool:
    """Whether the session is alive. A rebooted switch leaves a dead one, which must be replaced."""
    try:
        session.apply([[]])
    except DeviceError:
        return False
    return True
