"""Counts a pair's flows before a plan splits it over a link that one flow would overfill."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from te_core.arrays import Floats
from te_core.control.few_flows.flows import onward_state
from te_core.control.few_flows.steering import entry_at, first_state
from te_core.control.few_flows.watching import Survey
from te_core.dataplane.tables import State, Table
from te_core.model import Network

# A pair is a risk if it alone could fill a link this much further than shortest paths fill any.
_RISK = 1.1
_PAIRS_CHECKED = 64
# Fewer packets than this do not show how many flows they belong to.
_ENOUGH_PACKETS = 32
# The turns that a plan waits for counts, and the intervals for which many flows are then assumed.
_MOST_WAITS, _TRUST = 3, 200


class Probes:
    def __init__(self) -> None:
        #: The entries that the plan is waiting to have counted.
        self.wanted: list[State] = []
        self._waits: Counter[State] = Counter()
        self._trusted_until: dict[State, float] = {}

    def ask(self, survey: Survey, risky: Collection[State]) -> bool:
        """Whether any of the pairs that start at these entries must be counted first."""
        seen = survey.seen
        self._trusted_until = {s: end for s, end in self._trusted_until.items() if end > seen.time}
        self.wanted = []
        for state in set(risky) - self._trusted_until.keys():
            counts = survey.counts.get(state)
            counted = counts is not None and counts.packets.sum() >= _ENOUGH_PACKETS
            if counted or self._waits[state] >= _MOST_WAITS:
                self._trusted_until[state] = seen.time + _TRUST * seen.interval
            else:
                self.wanted.append(state)
        self._waits = Counter({state: self._waits[state] + 1 for state in self.wanted})
        return bool(self.wanted)


def risky_starts(
    network: Network,
    tables: Sequence[Table],
    demands: Floats,
    igp_mlu: float,
) -> Iterator[State]:
    """The first entries of the pairs that `tables` would harm if they were single flows."""
    narrowest = network.capacities.min(initial=np.inf)
    suspects = np.argwhere(demands / narrowest > _RISK * igp_mlu).tolist()
    suspects.sort(key=lambda pair: -demands[pair[0], pair[1]])
    for source, destination in suspects[:_PAIRS_CHECKED]:
        start = first_state(tables, source, destination)
        frontier, seen, links = [start], {start}, set()
        while frontier:
            for hop in set(entry_at(tables, state := frontier.pop())):
                links.add(hop.link)
                if (onward := onward_state(network, state, hop)) not in seen:
                    seen.add(onward)
                    frontier.append(onward)
        if (demands[source, destination] > _RISK * igp_mlu * network.capacities[list(links)]).any():
            yield start
