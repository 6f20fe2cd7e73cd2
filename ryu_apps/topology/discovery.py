"""Keeps the network up to date with the switches, their ports and their cables."""

import logging
import time
from collections.abc import Callable
from typing import Any

from ryu_apps.control import Extension
from ryu_apps.platform.framework import hub
from ryu_apps.platform.interfaces import Interface, local_interfaces
from ryu_apps.southbound.openflow.roster import Listener, Member, Roster
from te_core.control import Configured, EventSink, Section
from te_core.control.discovery import PortFacts, Topology
from te_core.control.discovery.merging import Merged
from te_core.formats.raw_topology import counted, some
from te_core.model import Network
from te_core.targets.openflow.decompiler import detours_in
from te_core.targets.openflow.edge import cable_ports_in, devices_in
from te_core.targets.openflow.rules import RuleSet

# Changes come in bursts, so they are applied after this much quiet, but wait no longer than this.
# A larger network waits longer, because planning and writing it twice costs more.
_QUIET, _LONGEST_WAIT, _SWITCHES_PER_STEP = 0.05, 1.0, 25
# Linux announces no new shaper or MTU to a switch, so they are read this often, or within this
# share of the time.
_POLL, _POLL_SHARE = 0.5, 0.02
# Mininet shapes its links just after the switches have connected, so warnings wait this long.
_SETTLED = 3.0


class Discovery(Extension[Section], Listener):
    section = "discovery"

    configured: Configured
    roster: Roster
    topology: Topology
    #: Makes the controller run on what `topology` and the file now say.
    follow: Callable[[], Merged]
    events: EventSink

    def __post_init__(self) -> None:
        self._alarm = hub.Event()
        self._local: dict[str, Interface] = {}
        self._followed = -1
        self._said: set[object] = set()
        self._poll_at = 0.0

    def start(self) -> None:
        self.roster.listeners.append(self)
        self.topology.changed = self._alarm.set
        self.spawn(self._run)

    def reconfigure(self, settings: Section) -> bool:
        return True

    def joined(self, member: Member) -> None:
        rules = member.rules or RuleSet()
        self._poll_at = 0.0
        self.topology.joined(
            member.dpid,
            member.name,
            self._ports(member),
            time.monotonic(),
            expected=cable_ports_in(rules),
            wait=self.configured.loop.switch_grace,
            inherited=devices_in(rules),
            detours=detours_in(rules),
        )

    def left(self, member: Member) -> None:
        self.topology.left(member.dpid)

    def ports_changed(self, member: Member) -> None:
        self.topology.ports_seen(member.dpid, self._ports(member), time.monotonic())

    def _ports(self, member: Member) -> dict[int, PortFacts]:
        facts = {}
        for number, port in member.session.ports().items():
            mtu, shaper = self._local.get(port.name, (0, 0.0))
            facts[number] = PortFacts(port.mac, port.up, port.speed, shaper, mtu)
        return facts

    def _run(self) -> None:
        unreported = None
        while True:
            self._alarm.wait(_POLL)
            try:
                self._wait_for_quiet()
                if (now := time.monotonic()) >= self._poll_at:
                    self._poll()
                    self._poll_at = now + max(_POLL, (time.monotonic() - now) / _POLL_SHARE)
                self.topology.tidy(time.monotonic())
                if self._followed != self.topology.version:
                    unreported = self._apply(), time.monotonic() + _SETTLED
                elif unreported and now >= unreported[1]:
                    self._warn_of_gaps(unreported[0])
                    unreported = None
            except Exception:
                logging.getLogger("edgesteer").exception("discovery hit an error")

    def _poll(self) -> None:
        ports = (p for each in self.roster.members.values() for p in each.session.ports().values())
        before, self._local = self._local, local_interfaces({port.name: port.mac for port in ports})
        if self._local != before:
            for member in self.roster.members.values():
                self.ports_changed(member)

    def _wait_for_quiet(self) -> None:
        began, roster, scale = time.monotonic(), self.roster, 1.0
        while self._alarm.is_set() or roster.greeting:
            self._alarm.clear()
            hub.sleep(_QUIET * scale)
            scale = 1 + (len(roster.members) + roster.greeting) / _SWITCHES_PER_STEP
            if time.monotonic() > began + _LONGEST_WAIT * scale:
                return

    def _apply(self) -> Merged:
        self._followed, old = self.topology.version, self.configured.network
        merged = self.follow()
        if changes := _changes(old, merged.network):
            self.events.info("discovery", changes)
        for node in merged.network.nodes:
            listed = any(node.name == each.name for each in self.configured.declared.nodes)
            if node.attachments and not listed and node.dpid not in old.by_dpid:
                self.events.warn(
                    "inherited",
                    f"{node.name} keeps {some([str(prefix) for prefix in node.prefixes])} from an "
                    "earlier controller's rules, and serves no other port: name a network file, "
                    "or empty its tables and reconnect it",
                )
        return merged

    def _warn_of_gaps(self, merged: Merged) -> None:
        """Say once what is guessed, missing or waited for."""
        network, members, now = merged.network, self.roster.members, time.monotonic()
        sources = merged.capacity_sources
        gaps: dict[tuple[str, str], list[str]] = {
            (
                "capacity-guessed",
                "the capacity of {} is a guess, from the port's speed if it has one: state it in a "
                "network file, or set [edgesteer] default_capacity",
            ): [link for link in sources if sources[link] in ("port_speed", "assumed")],
            (
                "cable-not-found",
                "the file lists {}, but no such cable was found: connect it, or state its ports",
            ): [f"{link.source} to {link.target}" for link in merged.not_found],
            ("port-missing", "the file lists {}, which the switch does not have"): [
                f"port {each.port} of {node.name}"
                for node in network.nodes
                for each in node.edge
                if node.dpid in members and each.port not in members[node.dpid].session.ports()
            ],
            (
                "switch-awaited",
                "rules lead out of {} to a switch that has not connected: it is awaited for "
                "[edgesteer] switch_grace",
            ): [self.roster.describe(end) for end in self.topology.awaited(now)],
        }
        said, self._said = (
            self._said,
            {(kind, name) for (kind, _), names in gaps.items() for name in names},
        )
        for (kind, message), names in gaps.items():
            if new := [name for name in names if (kind, name) not in said]:
                self.events.warn(kind, message.format(some(new)))


def _changes(old: Network, new: Network) -> str:
    def parts(network: Network) -> dict[str, dict[Any, str]]:
        cables = (network.links[cable[0]] for cable in network.cables)
        return {
            "node": {node.dpid: node.name for node in network.nodes},
            "cable": {frozenset(network.ends(link)): link.id for link in cables},
        }

    changes = []
    for verb, has, lacks in (("found", parts(new), parts(old)), ("lost", parts(old), parts(new))):
        for noun, named in has.items():
            if names := [name for key, name in named.items() if key not in lacks[noun]]:
                changes.append(f"{verb} {counted(len(names), noun)} ({some(names)})")
    return "; ".join(changes)
