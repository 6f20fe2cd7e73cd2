"""Answers ARP and neighbour discovery, and finds hosts that have not spoken.

A request is never passed from switch to switch. The controller asks on the edge ports itself.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from ryu_apps.platform.framework import hub
from ryu_apps.topology.edge import Edge
from ryu_apps.topology.ip_frames import is_unicast
from ryu_apps.topology.neighbour_frames import Neighbour, answer, probe
from te_core.model import Address, Attachment, End, Host
from te_core.model.addressing import (
    LINK_LOCAL_GATEWAY,
    gateway_address,
    host_address,
    stand_in_mac,
    switch_mac,
)

# Hosts often ask for each other at the same moment, and then need no probe.
_FIRST_PROBE = 0.01
_REPEAT = 0.4
# How long the first round of probes is given, the second, and each later one.
_WAITS = 0.02, 0.2, _REPEAT
_SEARCHES_PER_PORT = 64
# A derived MAC is in doubt after this many unanswered probes.
_DEVICE_TRIES = 3


@dataclass
class _Search:
    #: The port whose frame started it.
    cause: End
    next_probe: float
    until: float
    rounds: int = 0
    askers: dict[tuple[End, str], Neighbour] = field(default_factory=dict)


@dataclass(eq=False)
class Neighbours:
    edge: Edge
    #: Called when `run_timers` has new work, and when a declared device's flows must change.
    wake: Callable[[], None]
    changed: Callable[[], None]
    guess_gateways: bool = True
    _searches: dict[Address, _Search] = field(default_factory=dict)
    _searches_by_port: Counter[End] = field(default_factory=Counter)
    #: The ports whose derived MAC is being checked: when to probe next, and the probes so far.
    _device_checks: dict[End, tuple[float, int]] = field(default_factory=dict)

    def heard(self, end: End, message: Neighbour, now: float) -> None:
        """A host on an edge port has sent a request or an answer."""
        if is_unicast(message.address):
            self._learn(Host(message.address, message.mac, *end), now)
        target = message.target
        # A host that checks or announces its own address must hear nothing.
        if not target or not is_unicast(target) or not is_unicast(message.address):
            return
        if target != message.address and not self._answer(end, message):
            searched = self.edge.next_hop(target)
            if self.edge.ownership.serves_hosts(end) or self.edge.ownership.owner(target):
                search = self.search(searched, end, now, now + _FIRST_PROBE)
                if search and len(search.askers) < _SEARCHES_PER_PORT:
                    search.askers[end, message.mac] = message

    def search(self, address: Address, cause: End, now: float, until: float) -> _Search | None:
        """Probe for an address until then. None if the port has too many searches under way."""
        if address not in self._searches:
            if self._searches_by_port[cause] >= _SEARCHES_PER_PORT:
                self.edge.events.warn(
                    "backlog",
                    f"{self.edge.roster.describe(cause)} asks for over {_SEARCHES_PER_PORT} "
                    "unknown addresses at once, so the rest are not looked for: ask again",
                )
                return None
            self._searches_by_port[cause] += 1
            self._searches[address] = _Search(cause, now + _FIRST_PROBE, until)
            self.wake()
        search = self._searches[address]
        search.until = max(search.until, until)
        return search

    def greet(self, end: End, attachment: Attachment) -> None:
        """Ask for what the file has on a port, ahead of traffic. A wrong MAC shows this way too."""
        prefixes = (p for p in attachment.prefixes if attachment.mac or p.num_addresses == 1)
        for address in [attachment.router] if attachment.router else map(host_address, prefixes):
            self._probe(address, *end)

    def check_device(self, end: End) -> None:
        """Find out whether the device on a node's host port has the MAC that was derived for it."""
        self._device_checks.setdefault(end, (0.0, 0))
        self.wake()

    def run_timers(self, clock: Callable[[], float]) -> float | None:
        """Send the probes that are due. Returns when more will be."""
        table = self.edge.table
        for host in table.due(clock(), self.edge.ports):
            self._probe(host.address, host.dpid, host.port)
            answers = self.edge.answers_due
            answers[host.end] = min(answers[host.end] + 1, 2 * table.most_per_port)
        for end, (due, tries) in list(self._device_checks.items()):
            if due <= clock():
                self._probe_device(end, tries, clock())
        for address, search in list(self._searches.items()):
            if search.next_probe <= clock() and self._searches.get(address) is search:
                self._continue(address, search, clock)
        timers = [search.next_probe for search in self._searches.values()]
        timers += [due for due, _ in self._device_checks.values()]
        return min(filter(None, [table.next_timer(), *timers]), default=None)

    def _learn(self, host: Host, now: float) -> None:
        edge, ownership, address = self.edge, self.edge.ownership, host.address
        here = ownership.attachment(host.end)
        if here and here.mac and ownership.serves_hosts(host.end):
            self._judge_device(host.end, host.mac == here.mac)
        wanted = address in self._searches or address in edge.table.hosts
        # Every host has a link-local address, and few are ever used. Each would cost flows.
        if address.is_link_local and address.version == 6 and not wanted:
            return
        if ownership.is_behind_device(host):
            edge.table.doubt(filter(None, [edge.table.hosts.get(address)]), now)
        elif cause := ownership.refusal(host):
            where = edge.roster.describe(host.end)
            edge.events.warn(
                "host-refused", f"{host.mac} on {where} is refused {address}, as {cause}"
            )
        else:
            edge.table.heard(host, now)
        if address in self._searches and edge.locate(address):
            for (end, _), request in self._end_search(address).askers.items():
                self._answer(end, request)

    def _answer(self, end: End, request: Neighbour) -> bool:
        """Answer if that is our place. False if the target is not known."""
        edge, target, node = self.edge, request.target, self.edge.ownership.node(end.dpid)
        assert target is not None
        if node is None:
            return True
        mac = switch_mac(end.dpid)
        # Towards a node's one device, even a /31 has a gateway.
        own = [LINK_LOCAL_GATEWAY, *map(gateway_address, node.prefixes if node.host_port else ())]
        if not (target in own or target in edge.ownership.gateways):
            if (host := edge.locate(target)) is None:
                return False
            # A host on the same port answers for itself, and one with the same MAC is the asker.
            if host.end == end or host.mac == request.mac:
                return True
            mac = host.mac if target in edge.table.hosts and host.address == target else mac
        frame = answer(request, mac, router=mac == switch_mac(end.dpid))
        edge.roster.send_frame(end.dpid, frame, end.port)
        return True

    def _continue(self, address: Address, search: _Search, clock: Callable[[], float]) -> None:
        # A Linux router answers for each of its addresses on all its interfaces. The one that is
        # meant is most likely on the asker's switch, so that is asked first.
        ports, near = self.edge.ports, search.cause.dpid
        if not search.rounds:
            ports = {near: ports.get(near, [])}
        elif search.rounds > 1:
            self._stand_in(address, search)
            if clock() >= search.until:
                self._end_search(address)
                return
        began, frame = clock(), probe(address, switch_mac(near))
        for dpid, numbers in self.edge.ownership.places(address, ports).items():
            if numbers:
                self.edge.roster.send_frame(dpid, frame, *numbers)
        # Probing a large network takes a while, and must leave most of the time for the rules.
        hub.sleep(3 * (clock() - began))
        search.next_probe = clock() + _WAITS[min(search.rounds, len(_WAITS) - 1)]
        search.rounds += 1

    def _stand_in(self, address: Address, search: _Search) -> None:
        """Nothing declares the askers' gateways, so any address that nobody has may be one."""
        askers, search.askers = search.askers, {}
        if self.guess_gateways and self.edge.ownership.owner(address) is None:
            for (end, _), request in askers.items():
                frame = answer(request, stand_in_mac(address), router=True)
                self.edge.roster.send_frame(end.dpid, frame, end.port)

    def _end_search(self, address: Address) -> _Search:
        search = self._searches.pop(address)
        self._searches_by_port -= Counter([search.cause])
        return search

    def _probe(self, address: Address, dpid: int, port: int) -> None:
        self.edge.roster.send_frame(dpid, probe(address, switch_mac(dpid)), port)

    def _probe_device(self, end: End, tries: int, now: float) -> None:
        node = self.edge.ownership.node(end.dpid)
        if node and tries < _DEVICE_TRIES:
            self._device_checks[end] = now + _REPEAT, tries + 1
            for prefix in node.prefixes:
                self._probe(host_address(prefix), *end)
        else:
            del self._device_checks[end]
            self._judge_device(end, heard=False)

    def _judge_device(self, end: End, heard: bool) -> None:
        """Once the derived MAC has been heard, other hosts on its port do not put it in doubt."""
        confirmed, before = self.edge.confirmed, self.edge.confirmed.get(end)
        self._device_checks.pop(end, None)
        confirmed[end] = heard or bool(before)
        if confirmed[end] != (before is not False):
            self.changed()
