"""Follows hosts as they come, go and move. An address stays with its host while that answers."""

from collections import Counter
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field

from te_core.control.events import EventSink
from te_core.model import Address, End, Host

# A host is gone after this many unanswered probes, which come faster when it is in doubt.
_TRIES, _ROUTINE_GAP, _URGENT_GAP = 3, 1.0, 0.2


@dataclass
class _Check:
    due: float
    gap: float = _ROUTINE_GAP
    unanswered: int = 0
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
    refresh: float = 5.0
    most_per_port: int = 256
    most: int = 4096
    hosts: dict[Address, Host] = field(default_factory=dict)
    _checks: dict[Address, _Check] = field(default_factory=dict)
    _counts: Counter[End] = field(default_factory=Counter)

    def heard(self, host: Host, now: float) -> None:
        known = self.hosts.get(host.address)
        if known is None:
            self._add(host, now)
        elif (known.mac, known.end) == (host.mac, host.end):
            if rival := self._checks[host.address].rival:
                self.events.warn(
                    "address-conflict",
                    f"{rival.mac} on {self.describe(rival.end)} is refused {host.address}, which "
                    f"{known.mac} on {self.describe(known.end)} still has: give it another address",
                )
            self._checks[host.address] = _Check(now + self.refresh)
        else:
            self.doubt([known], now)
            self._checks[host.address].rival = host

    def doubt(self, hosts: Iterable[Host], now: float) -> None:
        """Find out soon whether these hosts are still there."""
        for host in hosts:
            if self._checks[host.address].gap != _URGENT_GAP:
                self._checks[host.address] = _Check(now, _URGENT_GAP)

    def due(self, now: float, connected: Container[int]) -> list[Host]:
        """The hosts to probe now. Those that have stayed silent are forgotten, or replaced.

        A switch that is not `connected` still serves its hosts, so they stay unless claimed.
        """
        hosts = []
        for address, check in [each for each in self._checks.items() if each[1].due <= now]:
            if self.hosts[address].dpid not in connected and not check.rival:
                self._checks[address] = _Check(now + _ROUTINE_GAP)
            elif check.unanswered < _TRIES:
                check.due, check.unanswered = now + check.gap, check.unanswered + 1
                hosts.append(self.hosts[address])
            else:
                self.forget([self.hosts[address]], now)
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
            self._counts -= Counter([host.end])
            self.changed()
            if rival := self._checks.pop(host.address).rival:
                where = self.describe(rival.end)
                self.events.info("host-moved", f"{host.address} is now {rival.mac} on {where}")
                self._add(rival, now)

    def router_with(self, mac: str) -> Host | None:
        """Mark the host with this MAC as a router, since a packet for another was sent to it."""
        hosts = [host for host in self.hosts.values() if host.mac == mac]
        # With a copy of another's MAC, a host could otherwise draw that one's traffic.
        if len({host.end for host in hosts}) != 1:
            return None
        if not any(host.routes for host in hosts):
            self.hosts[hosts[0].address] = hosts[0]._replace(routes=True)
            self.changed()
        return hosts[0]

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
        self.changed()
