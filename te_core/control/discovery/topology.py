"""Follows switches and cables as they come, go and move."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from te_core.control.discovery.merging import Cable, Merged, PortFacts, SwitchFacts, merge
from te_core.model import Attachment, Declared, End, Network

# A cable that is unplugged first counts as a failed link, so that traffic has left it when it goes.
_FORGET_AFTER = 2.0
# A switch that was stopped can leave its neighbours' ports up, and so looks as if it forwarded.
_LONGEST_ABSENCE = 60.0


@dataclass
class _Switch(SwitchFacts):
    connected: bool = True
    away_since: float | None = None
    #: The ports that the switch's rules take for cables, and until when to wait for those cables.
    expected: Collection[int] = ()
    wait_until: float = 0.0


@dataclass
class _Cable:
    heard_at: float
    #: When a port last changed, if no frame has crossed both ways since one went down.
    in_doubt_since: float | None = None


@dataclass(eq=False)
class Topology:
    """`version` grows, and `changed` is called, whenever `merged` may have a new answer."""

    changed: Callable[[], None] = lambda: None
    version: int = 0
    _switches: dict[int, _Switch] = field(default_factory=dict)
    _cables: dict[Cable, _Cable] = field(default_factory=dict)
    _cable_at: dict[End, Cable] = field(default_factory=dict)
    #: Where the latest frame from each port arrived.
    _reached: dict[End, End] = field(default_factory=dict)
    _waiting = False

    def joined(
        self,
        dpid: int,
        name: str,
        ports: Mapping[int, PortFacts],
        now: float,
        *,
        expected: Collection[int] = (),
        wait: float = 0.0,
        inherited: Sequence[Attachment] = (),
        detours: Mapping[int, int] | None = None,
    ) -> None:
        """A switch has connected. Its rules take the ports in `expected` for cables."""
        switch = self._switches.setdefault(dpid, _Switch(name))
        switch.name, switch.inherited, switch.connected = name, inherited, True
        switch.expected, switch.wait_until, switch.detours = expected, now + wait, detours or {}
        self.ports_seen(dpid, ports, now)
        self._change()

    def left(self, dpid: int) -> None:
        self._switches[dpid].connected = False
        self._change()

    def ports_seen(self, dpid: int, ports: Mapping[int, PortFacts], now: float) -> None:
        """Take all the ports that a switch has now."""
        known = self._switches[dpid].ports
        for number in known.keys() | ports.keys():
            old, new = known.get(number), ports.get(number)
            if new is None:
                del known[number]
            elif new.up or old is None:
                known[number] = new
            else:
                # A port that is down reports no speed, which must not change its link's capacity.
                known[number] = old._replace(up=False)
            if old != known.get(number):
                self._change()
            if not (old and new and (old.up, old.mac) == (new.up, new.mac)):
                self._doubt(End(dpid, number), now)

    def heard(self, source: End, arrival: End, now: float, stale_after: float) -> bool:
        """A frame crossed from one port to another. False if a third port has a live claim.

        A cable needs a frame each way. It replaces one that is in doubt, or long unheard.
        """
        self._reached[source] = arrival
        cable = min(source, arrival), max(source, arrival)
        rivals = {self._cable_at.get(end, cable) for end in cable} - {cable}
        for rival in map(self._cables.__getitem__, rivals):
            if rival.in_doubt_since is None and now - rival.heard_at < stale_after:
                return False
        if self._reached.get(arrival) == source:
            for each in rivals:
                self._remove(each)
            if not self.confirmed(source):
                self._change()
            self._cables[cable] = _Cable(now)
            self._cable_at |= dict.fromkeys(cable, cable)
        return True

    def confirmed(self, end: End) -> bool:
        """Whether the port has a cable that frames have crossed since it was last down."""
        return end in self._cable_at and self._cables[self._cable_at[end]].in_doubt_since is None

    def joins(self, one: End, other: End) -> bool:
        """Whether a confirmed cable joins these ports."""
        return self.confirmed(one) and other in self._cable_at[one]

    def tidy(self, now: float) -> None:
        """Forget the cables that are gone, and the absent switches that no cable leads to."""
        for cable, state in list(self._cables.items()):
            since = state.in_doubt_since
            if since is not None and now - since >= _FORGET_AFTER and not self._has_failed(cable):
                self._remove(cable)
        gone = self._switches.keys() - self._in_reach(now)
        for cable in [each for each in self._cables if any(end.dpid in gone for end in each)]:
            self._remove(cable)
        for dpid in gone:
            for number in self._switches.pop(dpid).ports:
                self._reached.pop(End(dpid, number), None)
        was_waiting, self._waiting = self._waiting, any(self.awaited(now))
        if gone or was_waiting != self._waiting:
            self._change()

    def awaited(self, now: float) -> Iterator[End]:
        """The ports whose rules lead to a switch that has not connected yet."""
        for dpid, switch in self._switches.items():
            for number in switch.expected if switch.connected and now < switch.wait_until else ():
                port = switch.ports.get(number)
                if port and port.up and not self.confirmed(End(dpid, number)):
                    yield End(dpid, number)

    def merged(
        self, declared: Declared, default_capacity: float | None, previous: Network, now: float
    ) -> Merged:
        """The network to run after `previous`.

        After a restart, a plan for the first switches to return would delete their routes to the
        rest. So while any port is awaited, no new switch that holds rules is taken in.
        """
        waiting = any(end.dpid not in previous.by_dpid for end in self.awaited(now))
        # What `previous` has keeps its order, so that ties between paths break as before.
        last = len(previous.nodes) + len(previous.links)
        switches = {
            dpid: self._switches[dpid]
            for dpid in sorted(self._switches, key=lambda d: (previous.by_dpid.get(d, last), d))
            if dpid in previous.by_dpid or not (waiting and self._switches[dpid].expected)
        }
        places = {previous.ends(link): index for index, link in enumerate(previous.links)}
        usable = (c for c in self._cables if c in places or all(map(self._can_take_cable, c)))
        cables = sorted(usable, key=lambda cable: (places.get(cable, last), cable))
        return merge(declared, switches, cables, default_capacity, previous)

    def _can_take_cable(self, end: End) -> bool:
        """A switch that is away cannot be given the rules for a new cable."""
        switch = self._switches[end.dpid]
        return switch.connected or end.port in switch.expected

    def _change(self) -> None:
        self.version += 1
        self.changed()

    def _doubt(self, end: End, now: float) -> None:
        if (far := self._reached.pop(end, None)) and self._reached.get(far) == end:
            del self._reached[far]
        if cable := self._cable_at.get(end):
            self._cables[cable].in_doubt_since = now
            self._change()

    def _has_failed(self, cable: Cable) -> bool:
        """Whether its ports are there but down. One that is up is plugged into something else."""
        switches = ((self._switches[end.dpid], end.port) for end in cable)
        ports = (switch.ports.get(number) for switch, number in switches if switch.connected)
        return all(port and not port.up for port in ports)

    def _in_reach(self, now: float) -> set[int]:
        """A switch that has lost only its session goes on forwarding, and stays for a while."""
        reached, lately = set[int](), set[int]()
        for dpid, switch in self._switches.items():
            since = now if switch.away_since is None else switch.away_since
            switch.away_since = None if switch.connected else since
            if switch.connected or now - since < _LONGEST_ABSENCE:
                (reached if switch.connected else lately).add(dpid)
        if lately:
            cabled = ({one.dpid, far.dpid} for one, far in self._cables if self.confirmed(one))
            live = [ends for ends in cabled if ends <= reached | lately]
            while more := {dpid for ends in live if ends & reached for dpid in ends} - reached:
                reached |= more
        return reached

    def _remove(self, cable: Cable) -> None:
        del self._cables[cable]
        for end in cable:
            del self._cable_at[end]
        self._change()
