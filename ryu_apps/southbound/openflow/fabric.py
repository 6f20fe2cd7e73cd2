"""All the OpenFlow switches: who may join, which links are up, and what the counters say."""

import time
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ryu_apps.control.driver import DeviceError, Southbound
from ryu_apps.platform.framework import hub
from ryu_apps.southbound.openflow.reading import ALL_TABLES
from ryu_apps.southbound.openflow.session import Session
from ryu_apps.southbound.openflow.switch import Switch, detect_features
from te_core.arrays import Floats
from te_core.model.observation import Observation
from te_core.model.plan import Routes
from te_core.targets.openflow.counters import SwitchRates, observation_from
from te_core.targets.openflow.pipeline import INGRESS_TABLE, PORT_TABLE
from te_core.targets.openflow.rules import Flow, FlowKey

if TYPE_CHECKING:
    from ryu_apps.runtime import Runtime

# A first reading or a reset costs one interval. This many in a row is worth telling.
_SKIPS_TO_TELL = 5


class Fabric(Southbound):
    def __init__(self, runtime: "Runtime") -> None:
        #: The switches that are connected and in the network file, by node.
        self.switches: dict[int, Switch] = {}
        self._runtime = runtime
        self._sessions: dict[Any, Session] = {}
        self._nodes: dict[Session, int] = {}
        self._skipped: dict[Switch, int] = {}

    def start(self) -> None:
        self.switches.clear()
        self._nodes.clear()
        for session in self._sessions.values():
            hub.spawn(self._admit, session)

    def down_links(self) -> Collection[int]:
        network = self._runtime.network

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
        network = self._runtime.network
        everything = len(counted_routes) or not network.controlled.all()
        tables = [ALL_TABLES] if everything else [PORT_TABLE, INGRESS_TABLE]

        def poll(switch: Switch) -> SwitchRates | None:
            try:
                return switch.rates(tables)
            except DeviceError as error:
                self._runtime.events.warn("counters", f"{switch.session.address}: {error}")
                return None

        edge = self._edge()
        polls = [hub.spawn(poll, switch) for switch in edge.values()]
        rates = {node: each for node, p in zip(edge, polls, strict=True) if (each := p.wait())}
        self._note_skipped({node: edge[node] for node in edge.keys() - rates.keys()})
        # A switch that has just lost its session probably still sends traffic, now uncounted.
        awaited = self._runtime.updater.missing_since.keys() - self._runtime.overdue_nodes()
        # One that joined while the others were being read was not asked.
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
        session = Session(datapath, self._runtime.config.loop.switch_timeout)
        self._sessions[datapath] = session
        hub.spawn(self._admit, session)

    def disconnected(self, datapath: Any) -> None:
        if session := self._sessions.pop(datapath, None):
            session.close()
            self._dismiss(session)

    def replied(self, message: Any) -> None:
        if session := self._sessions.get(message.datapath):
            session.take_reply(message)

    def complained(self, message: Any) -> None:
        session = self._sessions.get(message.datapath)
        if session and not session.take_error(message):
            cause = session.describe_error(message)
            self._runtime.events.warn("openflow-error", f"{session.address} reported {cause}")

    def port_changed(self, message: Any) -> None:
        if self._node_of(message) is not None:
            self._runtime.loop.wake()

    def frame_arrived(self, message: Any) -> None:
        if (node := self._node_of(message)) is not None:
            for extension in self._runtime.extensions.values():
                extension.packet_in(node, message.match["in_port"], bytes(message.data))

    def _edge(self) -> dict[int, Switch]:
        controlled = self._runtime.network.controlled
        return {node: switch for node, switch in self.switches.items() if controlled[node]}

    def _note_skipped(self, switches: dict[int, Switch]) -> None:
        self._skipped = {switch: self._skipped.get(switch, 0) + 1 for switch in switches.values()}
        for node, switch in switches.items():
            if self._skipped[switch] == _SKIPS_TO_TELL:
                named = self._runtime.network.nodes[node]
                self._runtime.events.warn(
                    "counters",
                    f"{named.name} has given no usable counters of its flows and its host port "
                    f"{named.host_port} for {_SKIPS_TO_TELL} intervals: no traffic is planned for "
                    "until it does",
                )

    def _node_of(self, message: Any) -> int | None:
        session = self._sessions.get(message.datapath)
        return self._nodes.get(session) if session else None

    def _admit(self, session: Session) -> None:
        runtime, dpid = self._runtime, session.datapath.id
        network = runtime.network
        node = next((i for i, each in enumerate(network.nodes) if each.dpid == dpid), None)
        if node is None or runtime.southbound is not self:
            runtime.events.warn(
                "unknown-switch",
                f"the switch at {session.address} has dpid {dpid:#x}, which is not in the "
                "network file: it gets no rules",
            )
            return
        try:
            features = detect_features(session)
        except DeviceError as error:
            runtime.events.warn("switch-error", f"{network.names[node]}: {error}")
            session.close()
            return
        while (first := self.switches.get(node)) and first.session is not session:
            if _answers(first.session):
                runtime.events.warn(
                    "duplicate-dpid",
                    f"the switches at {first.session.address} and {session.address} both claim "
                    f"dpid {dpid:#x} ({network.names[node]}): the second is refused",
                )
                session.close()
                return
            self._dismiss(first.session)
        if not session.open or session in self._nodes:
            return
        if network is not runtime.network:
            # A reload came in between, and only one that changes the wiring admits all afresh.
            self._admit(session)
        else:
            self._nodes[session] = node
            self.switches[node] = Switch(network, node, session, features, self._extra_flows)
            runtime.updater.attach(node, self.switches[node])

    def _dismiss(self, session: Session) -> None:
        if (node := self._nodes.pop(session, None)) is not None:
            del self.switches[node]
            self._runtime.updater.detach(node)

    def _extra_flows(self, node: int) -> dict[FlowKey, Flow]:
        extensions = self._runtime.extensions.values()
        return {key: flow for each in extensions for key, flow in each.flows(node).items()}


def _answers(session: Session) -> bool:
    """A switch that rebooted leaves a dead session behind, which must not lock it out."""
    try:
        session.apply([[]])
    except DeviceError:
        return False
    return True
