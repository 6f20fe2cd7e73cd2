"""Stages for an update, so that no mixture of old and new rules congests a link."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats
from te_core.dataplane.ordering import safe_changes
from te_core.dataplane.slots import every_slot
from te_core.dataplane.tables import (
    DETOUR_TAGS,
    FOLLOW_SPLITS,
    INGRESS,
    RESUBMIT,
    Entry,
    Key,
    State,
    Table,
)
from te_core.model import Network

Changes = dict[State, Entry]

# A transient rise in utilisation below this is accepted: it is not worth delaying the update.
TOLERANCE = 0.01
_MOST_STAGES = 12
# Bounds the search, in entries evaluated, to about half a second.
_BUDGET = 60_000


class Staging(NamedTuple):
    """`via` are the intermediate tables. `found` is false if no congestion-free order was found."""

    via: list[list[Table]]
    found: bool


class _GiveUp(Exception):
    """The budget is spent, or the old tables have gaps that make loads meaningless."""


def stage(
    network: Network,
    old: Sequence[Table],
    new: Sequence[Table],
    demands: Floats,
    background: Floats | None,
    worst_mlu: float,
) -> Staging:
    """Split the update from `old` to `new` into stages in which no link exceeds `worst_mlu`.

    Each stage greedily takes as many changes, or partial changes, as are safe together. If that
    reaches a dead end, the fallback tries every order of whole changes.
    """
    max_loads = (worst_mlu + TOLERANCE) * network.capacities - (
        0 if background is None else background
    )
    try:
        search = _Search(network, old, new, demands, max_loads)
        stages = search.greedily() or search.exhaustively({}, set())
    except _GiveUp:
        stages = None
    if stages is None:
        return Staging([], found=False)
    return Staging([search.tables(done) for done in stages[:-1]], found=True)


class _Walk(NamedTuple):
    """The inputs and the memo of one traversal of a destination's entries."""

    done: Changes
    moves: Changes
    shares: dict[State, Floats]
    entered: set[State]


class _Search:
    """Each stage is represented by all the changes made up to and including that stage."""

    def __init__(
        self,
        network: Network,
        old: Sequence[Table],
        new: Sequence[Table],
        demands: Floats,
        max_loads: Floats,
    ) -> None:
        self._network = network
        self._heads = network.heads.tolist()
        self._zero_loads = np.zeros(len(network.links))
        self._new = new
        self._demands = demands
        self._max_loads = max_loads
        self._budget = _BUDGET
        # An entry that is only in `old` or only in `new` is idle until another entry points to it.
        self._start = [
            {**before.entries, **after.entries} for before, after in zip(old, new, strict=True)
        ]
        self._goal: Changes = {}
        for node, entries in enumerate(self._start):
            for key in list(entries):
                missing = FOLLOW_SPLITS if key.tag == INGRESS else entries[key]
                before, after = (side[node].entries.get(key, missing) for side in (old, new))
                if before != after and key.tag not in DETOUR_TAGS:
                    entries[key], self._goal[node, key] = before, after
        self._load_cache: dict[tuple[int, frozenset[tuple[State, Entry]]], Floats] = {}

    def greedily(self) -> list[Changes] | None:
        stages: list[Changes] = []
        done: Changes = {}
        while done != self._goal or not stages:
            moves = self._largest_step(done)
            if len(stages) == _MOST_STAGES or not (moves or done == self._goal):
                return None
            done = done | moves
            stages.append(done)
        return stages

    def exhaustively(self, done: Changes, tried: set[frozenset[State]]) -> list[Changes] | None:
        if len(done) == len(self._goal):
            return []
        for state in self._goal.keys() - done.keys():
            further = done | {state: self._goal[state]}
            if frozenset(further) in tried or not self._safe(done, {state: self._goal[state]}):
                continue
            tried.add(frozenset(further))
            fits = (sum(self._loads(further).values()) <= self._max_loads).all()
            if fits and (rest := self.exhaustively(further, tried)) is not None:
                return [further, *rest]
        return None

    def tables(self, done: Changes) -> list[Table]:
        return [
            Table(
                {key: entry for key, entry in entries.items() if entry != FOLLOW_SPLITS}, new.limits
            )
            for entries, new in zip(self._entries(done), self._new, strict=True)
        ]

    def _largest_step(self, done: Changes) -> Changes:
        pending = {state: entry for state, entry in self._goal.items() if done.get(state) != entry}
        loads = self._loads(done)
        total = sum(loads.values())
        moves: Changes = {}

        def attempt(destination: int, more: Changes) -> bool:
            nonlocal total
            worst = self._worst_loads(destination, done, moves | more)
            after = total - loads[destination] + worst
            if not (after <= np.maximum(self._max_loads, total)).all():
                return False
            total, loads[destination] = after, worst
            moves.update(more)
            return True

        blocked = [
            change
            for destination, changes in _by_destination(self._safe(done, pending)).items()
            if not attempt(destination, changes)
            for change in changes.items()
        ]
        for (node, key), entry in blocked:
            now = done.get((node, key), self._start[node][key])
            any(attempt(key.destination, {(node, key): part}) for part in _partials(now, entry))
        return moves

    def _safe(self, done: Changes, changes: Changes) -> Changes:
        self._spend(len(self._start))
        safe = safe_changes(self._network, self._entries(done), changes.items())
        return {state: changes[state] for state in safe}

    def _entries(self, done: Changes) -> list[dict[Key, Entry]]:
        entries = [dict(own) for own in self._start]
        for (node, key), entry in done.items():
            entries[node][key] = entry
        return entries

    def _loads(self, done: Changes) -> dict[int, Floats]:
        """The link loads of each destination's traffic after the changes in `done`."""
        changed = _by_destination(done)
        loads = {}
        for destination in range(len(self._start)):
            key = destination, frozenset(changed.get(destination, {}).items())
            if key not in self._load_cache:
                self._load_cache[key] = self._worst_loads(destination, done, {})
            loads[destination] = self._load_cache[key]
        self._spend(1)
        return loads

    def _worst_loads(self, destination: int, done: Changes, moves: Changes) -> Floats:
        """For each link, the highest load over all subsets of `moves` that may have been applied.

        At each entry, the same version (old or new) maximises a link's load for all traffic. So
        taking the larger share entry by entry, from the destination backwards, is exact.
        """
        walk = _Walk(done, moves, {}, set())
        loads = self._zero_loads
        ingress = Key(destination, INGRESS)
        for source in np.flatnonzero(self._demands[:, destination]).tolist():
            first = ingress if ingress in self._start[source] else Key(destination)
            loads = loads + self._demands[source, destination] * self._share(walk, (source, first))
        return loads

    def _share(self, walk: _Walk, state: State) -> Floats:
        """The largest share of the traffic at `state` that each link can get."""
        done, moves, shares, entered = walk
        if state not in shares:
            # New entries that fill gaps in the old tables can close a cycle with old ones.
            if state in entered:
                raise _GiveUp
            entered.add(state)
            self._spend(1)
            node, key = state
            entry = done.get(state) or self._start[node].get(key, ())
            shares[state] = self._through(walk, state, entry)
            if state in moves:
                shares[state] = np.maximum(shares[state], self._through(walk, state, moves[state]))
        return shares[state]

    def _through(self, walk: _Walk, state: State, entry: Entry) -> Floats:
        (node, key), total = state, self._zero_loads
        for (link, tag), count in Counter(entry).items():
            onward = node if link == RESUBMIT else self._heads[link], Key(key.destination, tag)
            total = total + self._share(walk, onward) * (count / len(entry))
            if link != RESUBMIT:
                total[link] += count / len(entry)
        return total

    def _spend(self, work: int) -> None:
        self._budget -= work
        if self._budget < 0:
            raise _GiveUp


def _by_destination(changes: Mapping[State, Entry]) -> dict[int, Changes]:
    grouped: dict[int, Changes] = defaultdict(dict)
    for state, entry in changes.items():
        grouped[state[1].destination][state] = entry
    return grouped


def _partials(now: Entry, goal: Entry) -> Iterator[Entry]:
    """The whole change, then half of its slots, a quarter, and so on."""
    yield goal
    if RESUBMIT in (now[0].link, goal[0].link):
        return
    before, after = every_slot(now), every_slot(goal)
    if len(before) != len(after):
        return
    moving = [slot for slot in range(len(after)) if before[slot] != after[slot]]
    while moving := moving[: len(moving) // 2]:
        moved = set(moving)
        part = tuple(after[slot] if slot in moved else hop for slot, hop in enumerate(before))
        if len(set(part)) > 1:
            yield part
