"""Update ordering: which entries can change now without causing a loop or a new black hole."""

from collections.abc import Iterable, Mapping, Sequence, Set

from te_core.dataplane.tables import (
    FOLLOW_SPLITS,
    INGRESS,
    RESUBMIT,
    Entry,
    Key,
    State,
    next_states,
)
from te_core.model import Network

#: Each node's entries, or None for a node that was never read.
HeldEntries = Sequence[Mapping[Key, Entry] | None]


def safe_changes(
    network: Network,
    held: HeldEntries,
    changes: Iterable[tuple[State, Entry]],
    uncertain: Set[State] = frozenset(),
) -> list[State]:
    """The changes that are safe to make together, in whatever order devices apply them.

    A change is safe if its new hops lead only to entries that deliver, and form no cycle with the
    installed or already chosen hops. So every mixture of old and new entries is loop-free, even one
    that differs by prefix. If the changes lead to a verified plan, the change nearest to the
    destination is always safe. `uncertain` entries may be missing on their devices.
    """
    graph = _Graph(network, held, uncertain)
    chosen = []
    for state, entry in changes:
        onward = next_states(network, state, entry)
        # A missing entry drops everything, so no loop-free replacement can do worse.
        harmless = graph.entry(state) is None or all(map(graph.delivers, onward))
        if harmless and not graph.may_lead_to(onward, state):
            graph.allow(state, onward)
            chosen.append(state)
    return chosen


def in_use(network: Network, held: HeldEntries, starts: Iterable[State]) -> set[State]:
    """The states that a packet can reach from `starts`."""
    return _Graph(network, held, frozenset()).closure(starts)


class _Graph:
    def __init__(self, network: Network, held: HeldEntries, uncertain: Set[State]) -> None:
        self._network = network
        self._held = held
        self._any_unread = None in held
        self._edges: dict[State, set[State]] = {}
        self._delivers = dict.fromkeys(uncertain, False)

    def entry(self, state: State) -> Entry | None:
        node, key = state
        return (self._held[node] or {}).get(key, FOLLOW_SPLITS if key.tag == INGRESS else None)

    def allow(self, state: State, onward: set[State]) -> None:
        self._edges[state] = self._successors(state) | onward

    def may_lead_to(self, starts: set[State], goal: State) -> bool:
        """Whether `starts` can reach `goal`. An unread node may forward transit anywhere."""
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
            # Preset to False during the recursion, so that a cycle counts as not delivering.
            self._delivers[state] = False
            node, key = state
            entry = self.entry(state)
            if entry is None:
                # Assume only that an unread node delivers untagged traffic addressed to itself.
                self._delivers[state] = self._held[node] is None and key == Key(node)
            else:
                working = all(link == RESUBMIT or self._network.up[link] for link, _ in set(entry))
                onward = next_states(self._network, state, entry)
                self._delivers[state] = working and all(map(self.delivers, onward))
        return self._delivers[state]

    def _successors(self, state: State) -> set[State]:
        if state not in self._edges:
            self._edges[state] = next_states(self._network, state, self.entry(state) or ())
        return self._edges[state]
