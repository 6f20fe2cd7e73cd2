"""Adds slots where the flows cannot yet be told apart. That moves no traffic.

An entry with one hop gets a select group whose slots all have that hop, only for its counters. A
split whose busy slot may hold several flows gets four slots for each that it had.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from te_core.control.few_flows.outcome import Outcome
from te_core.control.few_flows.steering import Entries, laid_over, widened
from te_core.control.few_flows.watching import MOST_BUCKETS
from te_core.dataplane.tables import FINE_SLOTS, SLOTS, State, Table

# A flow is large if it has this share of what a link may carry at the MLU.
_LARGE_SHARE = 0.2


def with_more_slots(
    entries: Mapping[int, Entries], outcome: Outcome, least: float, fine: bool
) -> dict[int, Entries]:
    """Count the entries that have a choice, and a large flow or twice `least` bit/s.

    With `fine`, those of the large flows get fine slots.
    """
    volumes: dict[State, float] = defaultdict(float)
    for routing in outcome.routings:
        for flow, way in routing.ways.items():
            for state in way.states:
                if len(routing.options.get(state, ())) > 1:
                    volumes[state] += flow.rate
    large = _worth_parting(outcome)
    result = {destination: dict(own) for destination, own in entries.items()}
    spare = MOST_BUCKETS - sum(
        len(e) for own in result.values() for e in own.values() if len(e) > 1
    )
    for state in sorted(volumes, key=lambda state: -volumes[state]):
        own, size = result[state[1].destination], FINE_SLOTS if fine and state in large else SLOTS
        if (state in large or volumes[state] >= 2 * least) and len(own[state]) < size <= spare:
            own[state] = widened(own[state], size)
            spare -= size
    return result


def without_extra_slots(tables: Sequence[Table]) -> list[Table]:
    """The tables as a scheme would have them: with no group only for counting, and no fine one."""
    plain = {
        (node, key): entry[:1] if len(set(entry[:SLOTS])) == 1 else entry[:SLOTS]
        for node, table in enumerate(tables)
        for key, entry in table.entries.items()
        if len(entry) == FINE_SLOTS or (len(entry) == SLOTS and len(set(entry)) == 1)
    }
    return laid_over(tables, [plain])


def _worth_parting(outcome: Outcome) -> set[State]:
    """Where a large flow begins, as it may be several, and where it is known to share a slot."""
    least = _LARGE_SHARE * min(outcome.mlu, 1.0) * outcome.capacities
    sharers = Counter(seat for flow in outcome.ways for seat in flow.slots.items())
    return {
        state
        for flow, way in outcome.ways.items()
        if flow.heavy and (flow.rate >= least[list(way.links)]).any()
        for state in way.states
        if state == flow.start or sharers[state, flow.slots.get(state, -1)] > 1
    }
