"""Follows hosts as they come, go and move. An address stays with its host while that answers."""

from collections import Counter
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field

from te_core.control.events import EventSink
from te_core.model import Address, End, Host
from te_core.model.addressing import STAND_IN_MACS

_ROUTINE_GAP, _URGENT_GAP = 1.0, 0.25
# After so many unanswered probes, a host is looked for elsewhere, loses its address to a rival,
# and is forgotten. A busy link delays or drops probes, so silence alone removes a host only late.
_MISSING, _DISPLACED, _GONE = 3, 6, 30
# A host that turns out to have been only slow gets its address back within this time.
_RECLAIM_SECONDS = 10.0


@dataclass
class _Check:
    due: float
    urgent: bool = False
    unanswered: int = 0
    #: Whether a short silence is enough to remove the host, as it is if it has a rival.
    evict: bool = False
    #: Another host that claims the address.
    rival: Host | None = None


@dataclass(eq=False)
class HostTable:
    """The caller probes the hosts that are `due`, and reports every answer or claim as `heard`."""

    events: EventSink
    #: Names a port in messages.
    describe: Callable[[End], str]
    #: Called when `hosts` has changed.
    changed: Callable[[], None] = lambda: None
    #: Called when probes are due sooner than `next_timer` said.
    wake: Callable[[], None] = lambda: None
    #: Called for a host that has stopped answering, to look for it on other ports.
    missing: Callable[[Host], None] = lambda _: None
    refresh: float = 5.0
    most_per_port: int = 256
    most: int = 4096
    hosts: dict[Address, Host] = field(default_factory=dict)
    _checks: dict[Address, _Check] = field(default_factory=dict)
    #: The host that lost each address to a rival, and until when it may reclaim that.
    _displaced: dict[Address, tuple[tuple[str, End], float]] = field(default_factory=dict)
    _by_mac: dict[str, list[Address]] = field(default_factory=dict)
    _counts: Counter[End] = field(default_factory=Counter)

    def heard(self, host: Host, now: float) -> None:
        known, place = self.hosts.get(host.address), (host.mac, host.end)
        former, until = self._displaced.get(host.address, (None, now))
        if known is None:
            self._add(host, now)
        elif (known.mac, known.end) == place:
            if rival := self._checks[host.address].rival:
                self._refuse(rival, known)
            self._checks[host.address] = _Check(now + self.refresh)
        elif former == place and now < until:
            del self._displaced[host.address]
            self._checks[host.address].rival = None
            self.forget([known], now)
            self._add(host, now)
            self._refuse(known, host)
        else:
            self.doubt([known], now)
            self._checks[host.address].rival = host

    def doubt(self, hosts: Iterable[Host], now: float, evict: bool = True) -> None:
        """Find out soon whether these hosts are still there. If not, `evict` forgets them."""
        for check in (self._checks[host.address] for host in hosts):
            if not check.urgent:
                check.due, check.urgent, check.unanswered = now, True, 0
                self.wake()
            check.evict |= evict

    def due(self, now: float, connected: Container[int]) -> list[Host]:
        """The hosts to probe now. Those that have stayed silent are forgotten, or replaced.

        A switch that is not `connected` still serves its hosts, so they stay unless claimed.
        """
        hosts = []
        for address, check in [each for each in self._checks.items() if each[1].due <= now]:
            host = self.hosts[address]
            if host.dpid not in connected and not check.evict:
                self._checks[address] = _Check(now + _ROUTINE_GAP)
            elif check.unanswered >= (_DISPLACED if check.evict else _GONE):
                self._displaced = {a: each for a, each in self._displaced.items() if each[1] > now}
                if check.rival:
                    self._displaced[address] = (host.mac, host.end), now + _RECLAIM_SECONDS
                self.forget([host], now)
            else:
                if check.unanswered == _MISSING:
                    self.missing(host)
                check.unanswered += 1
                check.urgent &= check.unanswered <= _DISPLACED
                check.due = now + (_URGENT_GAP if check.urgent else _ROUTINE_GAP)
                hosts.append(host)
        return hosts

    def next_timer(self) -> float | None:
        return min((check.due for check in self._checks.values()), default=None)

    def on(self, end: End) -> list[Host]:
        return (
            [host for host in self.hosts.values() if host.end == end] if self._counts[end] else []
        )

    def forget(self, hosts: Iterable[Host], now: float) -> None:
        for host in list(hosts):
            del self.hosts[host.address]
            self._by_mac[host.mac].remove(host.address)
            if not self._by_mac[host.mac]:
                del self._by_mac[host.mac]
            self._counts[host.end] -= 1
            if not self._counts[host.end]:
                del self._counts[host.end]
            self.changed()
            if rival := self._checks.pop(host.address).rival:
                where = self.describe(rival.end)
                self.events.info("host-moved", f"{host.address} is now {rival.mac} on {where}")
                self._add(rival, now)
                # The rival may have left while it waited.
                self.doubt(filter(None, [self.hosts.get(rival.address)]), now)

    def router_with(self, mac: str) -> Host | None:
        """Mark the host with this MAC as a router, since a packet for another was sent to it."""
        hosts = [self.hosts[address] for address in self._by_mac.get(mac, ())]
        # With a copy of another's MAC, or of a gateway's, a host could draw that one's traffic.
        if len({host.end for host in hosts}) != 1 or mac.startswith(STAND_IN_MACS):
            return None
        if not any(host.routes for host in hosts):
            self.hosts[hosts[0].address] = hosts[0]._replace(routes=True)
            self.changed()
        return hosts[0]

    def _refuse(self, rival: Host, owner: Host) -> None:
        self.events.warn(
            "address-conflict",
            f"{rival.mac} on {self.describe(rival.end)} is refused {owner.address}, which "
            f"{owner.mac} on {self.describe(owner.end)} still has: give it another address",
        )

    def _add(self, host: Host, now: float) -> None:
        if self._counts[host.end] >= self.most_per_port or len(self.hosts) >= self.most:
            full = len(self.hosts) >= self.most
            limit, key = (self.most, "max_hosts") if full else (self.most_per_port, "max_per_port")
            self.events.warn(
                "too-many-hosts",
                f"{self.describe(host.end)}: new addresses are refused at the limit of {limit}; "
                f"if they are real, raise [neighbours] {key}",
            )
            return
        self.hosts[host.address], self._checks[host.address] = host, _Check(now + self.refresh)
        self._counts[host.end] += 1
        namesakes = self._by_mac.setdefault(host.mac, [])
        for other in map(self.hosts.__getitem__, namesakes):
            if other.end != host.end:
                self.hosts[other.address] = other._replace(routes=False)
        namesakes.append(host.address)
        self.changed()
