"""Which nodes to upgrade: the sets of controlled nodes under which CTE gains most.

A beam search adds one node at a time, and then tries swaps. Sets are compared by successive
halving: the worse half is dropped, and the rest are scored on twice as many sampled matrices. The
winners are then scored on every matrix.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.model import HopGraph, Network, Observation, Plan, evaluate
from te_core.model.routing import loop_free_hops, node_totals
from te_core.runner import Runner
from te_core.schemes.planning import propose
from te_core.schemes.registry import make_scheme

Nodes = frozenset[int]

_BEAM = 3
_SHORTLIST = 12
_FIRST_SAMPLE = 8
_CHUNK = 32
# Bounds the memory of the matrices that are held at once.
_CELLS = 1 << 22


class _Interval(NamedTuple):
    planned: Floats
    routed: Floats


@dataclass(frozen=True, eq=False)
class Placement:
    """A set of controlled nodes, and CTE's MLU divided by the IGP's in each interval."""

    nodes: tuple[int, ...]
    ratios: Floats

    @property
    def mean_ratio(self) -> float:
        return float(self.ratios.mean())


@dataclass(frozen=True, eq=False)
class Curve:
    #: The best set found of each size, from no new node up.
    placements: tuple[Placement, ...]
    #: For comparison, the result with every eligible node upgraded.
    all_nodes: Placement


def place(
    network: Network,
    series: Iterable[Floats],
    count: int,
    *,
    upgraded: Collection[int] = (),
    excluded: Collection[int] = (),
    lag: int = 0,
    sample: int = 128,
    gap: float = 0.001,
    run: Runner = map,
    advance: Callable[[int], None] = lambda steps: None,
) -> Curve:
    """Choose up to `count` nodes besides `upgraded`. `series` is read twice.

    Intervals without traffic are left out. `advance` is called with counts of finished plans.
    """
    base = frozenset(upgraded)
    candidates = frozenset(range(len(network.nodes))) - base - frozenset(excluded)
    if count > len(candidates):
        raise InputError(f"only {len(candidates)} nodes can be upgraded, not {count}")
    fitting = max(_CELLS // len(network.nodes) ** 2, 1)
    picked = _sample(_intervals(network, series, lag), min(sample, 4 * fitting))
    if not picked:
        needs = "two matrices in a row" if lag else "a matrix"
        raise InputError(f"the series needs {needs} with traffic between nodes")
    ranker = _Ranker(network, picked, gap, run, advance)

    beam, winners = [base], [base]
    for _ in range(count):
        grown = [nodes | {node} for nodes in beam for node in ranker.shortlist(nodes, candidates)]
        beam = ranker.best(grown)
        swapped = [
            rest | {node}
            for rest in (beam[0] - {leaving} for leaving in sorted(beam[0] - base))
            for node in ranker.shortlist(rest, candidates - beam[0])[:_BEAM]
        ]
        beam = ranker.best(beam + swapped)
        winners.append(beam[0])

    sets = list(dict.fromkeys([*winners, base | candidates]))
    chunks = _chunks(_intervals(network, series, lag), min(_CHUNK, fitting))
    scores: dict[Nodes, list[float]] = {nodes: [] for nodes in sets}
    tasks = ((nodes, chunk) for chunk in chunks for nodes in sets)
    for number, ratios in enumerate(run(partial(_ratios, network, gap), tasks)):
        scores[sets[number % len(sets)]] += ratios
        advance(len(ratios))
    scored = {nodes: Placement(tuple(sorted(nodes)), np.array(scores[nodes])) for nodes in sets}
    return Curve(tuple(scored[nodes] for nodes in winners), scored[base | candidates])


class _Ranker:
    """Compares sets of nodes on the sample, and caches each result."""

    def __init__(
        self,
        network: Network,
        sample: Sequence[_Interval],
        gap: float,
        run: Runner,
        advance: Callable[[int], None],
    ) -> None:
        self._network, self._sample, self._gap = network, sample, gap
        self._run, self._advance = run, advance
        self._ratios: dict[Nodes, list[float]] = {}
        self._typical = np.mean([interval.routed for interval in sample], axis=0)
        self._savings: dict[Nodes, Floats] = {}

    def shortlist(self, nodes: Nodes, candidates: Nodes) -> list[int]:
        """The candidates that could take most traffic off the links that `nodes` leave full."""
        if nodes not in self._savings:
            network = _controlling(self._network, nodes)
            scheme = make_scheme("cte", gap=self._gap)
            plan = propose(scheme, network, Observation(self._typical)).plan
            self._savings[nodes] = _savings(network, plan, self._typical)
        gains = self._savings[nodes]
        return sorted(candidates - nodes, key=lambda node: (-gains[node], node))[:_SHORTLIST]

    def best(self, sets: Iterable[Nodes]) -> list[Nodes]:
        """The best few, best first. Of sets that tie, the earlier one stays ahead."""
        alive, size = list(dict.fromkeys(sets)), _FIRST_SAMPLE
        while True:
            self._extend(alive, size)
            means = {nodes: round(float(np.mean(self._ratios[nodes][:size])), 6) for nodes in alive}
            alive.sort(key=means.__getitem__)
            if size >= len(self._sample):
                return alive[:_BEAM]
            alive, size = alive[: max(len(alive) // 2, _BEAM)], 2 * size

    def _extend(self, alive: Sequence[Nodes], size: int) -> None:
        due = [(n, self._sample[len(self._ratios.setdefault(n, [])) : size]) for n in alive]
        tasks = [(nodes, chunk) for nodes, rest in due for chunk in _chunks(rest, _CHUNK)]
        results = self._run(partial(_ratios, self._network, self._gap), tasks)
        for (nodes, _), ratios in zip(tasks, results, strict=True):
            self._ratios[nodes] += ratios
            self._advance(len(ratios))


def _ratios(network: Network, gap: float, task: tuple[Nodes, Sequence[_Interval]]) -> list[float]:
    nodes, intervals = task
    if not nodes:
        return [1.0] * len(intervals)
    network = _controlling(network, nodes)
    scheme, igp = make_scheme("cte", gap=gap), Plan.igp(network)
    ratios = []
    for planned, routed in intervals:
        # Not marked as lagged: hedging would learn from changes between unrelated samples.
        plan = propose(scheme, network, Observation(planned)).plan
        ratios.append(evaluate(network, plan, routed).mlu / evaluate(network, igp, routed).mlu)
    return ratios


def _savings(network: Network, plan: Plan, demands: Floats) -> Floats:
    """Each node's gain from using its cheapest loop-free hops, with busy links priced highly."""
    size = len(network.nodes)
    result = evaluate(network, plan, demands)
    prices = (result.utilisation / result.mlu) ** 8 / network.capacities
    graph = HopGraph(network, plan.splits)
    cost = graph.costs_to_go(prices).reshape(size, size)
    savings = (cost[:, network.tails] - prices - cost[:, network.heads]) * loop_free_hops(network)
    best = np.zeros((size, size))
    np.maximum.at(best.T, network.tails, savings.T)
    choices = node_totals(network, loop_free_hops(network).astype(np.float64)) > 1
    gains: Floats = (best * graph.spread(demands) * choices).sum(axis=0)
    return gains


def _controlling(network: Network, nodes: Nodes) -> Network:
    return network.with_controlled(network.names[node] for node in nodes)


def _intervals(network: Network, series: Iterable[Floats], lag: int) -> Iterator[_Interval]:
    pairs = pairwise(series) if lag else ((matrix, matrix) for matrix in series)
    igp = Plan.igp(network)
    return (_Interval(*pair) for pair in pairs if evaluate(network, igp, pair[1]).mlu > 0)


def _sample(intervals: Iterable[_Interval], size: int) -> list[_Interval]:
    """A shuffled random sample, drawn in one pass. A fixed stride could alias the daily cycle."""
    random = np.random.default_rng(0)
    kept: list[_Interval] = []
    for seen, interval in enumerate(intervals):
        position = int(random.integers(seen + 1))
        if position < size:
            kept.insert(position, interval)
            del kept[size:]
    return kept


def _chunks(intervals: Iterable[_Interval], size: int) -> Iterator[list[_Interval]]:
    rest = iter(intervals)
    return ([*chain([first], islice(rest, size - 1))] for first in rest)
