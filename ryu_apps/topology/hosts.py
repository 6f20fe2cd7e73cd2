"""The extension that serves hosts. It follows the edge ports, and keeps the flows to hosts."""

import logging
import time
from collections.abc import Mapping
from ipaddress import IPv4Network, IPv6Network
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rest_api.endpoints import Endpoint
from rest_api.routes import hosts as routes
from ryu_apps.control import Extension, LoopView
from ryu_apps.platform.framework import hub
from ryu_apps.southbound.openflow.fabric import Fabric
from ryu_apps.southbound.openflow.roster import Listener, Member, PacketIn
from ryu_apps.topology.edge import Edge
from ryu_apps.topology.host_queries import HostQueries
from ryu_apps.topology.intake import Intake
from ryu_apps.topology.neighbours import Neighbours
from ryu_apps.topology.slow_path import SlowPath
from te_core.control import Configured, Devices, PositiveDuration, Section, Turn
from te_core.control.discovery import HostRules, HostTable, Ownership
from te_core.formats.schema import parse_prefix
from te_core.model import End, Host, Network, Prefix
from te_core.model.addressing import switch_mac
from te_core.targets.openflow.edge import hosts_in
from te_core.targets.openflow.rules import Flow, FlowKey, RuleSet

# Rules count as in place once none has changed for this long, since frames queue on their way up.
_SETTLED = 2.0
_SEARCH_SECONDS = 2.0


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
        self._intake = Intake(self._edge, self._neighbours, self._slow_path, self._rewrite)
        #: For each connected switch of the network, the edge ports that are up.
        self._up: dict[int, set[int]] = {}
        self._rules: HostRules | None = None

    def start(self) -> None:
        self.table.changed, self.table.missing = self._changed, self._look_for
        self.table.wake = self._alarm.set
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
        self._intake.own_macs.clear()
        for member in self._roster.members.values():
            self._note_ports(member)
        self._changed()
        return True

    def endpoints(self) -> list[Endpoint]:
        queries = HostQueries(self._edge)
        return routes.endpoints(queries.hosts, queries.network_file)

    def flows(self, node: int) -> Mapping[FlowKey, Flow]:
        if self._rules is None:
            doubted = {end for end, heard in self._edge.confirmed.items() if not heard}
            hosts, narrow = self.table.hosts.values(), self.configured.narrow_ports
            self._rules = HostRules(self._edge.ownership, hosts, narrow, doubted)
            self.fabric.labelled = self._rules.labelled
        switch, features = self.configured.network.nodes[node], self.fabric.switches[node].features
        return self._rules.flows(node, features) | dict(self._intake.flows(switch.dpid, features))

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
        self._up.pop(member.dpid, None)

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

    def frame_arrived(self, arrival: PacketIn) -> None:
        self._intake.arrived(arrival, time.monotonic())

    def _note_ports(self, member: Member) -> None:
        ownership, ports = self._edge.ownership, member.session.ports()
        self._intake.own_macs |= {port.mac: End(member.dpid, n) for n, port in ports.items()}
        self._intake.own_macs[switch_mac(member.dpid)] = End(member.dpid, 0)
        if (node := ownership.node(member.dpid)) is None:
            self.left(member)
            return
        before = self._up.get(member.dpid, set())
        ends = [End(member.dpid, number) for number, port in ports.items() if port.up]
        up = self._up[member.dpid] = {end.port for end in ends if ownership.attachment(end)}
        served = self._edge.ports[member.dpid] = [e.port for e in ends if ownership.serves_hosts(e)]
        for each in node.edge:
            if each.port in up - before:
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

    def _rewrite(self, dpid: int) -> None:
        self.devices.rewrite([self.configured.network.by_dpid.get(dpid, -1)])
        self._alarm.set()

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
        now = time.monotonic()
        timers = [self._intake.run_timers(now), self._slow_path.retry(now)]
        return [*timers, self._neighbours.run_timers(time.monotonic)]
