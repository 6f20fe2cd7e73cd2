"""Serves the hosts: takes what the switches pass up, and keeps the flows that lead to hosts."""

import logging
import time
from collections import deque
from collections.abc import Mapping
from ipaddress import IPv4Network, IPv6Network
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rest_api.endpoints import ApiError, Document, Endpoint
from rest_api.paging import PageQuery
from rest_api.routes import hosts as routes
from ryu_apps.control import Extension, LoopView
from ryu_apps.platform.framework import hub
from ryu_apps.southbound.openflow.fabric import Fabric
from ryu_apps.southbound.openflow.roster import Listener, Member, PacketIn
from ryu_apps.topology.edge import Edge
from ryu_apps.topology.ip_frames import parse_datagram
from ryu_apps.topology.neighbour_frames import is_group, parse_neighbour
from ryu_apps.topology.neighbours import Neighbours
from ryu_apps.topology.policing import RateLimit
from ryu_apps.topology.slow_path import SlowPath
from te_core.control import Configured, Devices, PositiveDuration, Section, Turn
from te_core.control.discovery import HostRules, HostTable, Ownership
from te_core.control.discovery.exporting import with_hosts
from te_core.formats import network_to_yaml
from te_core.formats.schema import parse_prefix
from te_core.model import End, Host, Network, Prefix
from te_core.model.addressing import switch_mac
from te_core.model.elements import MAX_PORT
from te_core.targets.openflow.edge import hosts_in
from te_core.targets.openflow.punting import Flood, Kind, flood_flows, kind_of
from te_core.targets.openflow.rules import Flow, FlowKey, RuleSet

# What one port may pass up, of each kind of frame, before it is slowed down for a while.
_FRAMES_PER_SECOND, _FRAME_BURST, _FLOOD_SECONDS = 100, 400, 10.0
# Frames from a switch that is about to join the network are kept, so that no first ping is lost.
_EARLY_FRAMES, _EARLY_SECONDS = 2000, 3.0
# Rules count as in place once none has changed for this long, since frames queue on their way up.
_SETTLED = 2.0
_SEARCH_SECONDS = 2.0
_VLAN_TYPES = b"\x81\x00", b"\x88\xa8"


def _prefixes(value: Any) -> Any:
    return (
        list(map(parse_prefix, value.replace(",", " ").split()))
        if isinstance(value, str)
        else value
    )


class HostSettings(Section):
    subnets: Annotated[tuple[Prefix, ...], BeforeValidator(_prefixes)] = ()
    guess_gateways: bool = True
    refresh: PositiveDuration = 5.0
    max_per_port: int = Field(256, ge=0)
    max_hosts: int = Field(4096, ge=0)
    icmp_sources: IPv4Network = IPv4Network("10.255.0.0/16")
    icmpv6_sources: IPv6Network = IPv6Network("fd00:ed6e::/64")


class Hosts(Extension[HostSettings], Listener):
    section = "neighbours"

    configured: Configured
    fabric: Fabric
    table: HostTable
    devices: Devices
    loop: LoopView

    def __post_init__(self) -> None:
        self._alarm = alarm = hub.Event()
        self._roster, self._events = self.fabric.roster, self.table.events
        self._edge = Edge(self._roster, self.table, Ownership(Network.empty()), self._events)
        self._neighbours = Neighbours(self._edge, alarm.set, self._changed)
        self._slow_path = SlowPath(self._edge, self._neighbours, self.loop, self._settled)
        self._limit = RateLimit(_FRAMES_PER_SECOND, _FRAME_BURST)
        #: When each flood will be over.
        self._floods: dict[Flood, float] = {}
        self._early: deque[tuple[float, PacketIn]] = deque(maxlen=_EARLY_FRAMES)
        #: The MACs that switches send from. Their frames on an edge port are not from a host.
        self._own_macs: set[str] = set()
        self._rules: HostRules | None = None

    def start(self) -> None:
        self.table.changed, self.table.missing = self._changed, self._look_for
        self._roster.listeners.append(self)
        self.reconfigure(self.settings)
        self.spawn(self._run)

    def reconfigure(self, settings: HostSettings) -> bool:
        self.settings, table, network = settings, self.table, self.configured.network
        table.refresh, table.most = settings.refresh, settings.max_hosts
        table.most_per_port = settings.max_per_port
        self._neighbours.guess_gateways = settings.guess_gateways
        self._slow_path.icmp_sources = {4: settings.icmp_sources, 6: settings.icmpv6_sources}
        guessed = self.configured.declared.guessed_macs()
        ownership = self._edge.ownership = Ownership(network, settings.subnets, guessed)
        present = network.by_dpid.keys() | self._roster.members.keys()
        table.forget(
            (
                host
                for host in table.hosts.values()
                if host.dpid not in present
                or (ownership.node(host.dpid) and ownership.refusal(host))
            ),
            time.monotonic(),
        )
        self._own_macs.clear()
        for member in self._roster.members.values():
            self._note_ports(member)
        self._changed()
        return True

    def endpoints(self) -> list[Endpoint]:
        return routes.endpoints(self._list, self._export)

    def flows(self, node: int) -> Mapping[FlowKey, Flow]:
        if self._rules is None:
            doubted = {end for end, heard in self._edge.confirmed.items() if not heard}
            hosts, narrow = self.table.hosts.values(), self.configured.narrow_ports
            self._rules = HostRules(self._edge.ownership, hosts, narrow, doubted)
            self.fabric.labelled = self._rules.labelled
        switch, features = self.configured.network.nodes[node], self.fabric.switches[node].features
        flows = self._rules.flows(node, features)
        for end, flooded in self._floods:
            if end.dpid == switch.dpid:
                flows.update(flood_flows(features, end.port, flooded))
        return flows

    def turned(self, turn: Turn) -> None:
        """A held packet may have a path now."""
        self._alarm.set()

    def joined(self, member: Member) -> None:
        now, table, ownership = time.monotonic(), self.table, self._edge.ownership
        served = hosts_in(member.rules or RuleSet(), member.dpid)
        # A switch that comes back without a host's rules may be another one with the same dpid.
        table.forget(
            (h for h in table.hosts.values() if h.dpid == member.dpid and h not in served), now
        )
        for host in served:
            if not (ownership.node(host.dpid) and ownership.refusal(host)):
                table.heard(host, now)
        self._note_ports(member)

    def left(self, member: Member) -> None:
        self._edge.ports.pop(member.dpid, None)

    def ports_changed(self, member: Member) -> None:
        now, before = time.monotonic(), set(self._edge.ports.get(member.dpid, ()))
        self._note_ports(member)
        up = {number for number, port in member.session.ports().items() if port.up}
        here = (host for host in self.table.hosts.values() if host.dpid == member.dpid)
        self.table.forget((host for host in here if host.port not in up), now)
        for port in before - up:
            self._slow_path.gateways.pop(End(member.dpid, port), None)
            self._edge.confirmed.pop(End(member.dpid, port), None)
        if set(self._edge.ports.get(member.dpid, ())) - before:
            # A host may have moved to the new port, from one that stays up.
            self.table.doubt(self.table.hosts.values(), now, evict=False)
            self._alarm.set()

    def frame_arrived(self, arrival: PacketIn) -> None:
        kind = kind_of(arrival.frame)
        # The first release's rules pass ARP up directly, so it counts even if it was not punted.
        if arrival.end.port > MAX_PORT or not (arrival.punted or kind == "neighbour"):
            return
        if not self._limit.allows((arrival.end, kind)):
            self._slow_down(arrival.end, kind)
        elif arrival.end.dpid not in self._edge.ownership.network.by_dpid:
            self._early.append((time.monotonic() + _EARLY_SECONDS, arrival))
        elif kind != "lldp":
            self._take(arrival)

    def _take(self, arrival: PacketIn) -> None:
        (end, frame, _, mtu), ownership, now = arrival, self._edge.ownership, time.monotonic()
        sender, where = frame[6:12].hex(":"), self._roster.describe(end)
        passing = mtu or not end.port or ownership.is_cable(end) or sender == switch_mac(end.dpid)
        if len(frame) < 14 or (not passing and sender in self._own_macs):
            return
        if passing or ownership.is_label(sender):
            if kind_of(frame) == "other" and (datagram := parse_datagram(frame)):
                self._slow_path.take(end, datagram, mtu, now)
        elif not ownership.attachment(end):
            remedy = "list it under attachments, in version 2 of the file"
            self._events.warn(
                "unlisted-port",
                f"traffic on {where} is dropped, as the network file has nothing there: {remedy}",
            )
        elif frame[12:14] in _VLAN_TYPES:
            vlan = int.from_bytes(frame[14:16]) & 0xFFF
            self._events.warn(
                "tagged-host",
                f"frames of VLAN {vlan} from {sender} on {where} are dropped: send them untagged",
            )
        elif kind_of(frame) == "neighbour":
            if message := parse_neighbour(frame):
                self._neighbours.heard(end, message, now)
        elif datagram := parse_datagram(frame):
            self._slow_path.take(end, datagram, 0, now)
        elif not is_group(frame[:1].hex()):
            self._events.warn(
                "not-ip",
                f"frames of type 0x{frame[12:14].hex()} from {sender} on {where} are dropped: "
                "only IPv4 and IPv6 are carried",
            )

    def _slow_down(self, end: End, kind: Kind) -> None:
        if (end, kind) not in self._floods:
            self._floods[end, kind] = time.monotonic() + _FLOOD_SECONDS
            what = {"lldp": "LLDP frames", "neighbour": "address requests"}
            self._events.warn(
                "flood",
                f"{self._roster.describe(end)} passes up over {_FRAMES_PER_SECOND} "
                f"{what.get(kind, 'undeliverable packets')} a second, so most are dropped for "
                f"{_FLOOD_SECONDS:g} s: stop their sender",
            )
            self._rewrite(end)
            self._alarm.set()

    def _note_ports(self, member: Member) -> None:
        ownership, ports = self._edge.ownership, member.session.ports()
        self._own_macs |= {switch_mac(member.dpid), *(port.mac for port in ports.values())}
        if (node := ownership.node(member.dpid)) is None:
            self._edge.ports.pop(member.dpid, None)
            return
        up = (End(member.dpid, number) for number, port in ports.items() if port.up)
        before = self._edge.ports.get(member.dpid, [])
        served = self._edge.ports[member.dpid] = [e.port for e in up if ownership.serves_hosts(e)]
        for each in node.attachments or ():
            if each.port in served and each.port not in before:
                self._neighbours.greet(End(member.dpid, each.port), each)
        host_port = End(member.dpid, node.host_port)
        if node.host_port in served and host_port not in self._edge.confirmed:
            self._neighbours.check_device(host_port)

    def _look_for(self, host: Host) -> None:
        now = time.monotonic()
        self._neighbours.search(host.address, host.end, now, now + _SEARCH_SECONDS)

    def _changed(self) -> None:
        self._rules = None
        self.devices.rewrite()
        self._alarm.set()

    def _rewrite(self, end: End) -> None:
        self.devices.rewrite([self.configured.network.by_dpid.get(end.dpid, -1)])

    def _settled(self) -> bool:
        devices = self.devices
        return time.monotonic() > devices.modified_at + _SETTLED and devices.synced

    def _run(self) -> None:
        while True:
            timers: list[float | None] = []
            try:
                timers = self._run_timers()
            except Exception:
                logging.getLogger("edgesteer").exception("serving the hosts hit an error")
            due = min(filter(None, timers), default=time.monotonic() + self.settings.refresh)
            self._alarm.wait(max(due - time.monotonic(), 0))
            self._alarm.clear()

    def _run_timers(self) -> list[float | None]:
        now, known = time.monotonic(), self._edge.ownership.network.by_dpid
        for _ in range(len(self._early)):
            expiry, arrival = self._early.popleft()
            if now < expiry and arrival.end.dpid not in known:
                self._early.append((expiry, arrival))
            elif now < expiry and kind_of(arrival.frame) != "lldp":
                self._take(arrival)
        for flood in [flood for flood, until in self._floods.items() if until <= now]:
            del self._floods[flood]
            self._rewrite(flood[0])
        held = self._slow_path.retry(now)
        return [held, self._neighbours.run_timers(time.monotonic), *self._floods.values()]

    def _list(self, query: PageQuery) -> Document:
        network = self.configured.network
        hosts = [host for host in self.table.hosts.values() if host.dpid in network.by_dpid]
        hosts.sort(key=lambda h: (network.by_dpid[h.dpid], h.port, h.address.version, h.address))
        rows = [
            routes.Host(
                address=str(host.address),
                mac=host.mac,
                node=self._roster.name(host.dpid),
                port=host.port,
                router=host.routes,
            )
            for host in hosts[query.window]
        ]
        return query.page(len(hosts), hosts=rows)

    def _export(self, query: routes.ExportQuery) -> str:
        network = self.configured.network
        if not network.nodes:
            raise ApiError(409, "no switch has connected, so there is no network to export")
        if query.hosts:
            ports = {dpid: list(m.session.ports()) for dpid, m in self._roster.members.items()}
            network = with_hosts(self._edge.ownership, ports, self.table.hosts.values())
        return network_to_yaml(network)
