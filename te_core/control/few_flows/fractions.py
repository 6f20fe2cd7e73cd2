"""Meets a scheme's fractions in bytes, where the scheme has its own aim and its own feedback.

Heavy slots stay where they are while the fractions drift. One moves only when that brings the
bytes much nearer to the fractions.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from te_core.arrays import Floats, Mask
from te_core.control.few_flows.steering import Entries, Steering, entry_at
from te_core.control.few_flows.watching import Survey
from te_core.dataplane.forwarding import ForwardingState
from te_core.dataplane.tables import SLOTS, Entry, Hop, State, Table

_HEAVY_SHARE = 2.5 / SLOTS
# Counts are missing from many short intervals, so the last ones hold for this many seconds more.
_MEMORY = 3.0
_BARRED_SECONDS = 60.0
# A move must narrow the gap between its two hops by this share of its own size.
_LEAST_RELIEF = 0.25


@dataclass
class _Known:
    shares: Floats
    #: The seconds for which no count has confirmed them.
    age: float = 0.0
    #: When each slot left each hop.
    left: dict[tuple[int, Hop], float] = field(default_factory=dict)


class Fractions:
    def __init__(self, installed: ForwardingState | None = None) -> None:
        """Until they are counted, the slots that `installed` has off its plan count as heavy."""
        self._known: dict[State, _Known] = {}
        if installed and installed.uncorrected:
            for state, off in _slots_off_plan(installed.uncorrected.tables, installed.tables):
                self._known[state] = _Known(np.where(off, _HEAVY_SHARE, 0.0))

    @property
    def heavy_flows(self) -> int:
        return sum(int((each.shares >= _HEAVY_SHARE).sum()) for each in self._known.values())

    def follow(
        self, survey: Survey, steering: Steering, lumpy: Collection[State], measured: bool
    ) -> tuple[Entries, int]:
        """The entries to lay over the plan, and how many slots were moved on purpose."""
        now = survey.seen.time
        for state in lumpy:
            known = self._known.setdefault(state, _Known(survey.shares[state]))
            known.shares, known.age = survey.shares[state], 0.0
        for state in self._known.keys() - set(lumpy) if measured else ():
            if self._known[state].age > _MEMORY:
                del self._known[state]
            else:
                self._known[state].age += survey.seen.interval
        entries, moved = {}, 0
        for state, known in self._known.items():
            planned = entry_at(steering.planned.tables, state)
            installed = entry_at(survey.installed.tables, state)
            free = state in steering.options(state[1].destination)
            if free and len(planned) == len(installed) == len(known.shares):
                entry = list(planned)
                heavy = np.flatnonzero(known.shares >= _HEAVY_SHARE).tolist()
                for slot in heavy:
                    entry[slot] = installed[slot] if installed[slot] in planned else planned[slot]
                moved += _move(entry, heavy, planned, known, now) if state in lumpy else 0
                entries[state] = tuple(entry)
        return entries, moved


def _move(entry: list[Hop], heavy: list[int], planned: Entry, known: _Known, now: float) -> int:
    """Give heavy slots, largest first, to the hop that is furthest short of its fraction."""
    excess = {hop: -count / len(planned) for hop, count in Counter(planned).items()}
    for hop, share in zip(entry, known.shares.tolist(), strict=True):
        excess[hop] += share
    moved = 0
    for slot in sorted(heavy, key=lambda slot: -known.shares[slot]):
        share, old = float(known.shares[slot]), entry[slot]
        barred = {
            hop for hop in excess if now < known.left.get((slot, hop), -np.inf) + _BARRED_SECONDS
        }
        new = min(excess.keys() - barred, key=lambda hop: (excess[hop], hop), default=old)
        if excess[old] - excess[new] > share * (1 + _LEAST_RELIEF):
            entry[slot], known.left[slot, old], moved = new, now, moved + 1
            excess[old], excess[new] = excess[old] - share, excess[new] + share
    return moved


def _slots_off_plan(
    planned: Sequence[Table], installed: Sequence[Table]
) -> Iterator[tuple[State, Mask]]:
    for node, (plain, table) in enumerate(zip(planned, installed, strict=True)):
        for key, entry in table.entries.items():
            if len(entry) == len(other := plain.entries.get(key, ())) == SLOTS and entry != other:
                yield (node, key), (np.array(entry) != np.array(other)).any(axis=1)
