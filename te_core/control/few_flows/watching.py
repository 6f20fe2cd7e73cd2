"""Which slots to count, and what their counts show at a glance."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from te_core.arrays import Floats
from te_core.control.few_flows.flows import hop_shares
from te_core.control.few_flows.steering import entry_at, first_state
from te_core.dataplane.forwarding import ForwardingState
from te_core.dataplane.tables import INGRESS, SLOTS, UNTAGGED, State, Table
from te_core.model import HopGraph, Network, Observation, Plan, SlotCounts
from te_core.schemes.base import Notice

#: The most buckets that one measurement reads, however large the network is.
MOST_BUCKETS = 256 * SLOTS
#: A slot with this many times its even share shows that the flows are few, or that they still are.
LUMPY, STILL_LUMPY = 4.0, 2.5
# A slot's packets must stand out by this many standard deviations, and be at least this many.
_DEVIATIONS, _FEWEST_PACKETS = 6.0, 16
# The measurements in a row in which a switch must fail to count, before it is given up on.
_SILENT_MEASUREMENTS = 3
# So many bits are sure to move a counter that works.
_SURE_BITS = 200_000


@dataclass(frozen=True, eq=False)
class Survey:
    """A measurement, read against the tables that it was taken under."""

    network: Network
    installed: ForwardingState
    seen: Observation

    @property
    def counts(self) -> Mapping[State, SlotCounts]:
        return self.seen.slots or {}

    @cached_property
    def shares(self) -> dict[State, Floats]:
        """Each slot's share of the bytes, for the splits that carried any."""
        tables = self.installed.tables
        return {
            state: counts.octets / counts.octets.sum()
            for state, counts in self.counts.items()
            if counts.octets.any() and len(counts.octets) == len(entry_at(tables, state))
        }

    @cached_property
    def carried(self) -> Plan:
        """The installed plan, with the fractions that the bytes really took."""
        plan = self.installed.plan
        splits, routes, fractions = plan.splits.copy(), plan.routes, plan.routes.fractions.copy()
        for (node, key), shares in self.shares.items():
            by_hop = hop_shares(entry_at(self.installed.tables, (node, key)), shares)
            if key.tag == UNTAGGED:
                splits[key.destination, list(self.network.outgoing[node])] = 0.0
                for hop, share in by_hop:
                    splits[key.destination, hop.link] = share
            else:
                by_tag = {hop.tag: share for hop, share in by_hop}
                own = (routes.sources == node) & (routes.destinations == key.destination)
                fractions[own] = [by_tag.get(tag, 0.0) for tag in routes.tags[own].tolist()]
        return Plan(splits, routes.with_fractions(fractions))

    def volume(self, state: State) -> float:
        """The bit/s that pass an entry."""
        node, key = state
        if key.tag == INGRESS:
            return float(self.seen.demands[node, key.destination])
        return float(self._volumes[key.destination, node])

    def lumpy(self, least: float, times: float, shared_hash: bool) -> set[State]:
        """The splits with a slot of at least `least` bit/s, and `times` what many flows give."""
        lumpy = set()
        for state, shares in self.shares.items():
            packets, volume = self.counts[state].packets, self.volume(state)
            slot, usual = int(shares.argmax()), packets.sum() / SLOTS
            # Where switches hash alike, a split upstream may send this one only some of its slots.
            polarised = shared_hash and state[1].tag == UNTAGGED
            spread = self._upstream[state[1].destination, state[0]] if polarised else volume
            enough = max(_FEWEST_PACKETS, usual + _DEVIATIONS * np.sqrt(usual))
            if packets[slot] >= enough and shares[slot] * volume >= max(
                least, times * spread / SLOTS
            ):
                lumpy.add(state)
        return lumpy

    def watched(self) -> list[State]:
        """The splits of controlled nodes to count next: all, or else the busiest."""
        splits = splits_of(self.network, self.installed.tables)
        if sum(splits.values()) <= MOST_BUCKETS:
            return list(splits)
        volumes = {state: volume for state in splits if (volume := self.volume(state))}
        busiest = sorted(volumes, key=lambda state: -volumes[state])
        fitting = np.cumsum([splits[state] for state in busiest]) <= MOST_BUCKETS
        return busiest[: fitting.sum()]

    @cached_property
    def _unrouted(self) -> Floats:
        routed = self.installed.plan.routes.pairs(len(self.network.nodes))
        return np.where(routed, 0.0, self.seen.demands)

    @cached_property
    def _volumes(self) -> Floats:
        return HopGraph(self.network, self.carried.splits).spread(self._unrouted)

    @cached_property
    def _upstream(self) -> Floats:
        """`[destination, node]`: the demand of all sources that may send through the node."""
        graph = HopGraph(self.network, self.installed.plan.splits)
        graph.fractions = np.ones(len(graph.fractions))
        totals: Floats = self._unrouted.sum(axis=0, keepdims=True).T
        return np.minimum(graph.spread(self._unrouted), totals)


def splits_of(network: Network, tables: Sequence[Table | None]) -> dict[State, int]:
    """The select groups of controlled nodes, and the slots that each has."""
    return {
        (node, key): len(entry)
        for node, table in enumerate(tables)
        if table and network.controlled[node]
        for key, entry in table.entries.items()
        if len(entry) >= SLOTS
    }


class Uncounted:
    """Keeps track of the switches that have no bucket counters, or leave them at zero."""

    def __init__(self) -> None:
        self.nodes: set[int] = set()
        self._silent: Counter[int] = Counter()

    def measured(self, survey: Survey, least: float) -> list[Notice]:
        """Take a measurement. Traffic below `least` bit/s proves nothing."""
        counting = {node for (node, _), counts in survey.counts.items() if counts.octets.any()}
        # Only a node's own traffic is sure to pass its split.
        least = max(least, _SURE_BITS / survey.seen.interval)
        silent = {
            node
            for (node, key), counts in survey.counts.items()
            if not len(counts.octets)
            or (
                survey.seen.demands[node, key.destination] >= least
                and first_state(survey.installed.tables, node, key.destination) == (node, key)
            )
        }
        self._silent = Counter({node: self._silent[node] + 1 for node in silent - counting})
        found = {node for node, count in self._silent.items() if count >= _SILENT_MEASUREMENTS}
        new, self.nodes = found - self.nodes, (self.nodes | found) - counting
        message = (
            "{} does not count the bytes of each bucket, so its splits follow the plan's "
            "fractions, and are not corrected for heavy flows"
        )
        return [
            Notice("bucket-counters", message.format(survey.network.names[n])) for n in sorted(new)
        ]
