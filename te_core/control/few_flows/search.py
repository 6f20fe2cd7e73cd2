"""Moves slots off the busiest links, by a local search with chains of moves.

A move is judged by what it does to every link on the way to the destination. One that only passes
the load on may start a chain, in which each move relieves the link that the last one filled.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from math import inf
from random import Random
from typing import NamedTuple

from te_core.arrays import Floats
from te_core.control.few_flows.flows import Flow
from te_core.control.few_flows.moves import light_slots, whole_paths
from te_core.control.few_flows.returns import Barred
from te_core.control.few_flows.routing import Change, Routing, Way
from te_core.control.few_flows.steering import Entries

# Bounds one search to about half a second, in moves tried. Pricing a link counts as part of one.
_BUDGET, _PRICING = 4000.0, 0.03
# This share of it is spent first on ordinary paths. Others are long, and hinder later moves.
_FOR_ORDINARY_PATHS = 0.3
# The most moves in a chain, chains from one link, and flows tried for each move.
_CHAIN, _TRIES, _FLOWS_TRIED = 10, 24, 16
# Prices are raised at random by up to this factor, so that a second try finds another path.
_JITTER = 1.5
# A chain must save this share of the cost of the link that it set out to relieve.
_LEAST_SAVING = 0.02
# A link is worth relieving if it is this near the busiest one, or overloaded.
_NEAR_THE_TOP = 0.93
# Only a flow with this share of a link leaves room that TCP would notice.
_NOTABLE = 0.1


def peak_cost(utilisation: float, capacity: float) -> float:
    """So steep that the sum over all links follows the MLU."""
    return utilisation**20


def loss_cost(utilisation: float, capacity: float) -> float:
    """The bit/s that flows want and do not get, plus a little for long paths and uneven loads."""
    return capacity * (max(utilisation - 1, 0.0) + 0.15 * utilisation + 0.01 * utilisation**2)


class Aim(NamedTuple):
    #: Links up to this utilisation are left alone.
    goal: float
    #: A link's cost, from its utilisation and its capacity.
    cost: Callable[[float, float], float]
    #: Whether a heavy flow may not take this way, because it has just left it.
    barred: Barred


class _Move(NamedTuple):
    routing: Routing
    change: Change
    #: What it adds to the utilisation of each link, and to the cost.
    rise: Mapping[int, float]
    cost: float


class Search:
    """Edits `routings`. Utilisation is by what flows want, on top of `fixed` loads."""

    def __init__(
        self, routings: Sequence[Routing], fixed: Floats, capacities: Floats, aim: Aim
    ) -> None:
        self._routings = routings
        self._capacities = capacities.tolist()
        self._aim = aim
        self._budget = _BUDGET
        self._unusual = False
        # Seeded, so that the same traffic always gets the same answer.
        self._random = Random(0)
        self._utilisation: list[float] = (fixed / capacities).tolist()
        self._crossing: dict[int, dict[Flow, Routing]] = defaultdict(dict)
        for routing in routings:
            for flow, way in routing.ways.items():
                for link, share in self._shares(flow, way).items():
                    self._utilisation[link] += flow.want * share / self._capacities[link]
                    self._crossing[link][flow] = routing

    def relieve(self) -> None:
        """Go on until no busy link can be relieved, or the budget is spent."""
        self._relieve(down_to=_BUDGET * (1 - _FOR_ORDINARY_PATHS))
        self._unusual = True
        self._relieve(down_to=0)

    def _relieve(self, down_to: float) -> None:
        failures: dict[int, int] = defaultdict(int)
        while self._budget > down_to:
            busy = [link for link in self.busy_links() if failures[link] < _TRIES]
            if not busy:
                return
            link = min(busy, key=lambda link: (failures[link], -self._utilisation[link]))
            # The first try at a link takes only a move that pays by itself.
            if self._chain(link, _CHAIN if failures[link] else 1):
                failures.clear()
            else:
                failures[link] += 1

    def busy_links(self) -> list[int]:
        level = max(self._aim.goal, min(_NEAR_THE_TOP * max(self._utilisation), 1.0))
        return [link for link, used in enumerate(self._utilisation) if used > level]

    def undo_needless(self, installed: Mapping[int, Entries]) -> None:
        """Put back every installed entry, and then every flow, that the result can do without."""
        ceiling = max(self._aim.goal, min(max(self._utilisation), 1.0))

        def restore(routing: Routing, entries: Entries) -> bool:
            move = self._move(routing, entries)
            if (
                not move
                or self._is_barred(move)
                or any(
                    rise > 1e-9 and self._utilisation[link] + rise > ceiling
                    for link, rise in move.rise.items()
                )
            ):
                return False
            self._apply(move)
            return True

        for _ in range(2):
            for routing in self._routings:
                before = installed[routing.traffic.destination]
                changed = {s: e for s, e in before.items() if routing.split(s).entry != e}
                if not changed or restore(routing, changed):
                    continue
                for state, entry in changed.items():
                    if not restore(routing, {state: entry}):
                        for flow in [flow for flow in routing.ways if state in flow.slots]:
                            slot = flow.slots[state]
                            hop = entry[slot % len(entry)]
                            restore(routing, {state: routing.moved(state, [slot], hop)})

    def _chain(self, link: int, length: int) -> bool:
        """Try a chain of moves that starts at `link`, and keep it if it pays."""
        needed = -_LEAST_SAVING * self._aim.cost(self._utilisation[link], self._capacities[link])
        undo: list[_Move] = []
        moved: set[Flow] = set()
        risen: dict[int, float] = defaultdict(float)
        total = 0.0
        while len(undo) < length:
            flows = self._flows_on(link, moved)
            if opening := bool(flows) and length > 1 and not undo:
                # The cheapest move is that of a tiny flow, which would open no way for others.
                flows = self._random.choices(flows, [flow.want for flow in flows])
            if not (moves := self._moves(link, flows, moved)):
                break
            moves.sort(key=lambda move: move.cost)
            move = self._random.choice(moves[:2]) if opening else moves[0]
            undo.append(self._apply(move))
            if (total := total + move.cost) < needed:
                return True
            moved.update(flow for flow in move.change.ways if flow.heavy)
            for each, rise in move.rise.items():
                risen[each] += rise
            if not (filled := [each for each, rise in risen.items() if rise > 1e-9]):
                break
            link = max(filled, key=self._utilisation.__getitem__)
        for move in reversed(undo):
            self._apply(move)
        return False

    def _flows_on(self, link: int, fixed: set[Flow]) -> list[Flow]:
        """The largest flows on the link that may move, and a sample of the others."""
        crossing = self._crossing[link]
        flows = [flow for flow in crossing if flow not in fixed]
        flows.sort(key=lambda flow: -flow.want * crossing[flow].ways[flow].links[link])
        if any(flow.want > flow.rate for flow in crossing):
            flows = [flow for flow in flows if flow.want > _NOTABLE * self._capacities[link]]
        if len(flows) > _FLOWS_TRIED:
            half = _FLOWS_TRIED // 2
            flows = flows[:half] + self._random.sample(flows[half:], half)
        return flows

    def _moves(self, link: int, flows: list[Flow], fixed: set[Flow]) -> list[_Move]:
        """The moves that take these flows off `link`, and leave the `fixed` ones where they are."""
        crossing = self._crossing[link]
        changes = {
            (crossing[flow], tuple(entries.items())): entries
            for flow in flows
            for entries in self._changes(crossing[flow], flow, link)
        }
        tried = (self._move(routing, entries) for (routing, _), entries in changes.items())
        return [
            move
            for move in tried
            if move and move.rise.get(link, 0.0) < -1e-9 and fixed.isdisjoint(move.change.ways)
            if not self._is_barred(move)
        ]

    def _is_barred(self, move: _Move) -> bool:
        return any(self._aim.barred(flow, way) for flow, way in move.change.ways.items())

    def _changes(self, routing: Routing, flow: Flow, avoided: int) -> Iterator[Entries]:
        own = self._shares(flow, routing.ways[flow])

        @cache
        def price(link: int) -> float:
            self._budget -= _PRICING
            capacity = self._capacities[link]
            without = self._utilisation[link] - flow.want * own.get(link, 0.0) / capacity
            cost = self._aim.cost
            more = cost(without + flow.want / capacity, capacity) - cost(without, capacity)
            return inf if link == avoided else more * self._random.uniform(1, _JITTER)

        return (
            whole_paths(routing, flow, price, self._unusual)
            if flow.heavy
            else light_slots(routing, flow)
        )

    def _move(self, routing: Routing, entries: Entries) -> _Move | None:
        self._budget -= 1
        if (change := routing.trial(entries)) is None:
            return None
        rise: dict[int, float] = defaultdict(float)
        for flow, way in change.ways.items():
            for each, want in ((routing.ways[flow], -flow.want), (way, flow.want)):
                for link, share in self._shares(flow, each).items():
                    rise[link] += want * share / self._capacities[link]
        cost = 0.0
        for link, more in rise.items():
            now, capacity = self._utilisation[link], self._capacities[link]
            cost += self._aim.cost(now + more, capacity) - self._aim.cost(now, capacity)
        return _Move(routing, change, rise, cost)

    def _shares(self, flow: Flow, way: Way) -> Mapping[int, float]:
        """What an elastic flow cannot get through its narrowest link is counted there alone."""
        if flow.want == flow.rate:
            return way.links
        narrowest = min(way.links, key=self._capacities.__getitem__)
        passing = min(self._capacities[narrowest] / flow.want, 1.0)
        return {link: 1.0 if link == narrowest else passing for link in way.links}

    def _apply(self, move: _Move) -> _Move:
        """Make a move, and return the one that undoes it."""
        routing = move.routing
        undo = routing.apply(move.change)
        for flow, way in move.change.ways.items():
            for link in undo.ways[flow].links:
                del self._crossing[link][flow]
            for link in way.links:
                self._crossing[link][flow] = routing
        for link, rise in move.rise.items():
            self._utilisation[link] += rise
        return _Move(routing, undo, {link: -rise for link, rise in move.rise.items()}, -move.cost)
