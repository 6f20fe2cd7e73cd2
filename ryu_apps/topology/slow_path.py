"""Takes the IP packets that a switch could not forward: delivers, answers or explains them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network
from typing import Literal, NamedTuple

from ryu_apps.control import LoopView
from ryu_apps.topology.edge import Edge
from ryu_apps.topology.ip_frames import (
    UDP,
    Datagram,
    Error,
    echo_reply,
    echo_request,
    error_about,
    framed,
    is_unicast,
)
from ryu_apps.topology.neighbour_frames import is_group
from ryu_apps.topology.neighbours import Neighbours
from ryu_apps.topology.policing import RateLimit
from te_core.arrays import Ints
from te_core.model import Address, End, Host, Network, Prefix
from te_core.model.addressing import (
    LINK_LOCAL_GATEWAY,
    TEST_SOURCES,
    gateways,
    stand_in_mac,
    switch_mac,
)
from te_core.model.routing import shortest_tree

# As long as Linux waits for ARP.
_HOLD_SECONDS = 3.0
_HELD_PER_PORT, _GATEWAYS_PER_PORT, _DHCP_CLIENTS = 256, 16, 1024
_ICMP_PER_SECOND, _ICMP_BURST = 20, 50
_DHCP_SERVER, _DHCP_CLIENT, _DHCP_MAC = (67).to_bytes(2), (68).to_bytes(2), slice(36, 42)
# Hosts send to these all the time, and no router would forward them.
_LINK_SCOPE = IPv4Network("224.0.0.0/24"), IPv6Network("ff02::/16")


class _Held(NamedTuple):
    datagram: Datagram
    until: float
    #: The controller made its `own` packets, and a `copy` was sent to a derived MAC already.
    kind: Literal["original", "own", "copy"] = "original"


@dataclass(eq=False)
class SlowPath:
    edge: Edge
    neighbours: Neighbours
    loop: LoopView
    #: Gives whether the switches have all their rules.
    settled: Callable[[], bool]
    #: Where switches with no gateway address take one from, for each IP version.
    icmp_sources: dict[int, Prefix] = field(default_factory=dict)
    #: For each port, the undeclared addresses that its hosts have been shown to route through.
    gateways: dict[End, set[Address]] = field(default_factory=dict)
    _held: dict[End, list[_Held]] = field(default_factory=dict)
    _dhcp_clients: dict[bytes, End] = field(default_factory=dict)
    _icmp: RateLimit = field(default_factory=lambda: RateLimit(_ICMP_PER_SECOND, _ICMP_BURST))

    def take(self, end: End, datagram: Datagram, mtu: int, now: float) -> None:
        """`mtu` is set on the copy of a packet that was sent on, but is too big for its port."""
        destination, at_edge = datagram.destination, self.edge.ownership.attachment(end)
        if mtu:
            self._too_big(end, datagram, mtu, now)
        elif self._relays_dhcp(end, datagram):
            pass
        elif is_group(datagram.destination_mac) or not is_unicast(destination):
            if at_edge and not any(destination in scope for scope in _LINK_SCOPE):
                self._dropped("multicast", end, datagram, "only unicast and DHCP are carried")
        elif destination == TEST_SOURCES[datagram.version]:
            self._gateway_shown(end, datagram, now)
        elif datagram.source_mac == switch_mac(end.dpid):
            # A copy of what was sent to a derived MAC. Its host may turn out to have another.
            if destination not in self.edge.table.hosts:
                self._hold(end, _Held(datagram, now + _HOLD_SECONDS, "copy"), now)
        elif datagram.ttl <= 1 and not self._is_ours(end, destination):
            self._error(end, datagram, "expired", now)
        elif self._is_lost(end, datagram):
            self._dropped("no-rule", end, datagram, "the switch lacks a rule: the audit repairs it")
        elif not self._dispatch(end, _Held(datagram, now), now):
            if at_edge and datagram.destination_mac == stand_in_mac(destination):
                self._test_gateway(end, datagram)
            self._hold(end, _Held(datagram, now + _HOLD_SECONDS), now)

    def retry(self, now: float) -> float | None:
        """Deliver the held packets that can be now, and give up on old ones. Says when to again."""
        held, self._held = self._held, {}
        for end, packets in held.items():
            for packet in packets:
                if self._dispatch(end, packet, now):
                    continue
                if now < packet.until:
                    self._held.setdefault(end, []).append(packet)
                elif packet.kind != "own":
                    self._give_up(end, packet.datagram, now)
        return min((packets[0].until for packets in self._held.values()), default=None)

    def _is_ours(self, end: End, address: Address) -> bool:
        declared = address == LINK_LOCAL_GATEWAY or address in self.edge.ownership.gateways
        shown = address in self.gateways.get(end, ()) and address not in self.edge.table.hosts
        return declared or shown

    def _is_lost(self, end: End, datagram: Datagram) -> bool:
        """Whether rules should have carried it. Delivering it would hide the fault."""
        if not self.settled() or self._is_ours(end, datagram.destination):
            return False
        host = self.edge.locate(datagram.destination)
        return bool(host and self._path(end.dpid, host.dpid))

    def _dispatch(self, end: End, packet: _Held, now: float) -> bool:
        """Stand in for the rules that are on their way. False if the packet has nowhere to go."""
        datagram = packet.datagram
        if self._is_ours(end, datagram.destination):
            if datagram.is_echo_request and is_unicast(datagram.source):
                self._send(end, echo_reply(datagram), datagram, now)
            elif datagram.protocol == UDP:
                self._error(end, datagram, "no port", now, source=datagram.destination)
            return True
        host = self.edge.locate(datagram.destination)
        path = self._path(end.dpid, host.dpid) if host else []
        if host and host.mac == datagram.destination_mac:
            if packet.kind == "copy":
                return True
        elif not path and (host := self._router(end, datagram)):
            path = self._path(end.dpid, host.dpid)
        if not (host and path):
            return False
        if datagram.ttl <= len(path) and packet.kind == "original":
            source = self._icmp_source(path[max(datagram.ttl - 1, 0)], datagram.source)
            self._error(end, datagram, "expired", now, source=source)
        else:
            self.edge.deliver(datagram, host.end, host.mac)
        return True

    def _router(self, end: End, datagram: Datagram) -> Host | None:
        """The host that the sender chose as its next hop, if it chose one."""
        at_edge = self.edge.ownership.serves_hosts(end)
        return self.edge.table.router_with(datagram.destination_mac) if at_edge else None

    def _path(self, start: int, goal: int) -> list[int]:
        """The dpids along a shortest path, or none if there is no path."""
        network = self.loop.network
        if not {start, goal} <= network.by_dpid.keys():
            return []
        path, destination = [network.by_dpid[start]], network.by_dpid[goal]
        while (link := _tree(network)[destination, path[-1]]) >= 0:
            path.append(int(network.heads[link]))
        return [network.nodes[node].dpid for node in path] if path[-1] == destination else []

    def _hold(self, end: End, packet: _Held, now: float) -> None:
        held, destination = self._held.setdefault(end, []), packet.datagram.destination
        if len(held) < _HELD_PER_PORT:
            held.append(packet)
        elif packet.kind == "original":
            cause = f"{_HELD_PER_PORT} packets from its port already wait for a host: send it again"
            self._dropped("backlog", end, packet.datagram, cause)
        if len(held) == 1:
            self.neighbours.wake()
        if self.edge.locate(destination) is None:
            self.neighbours.search(self.edge.next_hop(destination), end, now, packet.until)

    def _give_up(self, end: End, datagram: Datagram, now: float) -> None:
        edge, owner = self.edge, self.edge.ownership.owner(datagram.destination)
        if host := edge.locate(datagram.destination):
            cause = f"no path leads to {edge.roster.name(host.dpid)}: mend a link"
            self._dropped("no-path", end, datagram, cause)
            self._error(end, datagram, "no route", now)
        elif owner and owner.attachment and owner.attachment.mac:
            # The packet went to that MAC too, and a device that never speaks may have taken it.
            edge.events.warn(
                "unknown-address",
                f"traffic to {owner.prefix} goes to the derived MAC {owner.attachment.mac}, which "
                f"has not been heard on {owner.node.name}: if a router is there, state host_mac",
            )
        else:
            cause = "no host answers for it: check the address, or declare its router in the file"
            self._dropped("unknown-address", end, datagram, cause)
            self._error(end, datagram, "no host", now)

    def _too_big(self, end: End, datagram: Datagram, mtu: int, now: float) -> None:
        if len(datagram.packet) > mtu:
            remedy = "lower the host's MTU" if datagram.may_fragment else "its sender is told"
            self.edge.events.warn(
                "too-big",
                f"packets from {datagram.source} to {datagram.destination} exceed the MTU of {mtu} "
                f"beyond {self.edge.roster.name(end.dpid)}, which does not fragment: {remedy}",
            )
            # The copy's input port may have been cleared, so find the sender by its address.
            self._error(End(end.dpid, 0), datagram, "too big", now, mtu=mtu)

    def _test_gateway(self, end: End, datagram: Datagram) -> None:
        """Ping the sender from afar. If the address is its gateway, the reply goes to that MAC."""
        if is_unicast(datagram.source) and self._icmp.allows(end.dpid):
            source = TEST_SOURCES[datagram.version]
            ping = echo_request(source, datagram.source, datagram.destination.packed)
            self.edge.deliver(ping, end, datagram.source_mac)

    def _gateway_shown(self, end: End, reply: Datagram, now: float) -> None:
        for packet in self._held.get(end, ()):
            address = packet.datagram.destination
            if reply.is_echo_reply and reply.destination_mac == stand_in_mac(address):
                shown = self.gateways.setdefault(end, set())
                if len(shown) < _GATEWAYS_PER_PORT:
                    shown.add(address)
        self.neighbours.wake()

    def _relays_dhcp(self, end: End, datagram: Datagram) -> bool:
        """Copy a client's broadcast to the other edge ports, and an answer to the client."""
        payload, edge = datagram.payload, self.edge
        if datagram.protocol != UDP or datagram.version != 4 or len(payload) < _DHCP_MAC.stop:
            return False
        client, port = payload[_DHCP_MAC], payload[2:4]
        asks = port == _DHCP_SERVER and is_group(datagram.destination_mac)
        if asks and edge.ownership.serves_hosts(end):
            self._dhcp_clients.pop(client, None)
            self._dhcp_clients[client] = end
            if len(self._dhcp_clients) > _DHCP_CLIENTS:
                del self._dhcp_clients[next(iter(self._dhcp_clients))]
            for dpid, ports in edge.ports.items() if self._icmp.allows(end) else ():
                others = [each for each in ports if End(dpid, each) != end]
                if others and self._path(end.dpid, dpid):
                    frame = framed(datagram, switch_mac(dpid), datagram.destination_mac)
                    edge.roster.send_frame(dpid, frame, *others)
            return True
        if port == _DHCP_CLIENT and (asker := self._dhcp_clients.get(client)):
            mac = datagram.destination_mac
            if asker != end:
                edge.deliver(datagram, asker, mac if is_group(mac) else client.hex(":"))
            return True
        if port == _DHCP_CLIENT and (host := edge.locate(datagram.destination)):
            # A renewal's answer is passed up too, though rules could carry it.
            edge.deliver(datagram, host.end, host.mac)
            return True
        return False

    def _error(
        self,
        end: End,
        cause: Datagram,
        error: Error,
        now: float,
        source: Address | None = None,
        mtu: int = 0,
    ) -> None:
        if cause.deserves_error:
            source = source or self._icmp_source(end.dpid, cause.source)
            self._send(end, error_about(cause, error, source, mtu), cause, now)

    def _send(self, end: End, message: Datagram, cause: Datagram, now: float) -> None:
        """Send an ICMP message to the source of `cause`, which was passed up from `end`."""
        if not self._icmp.allows(end.dpid):
            return
        packet = _Held(message, now + _HOLD_SECONDS, "own")
        unlabelled = not self.edge.ownership.is_label(cause.source_mac)
        if self.edge.ownership.attachment(end) and unlabelled:
            self.edge.deliver(message, end, cause.source_mac)
        elif not self._dispatch(end, packet, now):
            self._hold(end, packet, now)

    def _icmp_source(self, dpid: int, recipient: Address) -> Address:
        """A gateway address of the switch if it has one, and else one made from its dpid."""
        node, prefix = self.edge.ownership.node(dpid), self.icmp_sources[recipient.version]
        own = (a for a in (gateways(node) if node else ()) if a.version == recipient.version)
        return next(own, prefix[dpid % prefix.num_addresses])

    def _dropped(self, kind: str, end: End, datagram: Datagram, cause: str) -> None:
        what = f"traffic from {datagram.source} to {datagram.destination}"
        self.edge.events.warn(
            kind, f"{what} is dropped at {self.edge.roster.name(end.dpid)}, as {cause}"
        )


@lru_cache(maxsize=1)
def _tree(network: Network) -> Ints:
    return shortest_tree(network)
