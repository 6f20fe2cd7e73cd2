"""Tells the real discovery logic what switches, LLDP frames and hosts would tell it.

This does what `ryu_apps.topology` does, and decides nothing itself.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from random import Random

from benchmarks.simulation.clock import Alarm, Process
from benchmarks.simulation.switch import Packet
from benchmarks.simulation.world import World
from te_core.control import Configured, EventSink, Intent
from te_core.control.discovery import HostRules, HostTable, Ownership, PortFacts, Topology
from te_core.model import End, Host
from te_core.targets.openflow.decompiler import detours_in
from te_core.targets.openflow.edge import cable_ports_in, devices_in, hosts_in
from te_core.targets.openflow.rules import RuleSet

_REFRESH, _STALE_AFTER = 1.0, 3.0


class Discovery:
    """`members` has the dpids of the connected switches. `changed` is told of new host flows."""

    def __init__(
        self,
        world: World,
        configured: Configured,
        members: Collection[int],
        events: EventSink,
        changed: Callable[[], None],
    ) -> None:
        self.alarm = Alarm()
        self.topology = Topology(self.alarm.set)
        self.table = HostTable(events, str, changed, refresh=_REFRESH)
        self._world, self._configured, self._members = world, configured, members
        self.network_changed()

    def joined(self, dpid: int, rules: RuleSet) -> None:
        now, table = self._world.now, self.table
        self.topology.joined(
            dpid,
            f"s{dpid}",
            self._ports(dpid),
            now,
            expected=cable_ports_in(rules),
            wait=self._configured.loop.switch_grace,
            inherited=devices_in(rules),
            detours=detours_in(rules),
        )
        served = hosts_in(rules, dpid)
        table.forget((h for h in table.hosts.values() if h.dpid == dpid and h not in served), now)
        for host in served:
            if not self._refused(host):
                table.heard(host, now)

    def ports_changed(self, dpid: int) -> None:
        ports, now = self._ports(dpid), self._world.now
        self.topology.ports_seen(dpid, ports, now)
        up = {number for number, port in ports.items() if port.up}
        here = (host for host in self.table.hosts.values() if host.dpid == dpid)
        self.table.forget((host for host in here if host.port not in up), now)

    def network_changed(self) -> None:
        network = self._configured.network
        self._ownership = Ownership(network, (), self._configured.declared.guessed_macs())
        present, hosts = {*network.by_dpid, *self._members}, self.table.hosts.values()
        gone = (host for host in hosts if host.dpid not in present or self._refused(host))
        self.table.forget(gone, self._world.now)

    def host_rules(self) -> HostRules:
        return HostRules(self._ownership, self.table.hosts.values(), {})

    def knows(self, host: Host) -> bool:
        """Whether the host was learnt where it is, or the file says all about it."""
        return self.table.hosts.get(host.address) == host or self._ownership.is_behind_device(host)

    def prepare(self, intent: Intent, now: float) -> None:
        pass

    def constrain(self, intent: Intent) -> Intent:
        network = intent.network
        found = () if self._configured.declared.fixed else network.links
        doubted = [link.id for link in found if not self.topology.joins(*network.ends(link))]
        return replace(intent, network=network.with_links_down(doubted))

    def listen(self, random: Random, wake_loop: Callable[[], None]) -> Process:
        """Frames come at random moments, and some LLDP frames are lost."""
        world, table = self._world, self.table
        while not self._configured.declared.fixed:
            yield random.uniform(0.01, 0.15)
            for near, far in sorted(world.live_cables()):
                known = self.topology.joins(near, far)
                if random.random() < (0.3 if known else 0.9):
                    self._lldp(near, far)
                    if not known and self.topology.joins(near, far):
                        wake_loop()
            nodes = [dpid for dpid in self._ownership.network.by_dpid if dpid in self._members]
            probed = {(host.address, host.end) for host in table.due(world.now, nodes)}
            for host in world.hosts.values():
                # A host that gets no answers asks for its peers, and so is heard.
                speaks = (host.address, host.end) in probed or not self.knows(host)
                if speaks and host.dpid in nodes and not self._refused(host):
                    table.heard(host, world.now)

    def _lldp(self, near: End, far: End) -> None:
        world, connected = self._world, near.dpid in self._members and far.dpid in self._members
        if connected and world.switches[far.dpid].forward(Packet(far.port, 0, "")):
            if served := self.table.on(near) + self.table.on(far):
                self.table.doubt(served, world.now)
            else:
                self.topology.heard(near, far, world.now, _STALE_AFTER)

    def _refused(self, host: Host) -> bool:
        return bool(self._ownership.node(host.dpid) and self._ownership.refusal(host))

    def _ports(self, dpid: int) -> Mapping[int, PortFacts]:
        return {end.port: facts for end, facts in self._world.ports.items() if end.dpid == dpid}
