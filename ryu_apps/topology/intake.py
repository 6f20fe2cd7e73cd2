"""Polices the frames that switches pass up, and hands each to the part that deals with it."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ryu_apps.southbound.openflow.roster import PacketIn
from ryu_apps.topology.edge import Edge
from ryu_apps.topology.ip_frames import parse_datagram
from ryu_apps.topology.neighbour_frames import is_group, parse_neighbour
from ryu_apps.topology.neighbours import Neighbours
from ryu_apps.topology.policing import RateLimit
from ryu_apps.topology.slow_path import SlowPath
from te_core.model import End
from te_core.model.addressing import switch_mac
from te_core.model.elements import MAX_PORT
from te_core.targets.openflow.punting import Flood, Kind, flood_flows, kind_of
from te_core.targets.openflow.rules import Features, Flow, FlowKey

# What one port may pass up, of each kind of frame, before it is slowed down for a while.
_FRAMES_PER_SECOND, _FRAME_BURST, _FLOOD_SECONDS = 100, 400, 10.0
# The switch meters bits, so a longer frame counts as several.
_FRAME_BYTES = 250
# Frames from a switch that is about to join the network are kept, so that no first ping is lost.
_EARLY_FRAMES, _EARLY_SECONDS = 2000, 3.0
_VLAN_TYPES = b"\x81\x00", b"\x88\xa8"
_KIND_NAMES = {
    "lldp": "LLDP frames",
    "neighbour": "address requests",
    "other": "undeliverable packets",
}


@dataclass(eq=False)
class Intake:
    edge: Edge
    neighbours: Neighbours
    slow_path: SlowPath
    #: Called with a dpid when that switch's `flows` have changed.
    changed: Callable[[int], None]
    #: The MACs of switches and their ports. A frame from one is no host's, unless it comes from
    #: that very port, as on an internal port of Open vSwitch.
    own_macs: dict[str, End] = field(default_factory=dict)
    _limit: RateLimit = field(default_factory=lambda: RateLimit(_FRAMES_PER_SECOND, _FRAME_BURST))
    #: When each flood will be over.
    _floods: dict[Flood, float] = field(default_factory=dict)
    _early: deque[tuple[float, PacketIn]] = field(
        default_factory=lambda: deque(maxlen=_EARLY_FRAMES)
    )

    def arrived(self, arrival: PacketIn, now: float) -> None:
        kind = kind_of(arrival.frame)
        # The first release's rules pass ARP up directly, so it counts even if it was not punted.
        if arrival.end.port > MAX_PORT or not (arrival.punted or kind == "neighbour"):
            return
        cost = max(len(arrival.frame) / _FRAME_BYTES, 1)
        if kind == "neighbour" and self.edge.answers_due[arrival.end]:
            self.edge.answers_due[arrival.end] -= 1
            cost -= 1
        if not self._limit.allows((arrival.end, kind), cost):
            self._slow_down(arrival.end, kind, now)
        elif kind != "lldp" and self.edge.ownership.node(arrival.end.dpid):
            self._take(arrival, now)
        elif kind != "lldp":
            self._early.append((now + _EARLY_SECONDS, arrival))

    def flows(self, dpid: int, features: Features) -> Iterator[tuple[FlowKey, Flow]]:
        for end, kind in self._floods:
            if end.dpid == dpid:
                yield from flood_flows(features, end.port, kind)

    def run_timers(self, now: float) -> float | None:
        """Take the frames whose switch has joined, and end old floods. Says when to do so again."""
        for _ in range(len(self._early)):
            expiry, arrival = self._early.popleft()
            if now < expiry and self.edge.ownership.node(arrival.end.dpid):
                self._take(arrival, now)
            elif now < expiry:
                self._early.append((expiry, arrival))
            else:
                cause = "its switch has not joined the network: see the events about that switch"
                self._dropped("backlog", "frames", arrival.end, cause)
        for flood in [flood for flood, until in self._floods.items() if until <= now]:
            del self._floods[flood]
            self.changed(flood[0].dpid)
        return min(self._floods.values(), default=None)

    def _take(self, arrival: PacketIn, now: float) -> None:
        (end, frame, _, mtu), ownership = arrival, self.edge.ownership
        sender, asks = frame[6:12].hex(":"), kind_of(frame) == "neighbour"
        forwarded = ownership.is_label(sender) or sender == switch_mac(end.dpid)
        if (
            mtu
            or (forwarded and ownership.attachment(end))
            or not end.port
            or ownership.is_cable(end)
        ):
            if not asks and (datagram := parse_datagram(frame)):
                self.slow_path.take(end, datagram, mtu, now)
        elif len(frame) < 14 or self.own_macs.get(sender, end) != end:
            return
        elif not ownership.attachment(end):
            cause = "the network file has nothing there: list it under attachments, in version 2"
            self._dropped("unlisted-port", "frames", end, cause)
        elif frame[12:14] in _VLAN_TYPES:
            what = f"frames of VLAN {int.from_bytes(frame[14:16]) & 0xFFF} from {sender}"
            self._dropped("tagged-host", what, end, "tags are for routes: send them untagged")
        elif asks:
            if message := parse_neighbour(frame):
                self.neighbours.heard(end, message, now)
        elif datagram := parse_datagram(frame):
            self.slow_path.take(end, datagram, 0, now)
        elif not is_group(frame[:1].hex()):
            what = f"frames of type 0x{frame[12:14].hex()} from {sender}"
            self._dropped("not-ip", what, end, "only IPv4 and IPv6 are carried")

    def _dropped(self, kind: str, what: str, end: End, cause: str) -> None:
        where = self.edge.roster.describe(end)
        self.edge.events.warn(kind, f"{what} on {where} are dropped, as {cause}")

    def _slow_down(self, end: End, kind: Kind, now: float) -> None:
        # What comes with no port is a copy of a packet that was sent on, so nothing is lost.
        if end.port and (end, kind) not in self._floods:
            self._floods[end, kind] = now + _FLOOD_SECONDS
            cause = "they come too fast for the controller: stop their sender"
            self._dropped("flood", f"most {_KIND_NAMES[kind]}", end, cause)
            self.changed(end.dpid)
