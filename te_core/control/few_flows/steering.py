"""Which entries may be corrected, and where their slots may go."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from te_core.arrays import Mask
from te_core.dataplane.forwarding import ForwardingState, with_links
from te_core.dataplane.tables import (
    FINE_SLOTS,
    INGRESS,
    RESUBMIT,
    Entry,
    Hop,
    Key,
    State,
    Table,
    is_inconsistent,
    next_states,
)
from te_core.model import Network, Pins, igp_splits

#: One destination's entries, with every hop resolved to a link.
Entries = dict[State, Entry]


def entry_at(tables: Sequence[Table], state: State) -> Entry:
    return with_links(tables[state[0]], state[1]) or ()


def widened(entry: Entry, slots: int) -> Entry:
    """The entry with at least this many slots, and every flow on the same hop as before."""
    return entry * (slots // len(entry) or 1)


def first_state(tables: Sequence[Table], source: int, destination: int) -> State:
    """Where a pair's packets first choose a hop."""
    routed = Key(destination, INGRESS)
    return source, routed if routed in tables[source].entries else Key(destination)


def laid_over(tables: Sequence[Table], overlays: Iterable[Entries]) -> list[Table]:
    """The tables, with these entries in place of their own."""
    changes: dict[int, dict[Key, Entry]] = {}
    for entries in overlays:
        for (node, key), entry in entries.items():
            lone_route = key.tag == INGRESS and len(entry) == 1
            written = (Hop(RESUBMIT, entry[0].tag),) if lone_route else entry
            changes.setdefault(node, {})[key] = written
    return [
        Table({**table.entries, **changes[node]}, table.limits) if node in changes else table
        for node, table in enumerate(tables)
    ]


def moved_destinations(
    old: Sequence[Table], new: Sequence[Table], *, exact: bool = False
) -> set[int]:
    """Those whose slots have other hops. With `exact`, also those that only have more slots."""

    def differ(state: State) -> bool:
        one, other = entry_at(old, state), entry_at(new, state)
        return (
            exact or not (one and other) or widened(one, FINE_SLOTS) != widened(other, FINE_SLOTS)
        )

    return {
        key.destination
        for node, (before, after) in enumerate(zip(old, new, strict=True))
        if before is not after
        for key, entry in after.entries.items()
        if before.entries.get(key) != entry and differ((node, key))
    }


@dataclass(frozen=True, eq=False)
class Steering:
    """The freedom that the scheme, the operator and the switches leave."""

    network: Network
    planned: ForwardingState
    #: The scheme's `allowed_hops`.
    allowed: Mask | None
    pins: Pins
    #: The nodes that give no bucket counters.
    uncounted: Container[int]
    _known: dict[int, dict[State, dict[Hop, bool]]] = field(default_factory=dict)

    def options(self, destination: int) -> Mapping[State, Mapping[Hop, bool]]:
        """For each entry that may be corrected: its hops, and whether each is a shortest one."""
        if destination not in self._known:
            found = self._next_hops(destination) | self._routes(destination)
            self._known[destination] = {
                state: hops
                for state, hops in found.items()
                if hops and state[0] not in self.uncounted
            }
        return self._known[destination]

    def entries_of(self, tables: Sequence[Table], destination: int) -> Entries:
        """What these tables hold in the entries that may be corrected."""
        return {state: entry_at(tables, state) for state in self.options(destination)}

    def lasting(self, tables: Sequence[Table], destination: int) -> Entries:
        """The entries of `tables` that may stay, and the plan's for the rest. Empty on a loop."""
        options, entries = self.options(destination), self.entries_of(tables, destination)
        for state, entry in entries.items():
            if is_inconsistent(entry) or not (entry and set(entry) <= options[state].keys()):
                entries[state] = entry_at(self.planned.tables, state)
        return entries if self.is_loop_free(destination, entries) else {}

    def is_loop_free(self, destination: int, entries: Entries) -> bool:
        """Whether these entries form no loop, with the plan's others."""
        states = [(node, Key(destination)) for node in range(len(self.network.nodes))]
        onward = {
            state: next_states(
                self.network, state, entries.get(state) or entry_at(self.planned.tables, state)
            )
            for state in states
        }
        try:
            TopologicalSorter(onward).prepare()
        except CycleError:
            return False
        return True

    def _next_hops(self, destination: int) -> dict[State, dict[Hop, bool]]:
        network, used = self.network, self.planned.plan.splits[destination] > 0
        open_links = used if self.allowed is None else used | self.allowed[destination]
        shortest = igp_splits(network)[destination] > 0
        return {
            (node, Key(destination)): {
                Hop(link): bool(shortest[link]) for link in exits if open_links[link]
            }
            for node, exits in enumerate(network.outgoing)
            if network.controlled[node] and (node, destination) not in self.pins.splits
        }

    def _routes(self, destination: int) -> dict[State, dict[Hop, bool]]:
        routes = self.planned.plan.routes
        free = (routes.destinations == destination) & ~self._pinned[routes.sources, destination]
        lengths: dict[State, dict[Hop, float]] = {}
        for route in routes.select(free):
            hops = lengths.setdefault((route.source, Key(destination, INGRESS)), {})
            hops[Hop(route.links[0], route.tag)] = self.network.weights[list(route.links)].sum()
        return {
            state: {hop: length <= min(hops.values()) for hop, length in hops.items()}
            for state, hops in lengths.items()
        }

    @cached_property
    def _pinned(self) -> Mask:
        return self.pins.pairs(len(self.network.nodes))
