"""Which entries can change now, in any order, with no loop and no new black hole."""

from collections.abc import Iterable, Mapping, Sequence, Set

from te_core.dataplane.tables import (
    FOLLOW_SPLITS,
    HERE,
    INGRESS,
    Entry,
    Key,
    State,
    next_states,
)
from te_core.model.network import Network

#: Each node's entries, or None for a node that was never read.
Holdings = Sequence[Mapping[Key, Entry] | None]


def safe_changes(
    network: Network,
    held: Holdings,
    changes: Iterable[tuple[State, Entry]],
    doubtful: Set[State] = frozenset(),
) -> list[State]:
    """The changes that can be made together, however devices interleave them.

    A change is safe if its new hops lead only to entries that deliver, and close no cycle with
    the hops that are held or already chosen. So every mixture of old and new entries, even one
    that differs from prefix to prefix, is loop-free. If the changes lead to a verified plan, one
    is always safe: that nearest to the destination. `doubtful` entries may be missing.
    """
    graph = _Graph(network, held, doubtful)
    chosen = []
    for state, entry in changes:
        onward = next_states(network, state, entry)
        # A missing entry drops everything, so no loop-free replacement can do worse.
        harmless = graph.entry(state) is None or all(map(graph.delivers, onward))
        if harmless and not graph.may_lead_to(onward, state):
            graph.allow(state, onward)
            chosen.append(state)
    return chosen


def in_use(network: Network, held: Holdings, starts: Iterable[State]) -> set[State]:
    """The states that a packet can reach from `starts`."""
    return _Graph(network, held, frozenset()).closure(starts)


class _Graph:
    def __init__(self, network: Network, held: Holdings, doubtful: Set[State]) -> None:
        self._network = network
        self._held = held
        self._any_unread = None in held
        self._edges: dict[State, set[State]] = {}
        self._delivers = dict.fromkeys(doubtful, False)

    def entry(self, state: State) -> Entry | None:
        node, key = state
        return (self._held[node] or {}).get(key, FOLLOW_SPLITS if key.tag == INGRESS else None)

    def allow(self, state: State, onward: set[State]) -> None:
        self._edges[state] = self._successors(state) | onward

    def may_lead_to(self, starts: set[State], goal: State) -> bool:
        """A node that was never read may send others' traffic anywhere."""
        reached = self.closure(starts)
        return goal in reached or (
            self._any_unread
            and any(self._held[node] is None and key.destination != node for node, key in reached)
        )

    def closure(self, starts: Iterable[State]) -> set[State]:
        seen = set(starts)
        frontier = list(seen)
        while frontier:
            fresh = self._successors(frontier.pop()) - seen
            seen |= fresh
            frontier += fresh
        return seen

    def delivers(self, state: State) -> bool:
        if state not in self._delivers:
            # False while the search is below this state, so that a cycle does not deliver.
            self._delivers[state] = False
            node, key = state
            entry = self.entry(state)
            if entry is None:
                # An unread node can be trusted with its own untagged traffic, and no more.
                self._delivers[state] = self._held[node] is None and key == Key(node)
            else:
                working = all(link == HERE or self._network.up[link] for link, _ in set(entry))
                onward = next_states(self._network, state, entry)
                self._delivers[state] = working and all(map(self.delivers, onward))
        return self._delivers[state]

    def _successors(self, state: State) -> set[State]:
        if state not in self._edges:
            self._edges[state] = next_states(self._network, state, self.entry(state) or ())
        return self._edges[state]
