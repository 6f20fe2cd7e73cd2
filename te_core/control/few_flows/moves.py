"""The changes of entries that could take a flow off a link."""

from collections.abc import Callable, Iterable, Iterator
from heapq import heappop, heappush
from math import inf

import numpy as np

from te_core.control.few_flows.flows import Flow
from te_core.control.few_flows.routing import Routing
from te_core.control.few_flows.steering import Entries, widened
from te_core.dataplane.tables import Hop, State

# Light traffic moves in this many of its largest slots at once.
_LIGHT_SLOTS = 1, 4


def light_slots(routing: Routing, flow: Flow) -> Iterator[Entries]:
    """Another hop at one entry that light traffic passes: for its largest slots, or for all."""
    way = routing.ways[flow]
    for state in filter(routing.options.__contains__, way.states):
        split, light = routing.split(state), routing.traffic.light.get(state, np.zeros(0))
        entry = widened(split.entry, len(light))
        busy = np.argsort(-light, kind="stable")[: np.count_nonzero(light)].tolist()
        for old, _ in split.spread:
            largest = [slot for slot in busy if entry[slot] == old]
            choices = [routing.all_slots(state), *(largest[:count] for count in _LIGHT_SLOTS)]
            for hop in routing.options[state]:
                if hop != old:
                    yield from ({state: routing.moved(state, s, hop)} for s in choices if s)


def whole_paths(
    routing: Routing, flow: Flow, price: Callable[[int], float], unusual: bool
) -> Iterator[Entries]:
    """The entries that put a heavy flow on its cheapest ordinary path, or on any if `unusual`.

    An ordinary path has only hops that are in use or shortest, so it seldom makes a loop.
    """
    paths = [_cheapest_path(routing, flow, price, each) for each in (True, False)[: 1 + unusual]]
    for path in dict.fromkeys(map(tuple, paths)):
        yield from _entries_for(routing, flow, path)


def _entries_for(
    routing: Routing, flow: Flow, hops: Iterable[tuple[State, Hop]]
) -> Iterator[Entries]:
    """The hops of all slots together must form no loop.

    If moving the flow's own slots leaves one, whole entries move: first those that are new to the
    flow, and then all on the path.
    """
    path = {s: hop for s, hop in hops if s in routing.options and routing.split(s).hops != {hop}}
    passed = set(routing.ways[flow].states)
    for whole in (set(), path.keys() - passed, path.keys()):
        slots = {s: routing.all_slots(s) if s in whole else routing.slots_of(flow, s) for s in path}
        entries = {state: routing.moved(state, slots[state], hop) for state, hop in path.items()}
        if entries and not routing.would_loop(entries):
            yield entries
            return


def _cheapest_path(
    routing: Routing, flow: Flow, price: Callable[[int], float], ordinary: bool
) -> list[tuple[State, Hop]]:
    """Dijkstra's algorithm, over the hops that each entry may take."""
    queue: list[tuple[float, State, list[tuple[State, Hop]]]] = [(0.0, flow.start, [])]
    done = set()
    while queue:
        cost, state, path = heappop(queue)
        if state[0] == routing.traffic.destination:
            return path
        if state not in done:
            done.add(state)
            others = routing.options.get(state, {}).items()
            added = {hop for hop, shortest in others if shortest or not ordinary}
            for hop in routing.split(state).hops | added:
                onward = routing.onward(state, hop)
                if onward not in done and (more := price(hop.link)) < inf:
                    heappush(queue, (cost + more, onward, [*path, (state, hop)]))
    return []
