"""Finds cables by LLDP, and checks that those of the network file are where it says."""

import secrets
import time
from dataclasses import replace

from ryu_apps.control import Extension, Replanner
from ryu_apps.platform.framework import ethernet, hub, lldp, packet
from ryu_apps.southbound.openflow.roster import Listener, Member, PacketIn, Roster
from ryu_apps.topology.policing import Throttled
from te_core.control import Configured, EventSink, Intent, PositiveDuration, Section
from te_core.control.discovery import HostTable, Topology
from te_core.model import End, Link, Network
from te_core.model.addressing import switch_mac
from te_core.targets.openflow.pipeline import ETH_LLDP

# After a port changes, the gap between its frames starts here and doubles up to the interval.
_FIRST_GAP = 0.1
# A frame counts only for this long, so that a host cannot keep one for later.
_LIFETIME = 5.0


class CablingSettings(Section):
    check: bool = True
    interval: PositiveDuration = 10.0


class Cabling(Extension[CablingSettings], Listener):
    """A link whose LLDP frame arrives at the wrong port is not used until one arrives correctly.

    A link whose frames stop arriving stays in use, since LLDP may be filtered or lost.
    """

    section = "cabling"

    configured: Configured
    roster: Roster
    topology: Topology
    hosts: HostTable
    replanner: Replanner
    events: EventSink

    def __post_init__(self) -> None:
        self._alarm = hub.Event()
        self._warnings = Throttled(self.events)
        #: For each port that is up, when its next frame is due, and the gap after that.
        self._schedule: dict[End, tuple[float, float]] = {}
        #: The frames under way, with their port and their expiry.
        self._sent: dict[bytes, tuple[End, float]] = {}
        self._miswired: set[tuple[End, End]] = set()
        self._stated: dict[End, tuple[End, Link]] = {}
        self.reconfigure(self.settings)

    def start(self) -> None:
        self.roster.listeners.append(self)
        self.spawn(self._run)

    def reconfigure(self, settings: CablingSettings) -> bool:
        """A link that is known to be miswired stays out of use, unless the file has changed it."""
        self.settings, before = settings, self._stated
        network, declared = self.configured.network, self.configured.declared
        stated = set(map(_named_ends, declared.links))
        links = [ln for ln in network.links if declared.fixed or _named_ends(ln) in stated]
        self._stated = {network.ends(link)[0]: (network.ends(link)[1], link) for link in links}
        self._miswired &= set(map(network.ends, links if settings.check else ()))
        self._edge = {End(node.dpid, each.port) for node in network.nodes for each in node.edge}
        for end in self._schedule:
            if before.get(end) != self._stated.get(end):
                self._hurry(end)
        return True

    def joined(self, member: Member) -> None:
        self.ports_changed(member)

    def left(self, member: Member) -> None:
        self._schedule = {
            end: due for end, due in self._schedule.items() if end.dpid != member.dpid
        }

    def ports_changed(self, member: Member) -> None:
        self.left(member)
        for number, port in member.session.ports().items():
            if port.up:
                self._hurry(End(member.dpid, number))

    def frame_arrived(self, arrival: PacketIn) -> None:
        source, expiry = self._sent.get(arrival.frame, (None, 0.0))
        if source is None or time.monotonic() > expiry or source == arrival.end:
            return
        if source in self._stated:
            self._check(source, arrival.end)
        if source.dpid in self.roster.members:
            self._discover(source, arrival.end)

    def constrain(self, intent: Intent) -> Intent:
        """Take out the cables that are miswired, or may lead elsewhere since they were down."""
        network = intent.network
        cables = ([network.links[link] for link in cable] for cable in network.cables)
        doubtful = (cable for cable in cables if any(self._in_doubt(network, ln) for ln in cable))
        ids = [link.id for cable in doubtful for link in cable]
        return replace(intent, network=network.with_links_down(ids))

    def _in_doubt(self, network: Network, link: Link) -> bool:
        ends = network.ends(link)
        if ends[0] in self._stated:
            return ends in self._miswired
        return not self.topology.joins(*ends)

    def _check(self, source: End, arrived: End) -> None:
        (expected, link), describe = self._stated[source], self.roster.describe
        wrong = arrived != expected
        if not self.settings.check or wrong == ((source, expected) in self._miswired):
            return
        self._miswired ^= {(source, expected)}
        if wrong:
            self.events.warn(
                "miswired",
                f"{describe(source)} leads to {describe(arrived)}, "
                f"not {describe(expected)}: link {link.id} is out of use",
            )
        else:
            self.events.info("rewired", f"link {link.id} is cabled as the file says")
        self.replanner.wake()

    def _discover(self, source: End, arrived: End) -> None:
        now, topology, ends = time.monotonic(), self.topology, sorted((source, arrived))
        was_known = topology.joins(source, arrived)
        served = [host for end in ends for host in self.hosts.on(end)]
        if served or not self._edge.isdisjoint(ends):
            # A host that relays LLDP to an accomplice would otherwise pass for a cable.
            self.hosts.doubt(served, now)
            problem = "hosts are on one of them: unplug the hosts, or correct the network file"
        elif source.dpid == arrived.dpid:
            problem = "it is a loop on one switch: remove it"
        elif not topology.heard(source, arrived, now, 3 * self.settings.interval):
            problem = "one of them has another cable: a segment can join only two switches"
        elif self.configured.declared.fixed and self._stated.keys().isdisjoint(ends):
            problem = "it is not in the network file: add it, or use version 2 to discover cables"
        else:
            if not topology.joins(source, arrived):
                self._hurry(arrived)
            elif not was_known:
                self.replanner.wake()
            return
        between = " and ".join(map(self.roster.describe, ends))
        self._warnings.warn(
            "cable-ignored", f"the cable between {between} is not used, as {problem}"
        )

    def _hurry(self, end: End) -> None:
        self._schedule[end] = 0.0, _FIRST_GAP
        self._alarm.set()

    def _run(self) -> None:
        while True:
            now, interval = time.monotonic(), self.settings.interval
            self._sent = {frame: sent for frame, sent in self._sent.items() if sent[1] > now}
            for end in [end for end, (due, _) in self._schedule.items() if due <= now]:
                if end in self._schedule:
                    gap = interval if self.topology.confirmed(end) else self._schedule[end][1]
                    self._schedule[end] = now + min(gap, interval), min(2 * gap, interval)
                    self._send(end)
                    hub.sleep(0)
            due = min((due for due, _ in self._schedule.values()), default=now + interval)
            self._alarm.wait(max(due - time.monotonic(), 0))
            self._alarm.clear()

    def _send(self, end: End) -> None:
        if end not in self._edge and (self.settings.check or not self.configured.declared.fixed):
            frame = _frame(end)
            self._sent[frame] = end, time.monotonic() + _LIFETIME
            self.roster.send_frame(end.dpid, frame, end.port)


def _frame(end: End) -> bytes:
    """An LLDP frame with a random token, so that no host can forge that of another port."""
    chassis, local = f"dpid:{end.dpid:016x}".encode(), lldp.ChassisID.SUB_LOCALLY_ASSIGNED
    fields = [
        lldp.ChassisID(subtype=local, chassis_id=chassis),
        lldp.PortID(subtype=lldp.PortID.SUB_PORT_COMPONENT, port_id=end.port.to_bytes(4)),
        lldp.TTL(ttl=120),
        lldp.SystemDescription(system_description=f"edgesteer {secrets.token_hex(16)}".encode()),
        lldp.End(),
    ]
    header = ethernet.ethernet(lldp.LLDP_MAC_NEAREST_BRIDGE, switch_mac(end.dpid), ETH_LLDP)
    frame = packet.Packet(protocols=[header, lldp.lldp(fields)])
    frame.serialize()
    return bytes(frame.data)


def _named_ends(link: Link) -> tuple[str, int, str, int]:
    return link.source, link.source_port, link.target, link.target_port
