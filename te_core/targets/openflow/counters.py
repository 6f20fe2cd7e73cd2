"""Rates from the counters of controlled switches."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats
from te_core.dataplane.tables import UNTAGGED, Key
from te_core.model import Delivery, Network, Observation, Routes, SlotCounts
from te_core.targets.openflow.pipeline import (
    INGRESS_TABLE,
    PORT_PRIORITY,
    PORT_TABLE,
    ROUTE_TABLE,
    pipeline_for,
)
from te_core.targets.openflow.rules import FlowKey

#: What OpenFlow reports for a counter that the switch does not keep.
UNKNOWN = 2**64 - 1
# No port is this fast, so a higher rate means that the counter jumped.
_IMPOSSIBLE_BPS = 1e14


class PortCount(NamedTuple):
    received: int
    sent: int
    #: The port's age by the switch's clock, or None.
    seconds: float | None = None


class FlowCount(NamedTuple):
    packets: int
    octets: int


class MeterCount(NamedTuple):
    offered: int
    dropped: int


@dataclass(frozen=True)
class Counters:
    """One reading of a switch. Ports count bytes, and meters (by destination) packets."""

    time: float
    ports: Mapping[int, PortCount]
    flows: Mapping[FlowKey, FlowCount]
    meters: Mapping[int, MeterCount] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SwitchRates:
    """A switch's traffic between two readings. Rates are bit/s, by port or by destination."""

    seconds: float
    received: Mapping[int, float]
    sent: Mapping[int, float]
    ingress: Floats
    forwarded: Floats
    #: Packets that matched each tagged entry, and the share that each meter let through.
    tagged: Mapping[Key, int]
    admitted: Mapping[int, float]


def port_rates(before: PortCount, after: PortCount, elapsed: float) -> tuple[float, float] | None:
    """Received and sent bit/s, or None if a counter is unknown, was reset or jumped."""
    # Prefer the switch's own clock, which control-channel delays do not affect.
    if before.seconds is not None and after.seconds is not None:
        elapsed = after.seconds - before.seconds or elapsed
    if elapsed <= 0 or UNKNOWN in (*before[:2], *after[:2]):
        return None
    received = 8 * (after.received - before.received) / elapsed
    sent = 8 * (after.sent - before.sent) / elapsed
    return (received, sent) if all(0 <= r < _IMPOSSIBLE_BPS for r in (received, sent)) else None


class RateMeter:
    """Turns successive readings of one switch's counters into rates.

    Flow counters are updated only periodically, so their rates alias. Port counters are exact. So
    flow counters give only each destination's share, and port counters give the total.
    """

    def __init__(self, network: Network, node: int) -> None:
        self._network = network
        self._any_port = network.nodes[node].any_port
        self._listed = {each.port for each in network.nodes[node].edge}
        self._cables = network.cable_ports[node]
        self._last: Counters | None = None
        self._ingress_shares = np.zeros(len(network.nodes))
        self._forwarded_shares = np.zeros(len(network.nodes))
        self._ingress_packets = np.zeros(len(network.nodes))

    def update(self, counters: Counters) -> SwitchRates | None:
        """The rates since the last reading, or None if the two cannot be compared."""
        last, self._last = self._last, counters
        if last is None:
            return None
        elapsed = counters.time - last.time
        ports = {
            port: rates
            for port in counters.ports.keys() & last.ports.keys()
            if (rates := port_rates(last.ports[port], counters.ports[port], elapsed))
        }
        tagged = self._count_flows(last, counters)
        # A port that is missing, or has just appeared, has brought no traffic worth planning for.
        edge = set(filter(self._is_edge, counters.ports.keys() & last.ports.keys()))
        if tagged is None or not edge <= ports.keys():
            return None
        received = {port: rates[0] for port, rates in ports.items()}
        return SwitchRates(
            seconds=elapsed,
            received=received,
            sent={port: rates[1] for port, rates in ports.items()},
            ingress=self._ingress_shares * sum(received[port] for port in edge),
            forwarded=self._forwarded_shares * sum(received.values()),
            tagged=tagged,
            admitted=_admitted(last, counters, self._ingress_packets),
        )

    def _is_edge(self, port: int) -> bool:
        return port not in self._cables if self._any_port else port in self._listed

    def _stops_edge_traffic(self, flow: FlowKey) -> bool:
        """Whether a flow of the port table takes frames from edge ports, but not to the ingress."""
        match = dict(flow.match)
        if "vlan_vid" in match:
            return False
        if "in_port" in match:
            return self._is_edge(match["in_port"])
        return self._any_port and flow.priority < PORT_PRIORITY

    def _count_flows(self, last: Counters, counters: Counters) -> dict[Key, int] | None:
        """Update the shares, and return the packets of tagged entries, or None after a reset."""
        pipeline = pipeline_for(self._network)
        ingress, forwarded = np.zeros((2, len(self._network.nodes)))
        from_host = from_all = 0
        self._ingress_packets[:] = 0
        tagged: dict[Key, int] = {}
        reset = set()
        for flow, count in counters.flows.items():
            before = last.flows.get(flow, FlowCount(0, 0))
            octets, key = count.octets - before.octets, pipeline.key_of(flow)
            broken = octets < 0 or UNKNOWN in (count.octets, before.octets)
            if key is not None and key.tag > UNTAGGED:
                tagged[key] = tagged.get(key, 0) + count.packets - before.packets
                if broken or count.packets == UNKNOWN:
                    reset.add(key)
            elif broken:
                return None
            elif flow.table == PORT_TABLE:
                from_all += octets
                if octets and self._stops_edge_traffic(flow):
                    from_host += octets
            elif flow.table == INGRESS_TABLE:
                from_host += octets
                if key is not None:
                    ingress[key.destination] += octets
                    self._ingress_packets[key.destination] += count.packets - before.packets
            elif flow.table == ROUTE_TABLE and key is not None:
                forwarded[key.destination] += octets
        # If the interval was too short for the flow counters to advance, keep the previous shares.
        if from_host:
            self._ingress_shares = ingress / from_host
        if from_all:
            self._forwarded_shares = forwarded / from_all
        return {key: packets for key, packets in tagged.items() if key not in reset}


class BucketMeter:
    """Turns successive readings of one switch's bucket counters into counts, by group."""

    def __init__(self) -> None:
        self._last: Mapping[int, SlotCounts] = {}
        self._written: set[int] = set()

    def written(self, groups: Iterable[int]) -> None:
        """These groups were added or replaced, which starts their counters from zero."""
        self._written.update(groups)

    def update(self, totals: Mapping[int, SlotCounts]) -> dict[int, SlotCounts]:
        """The counts since the last reading or write. A group with neither is left out."""
        last, written = self._last, self._written
        self._last, self._written = totals, set()
        counts = {group: totals[group] for group in totals.keys() & written}
        for group in (totals.keys() & last.keys()) - written:
            before, after = np.array(last[group]), np.array(totals[group])
            reset = before.shape != after.shape or (after < before).any()
            counts[group] = SlotCounts(*(after if reset else after - before))
        return counts


def _admitted(last: Counters, counters: Counters, packets: Floats) -> dict[int, float]:
    shares = {}
    for destination, count in counters.meters.items():
        before = last.meters.get(destination, MeterCount(0, 0))
        # Open vSwitch zeroes a meter's counters when its rate changes, and they may have passed
        # their old value since. Comparing with the flows' packet count reveals such a reset.
        flow_packets = packets[destination] if destination < len(packets) else 0
        if count.offered < before.offered or count.offered - flow_packets < before.offered / 2:
            before = MeterCount(0, 0)
        offered, dropped = count.offered - before.offered, count.dropped - before.dropped
        shares[destination] = 1 - dropped / offered if 0 <= dropped <= offered > 0 else 1.0
    return shares


def observation_from(
    network: Network, rates: Mapping[int, SwitchRates], routes: Routes, time: float
) -> Observation:
    """Combine the switches' rates into an observation, with delivery counts for `routes`."""
    demands, forwarded = np.zeros((2, len(network.nodes), len(network.nodes)))
    for node, measured in rates.items():
        demands[node], forwarded[node] = measured.ingress, measured.forwarded
    np.fill_diagonal(demands, 0.0)
    loads = np.full(len(network.links), np.nan)
    for index, link in enumerate(network.links):
        tail, head = rates.get(int(network.tails[index])), rates.get(int(network.heads[index]))
        if tail and link.source_port in tail.sent:
            loads[index] = tail.sent[link.source_port]
        elif head and link.target_port in head.received:
            loads[index] = head.received[link.target_port]
    deliveries = {}
    for source, destination, _, _, tag in routes:
        key, start, end = Key(destination, tag), rates.get(source), rates.get(destination)
        if start and end and key in start.tagged and key in end.tagged:
            # A flow counts packets that its meter then drops.
            sent = start.tagged[key] * start.admitted.get(destination, 1.0)
            deliveries[source, destination, tag] = Delivery(sent, end.tagged[key])
    return Observation(
        demands,
        time=time,
        interval=max((measured.seconds for measured in rates.values()), default=0.0),
        link_loads=loads,
        forwarded=None if network.controlled.all() else forwarded,
        deliveries=deliveries,
    )
