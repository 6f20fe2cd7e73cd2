"""Adds slots where the flows cannot yet be told apart. That moves no traffic.

An entry with one hop gets a select group whose slots all have that hop, only for its counters. A
split whose busy slot may hold several flows gets four slots for each that it had.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from te_core.arrays import Floats
from te_core.control.few_flows.flows import onward_state
from te_core.control.few_flows.placement import Outcome
from te_core.control.few_flows.steering import Entries, entry_at, first_state, laid_over
from te_core.control.few_flows.watching import MOST_BUCKETS
from te_core.dataplane.tables import FINE_SLOTS, SLOTS, State, Table
from te_core.model import Network

# A slot is worth parting if it has this share of the load of a link that is this near the MLU.
_LARGE_SHARE, _NEAR_THE_TOP = 0.2, 0.9
# A pair is a risk if it alone could fill a link this much further than shortest paths fill any.
_RISK = 1.1
_PAIRS_CHECKED = 64


def with_more_slots(
    entries: Mapping[int, Entries], outcome: Outcome, least: float, fine: bool
) -> dict[int, Entries]:
    """Count every entry with twice `least` bit/s, and part large slots if the switches can."""
    volumes: dict[State, float] = defaultdict(float)
    large = set()
    top = outcome.utilisation >= _NEAR_THE_TOP * min(outcome.mlu, 1.0)
    loads = outcome.utilisation * outcome.capacities
    for flow, way in outcome.ways.items():
        for state in way.states:
            volumes[state] += flow.rate
        if fine and any(
            top[link] and flow.rate >= _LARGE_SHARE * loads[link] for link in way.links
        ):
            large.update(flow.slots.keys() & way.states)
    result = {destination: dict(own) for destination, own in entries.items()}
    spare = MOST_BUCKETS - sum(
        len(e) for own in result.values() for e in own.values() if len(e) > 1
    )
    for state in sorted(volumes, key=lambda state: -volumes[state]):
        own, size = result[state[1].destination], FINE_SLOTS if state in large else SLOTS
        if volumes[state] >= 2 * least and 0 < len(own.get(state, ())) < size <= spare:
            own[state] *= size // len(own[state])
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


def risky_starts(
    network: Network,
    tables: Sequence[Table],
    demands: Floats,
    igp_mlu: float,
    known: Collection[State],
) -> Iterator[State]:
    """The first entries of the pairs that `tables` would harm if they were single flows."""
    narrowest = network.capacities[network.up].min(initial=np.inf)
    suspects = np.argwhere(demands > _RISK * igp_mlu * narrowest).tolist()
    suspects.sort(key=lambda pair: -demands[pair[0], pair[1]])
    for source, destination in suspects[:_PAIRS_CHECKED]:
        start = first_state(tables, source, destination)
        frontier, seen, links = [start], {start}, set()
        while frontier and start not in known:
            for hop in set(entry_at(tables, state := frontier.pop())):
                links.add(hop.link)
                if (onward := onward_state(network, state, hop)) not in seen:
                    seen.add(onward)
                    frontier.append(onward)
        capacity = network.capacities[list(links)].min(initial=np.inf)
        if demands[source, destination] > _RISK * igp_mlu * capacity:
            yield start
