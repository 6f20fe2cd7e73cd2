"""Modelled switches, cables and hosts as they really are, and what must hold between them."""

from collections import defaultdict
from collections.abc import Callable, Container, Mapping

import networkx as nx

from benchmarks.simulation.clock import Clock
from benchmarks.simulation.switch import ModelSwitch, Packet, may_match
from te_core.control.discovery import PortFacts
from te_core.model import End, Host, Network
from te_core.model.addressing import host_address
from te_core.targets.openflow.rules import CONTROLLER_PORT, Flow, Modification

#: Bit/s by the dpids of the source and the destination.
Traffic = Mapping[tuple[int, int], float]


class Violation(AssertionError):
    """An invariant does not hold."""


class World(Clock):
    """Whoever changes it calls `disturb` afterwards."""

    def __init__(self) -> None:
        super().__init__()
        self.switches: dict[int, ModelSwitch] = {}
        self.ports: dict[End, PortFacts] = {}
        #: The far end of each port that has a cable.
        self.cables: dict[End, End] = {}
        self.hosts: dict[str, Host] = {}
        #: Called with the dpid of a switch whose ports have changed.
        self.ports_changed: Callable[[int], None] = lambda _: None
        self.messages = 0
        #: Counts faults. A message written before the latest one could not allow for it.
        self.disturbances = 0
        #: The switches whose rules were changed by others since the controller read them.
        self.tampered: set[int] = set()
        #: The ports that lead elsewhere than rules may assume, and where hosts were before a move.
        #: No controller can answer for these until it has caught up.
        self.replugged: set[End] = set()
        self.vacated: set[tuple[str, End]] = set()
        #: The ports of new cables that no controller has used yet. Missing them excuses no loss.
        self.unused: set[End] = set()
        #: For each host, the ports with hosts all of whose packets reach it.
        self.served: dict[str, set[End]] = {}
        self._sources: list[End] = []

    def build(self, network: Network) -> None:
        """Add what a network file describes, with a host in each prefix."""
        for node in network.nodes:
            self.switches[node.dpid] = ModelSwitch()
            self.set_port(End(node.dpid, node.host_port), PortFacts())
            for address in map(host_address, node.prefixes):
                self.hosts[str(address)] = Host(address, node.host_mac, node.dpid, node.host_port)
        for near, far in map(network.ends, network.links):
            self.cables[near] = far
            self.set_port(near, PortFacts())

    def set_port(self, end: End, facts: PortFacts | None) -> None:
        """None removes the port."""
        if facts is None:
            del self.ports[end]
        else:
            self.ports[end] = facts
        self.switches[end.dpid].set_port(end.port, bool(facts and facts.up))
        self.ports_changed(end.dpid)

    def set_cable(self, end: End, live: bool) -> None:
        for each in (end, self.cables[end]):
            self.set_port(each, self.ports[each]._replace(up=live))

    def live_cables(self) -> set[tuple[End, End]]:
        """Both directions of each."""
        return {(near, far) for near, far in self.cables.items() if self.ports[near].up}

    def parts(self) -> list[set[int]]:
        """The sets of switches that reach each other."""
        graph = nx.Graph((near.dpid, far.dpid) for near, far in self.live_cables())
        graph.add_nodes_from(self.switches)
        return list(nx.connected_components(graph))

    def disturb(self) -> None:
        self.disturbances += 1
        self._sources = sorted({host.end for host in self.hosts.values()})
        self.served = {address: self._trace(address) for address in self.hosts}

    def caught_up(self) -> None:
        """The switches hold a plan that was made in full knowledge, so nothing is excused."""
        if self.replugged or self.vacated:
            self.replugged, self.vacated = set(), set()
            self.served = {address: self._trace(address) for address in self.hosts}

    def deliver(self, dpid: int, message: Modification, informed: Container[str]) -> str | None:
        """Apply a message. It must cause no loop, nor cut off a host that it is `informed` of."""
        self.messages += 1
        error = self.switches[dpid].apply(message)
        if self._bypasses_replugged(dpid):
            informed = ()
        for address in self.hosts:
            if not isinstance(message.rule, Flow) or may_match(message.key, address):
                before, self.served[address] = self.served[address], self._trace(address)
                lost = sorted(before - self.served[address] - self.replugged)
                # Some switches may still send the packets of a host that moved to its old place.
                if lost and address in informed and address not in dict(self.vacated):
                    raise Violation(f"{message} at {dpid} dropped packets from {lost} to {address}")
        return error

    def unserved(self) -> list[tuple[End, str]]:
        """The ports and the hosts between which there is a path, and yet some packet is lost."""
        part = {dpid: index for index, dpids in enumerate(self.parts()) for dpid in dpids}
        return [
            (source, address)
            for address, host in self.hosts.items()
            for source in self._sources
            if part[source.dpid] == part[host.dpid] and source not in self.served[address]
        ]

    def loads(self, traffic: Traffic) -> Mapping[End, float]:
        """What the buckets' weights put on the cable at each port."""
        loads: dict[End, float] = defaultdict(float)
        hosts = {host.dpid: host for host in self.hosts.values()}

        def send(dpid: int, packet: Packet, rate: float) -> None:
            for out, share in self.switches[dpid].forward(packet).items():
                if far := self.cables.get(End(dpid, out.port)):
                    loads[End(dpid, out.port)] += rate * share
                    send(far.dpid, out._replace(port=far.port), rate * share)

        for (source, target), rate in traffic.items():
            send(source, Packet(hosts[source].port, 0, str(hosts[target].address)), rate)
        return loads

    def _bypasses_replugged(self, dpid: int) -> bool:
        """Whether a replugged port is down or gone, so that its old cable's detour is used."""
        ports = (self.ports.get(end) for end in self.replugged if end.dpid == dpid)
        return any(port is None or not port.up for port in ports)

    def _trace(self, address: str) -> set[End]:
        home = self.hosts[address].end
        arrives: dict[tuple[int, Packet], bool | None] = {}

        def follow(dpid: int, packet: Packet, astray: bool) -> bool:
            """A packet is `astray` once it has left by a port that was replugged."""
            if (dpid, packet) in arrives:
                if (known := arrives[dpid, packet]) is None and not astray:
                    raise Violation(f"packets to {address} loop through {dpid}")
                return bool(known)
            arrives[dpid, packet] = None
            exits = self.switches[dpid].forward(packet)
            whole = sum(exits.values()) > 1 - 1e-9
            for out in exits:
                end = End(dpid, out.port)
                excused = astray or end in self.replugged or self._bypasses_replugged(dpid)
                if out.port == CONTROLLER_PORT or out.port not in self.switches[dpid].live_ports:
                    whole = False
                elif far := self.cables.get(end):
                    whole &= follow(far.dpid, Packet(far.port, *out[1:]), excused)
                elif end != home or out.tag:
                    if not (excused or (address, end) in self.vacated):
                        raise Violation(f"packets to {address} leave at {end}")
                    whole = False
            arrives[dpid, packet] = whole
            return whole

        return {
            end
            for end in self._sources
            if end == home or follow(end.dpid, Packet(end.port, 0, address), astray=False)
        }
