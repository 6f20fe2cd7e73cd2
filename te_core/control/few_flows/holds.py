"""Which destinations keep their installed entries, whatever the scheme plans for them.

Such a **held** destination changes only when its flows would gain. The scheme's plan is then a
target, and a place for the search to start.
"""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from te_core.arrays import Floats, Mask
from te_core.control.few_flows.steering import Entries, Steering, widened
from te_core.dataplane.tables import SLOTS, State, Table

# The measurements by which a hold outlasts its reason.
_PATIENCE = 3
# Bounds the work of a turn. The destinations beyond it follow the scheme.
_MOST_PAIRS = 1500


class Holds:
    def __init__(self, lumpy: Collection[int] = ()) -> None:
        #: The destinations that were last seen to have few flows. While there is one, the other
        #: busy destinations are held too, because a plan works only as a whole.
        self.lumpy = set(lumpy)
        #: By held destination: the measurements in a row in which it had no traffic.
        self._idle = dict.fromkeys(lumpy, 0)
        self._without_lumps = 0

    def __bool__(self) -> bool:
        return bool(self._idle)

    def keep_only(self, destinations: Collection[int]) -> None:
        self._idle = {each: count for each, count in self._idle.items() if each in destinations}

    def measured(
        self, lumpy: set[int], demands: Floats, least: float, diverted: Callable[[], Mask]
    ) -> list[int]:
        """Hold and release. Returns the held destinations that get more than `least` bit/s.

        `diverted` gives the plan's diversions.
        """
        self._without_lumps = 0 if lumpy else self._without_lumps + 1
        self.lumpy = lumpy or (self.lumpy if self._without_lumps < _PATIENCE else set())
        totals = demands.sum(axis=0)
        ranked = np.flatnonzero(totals > least).tolist()
        ranked.sort(key=lambda each: (each not in self.lumpy, -totals[each]))
        fitting = np.cumsum(np.count_nonzero(demands, axis=0)[ranked]) <= _MOST_PAIRS
        busy = ranked[: max(fitting.sum(), 1)] if self.lumpy else []
        idle = {each: count + 1 for each, count in self._idle.items() if totals[each] <= least}
        # A plan for traffic that has ended is soon withdrawn, and could harm the next flow.
        outdated = diverted() if idle else np.zeros((0, 0), dtype=np.bool_)
        self._idle = dict.fromkeys(busy, 0) | {
            each: count
            for each, count in idle.items()
            if count < _PATIENCE or outdated[:, each].any()
        }
        return busy

    def entries(
        self, steering: Steering, tables: Sequence[Table], to_count: Collection[State]
    ) -> dict[int, Entries]:
        """The installed entries of the held destinations, as far as they may stay.

        The entries in `to_count` get slots, and their destinations are held for this turn.
        """
        wanted = sorted({*self._idle, *(key.destination for _, key in to_count)})
        held = {each: kept for each in wanted if (kept := steering.lasting(tables, each))}
        self._idle = {each: count for each, count in self._idle.items() if each in held}
        for state in to_count:
            if state in (entries := held.get(state[1].destination, {})):
                entries[state] = widened(entries[state], SLOTS)
        return held
