"""Schemes over a series of matrices, against shortest paths and each interval's optimum."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from math import ceil
from typing import Any, NamedTuple, Protocol

import numpy as np

from te_core.arrays import Floats
from te_core.dataplane.quantising import quantise
from te_core.errors import InputError
from te_core.model import Network, Observation, Plan, evaluate
from te_core.runner import Runner
from te_core.schemes.base import Notice, Scheme
from te_core.schemes.planning import propose
from te_core.solver import optimum
from te_core.studies.churn import moved_share, rules_changed
from te_core.studies.outcome import SchemeSpec, error_context, stretch

# Intervals are sent to workers in blocks, to spread the overhead. The block size depends only on
# the network, so that results do not depend on the number of workers.
_BLOCK_CELLS = 20_000
_LONGEST_BLOCK = 32


class Interval(NamedTuple):
    """One matrix, and when it began and how long it lasted, in seconds."""

    demands: Floats
    time: float
    length: float


class Series(Protocol):
    """Intervals in order. It can be read several times, and by several readers at once."""

    def __iter__(self) -> Iterator[Interval]: ...

    def __len__(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Run:
    """One scheme's results. Arrays have one value an interval, and `mean_loads` one a link."""

    name: str
    mlu: Floats
    quantised_mlu: Floats
    stretch: Floats
    moved: Floats
    rules_changed: Floats
    mean_loads: Floats
    #: The first notice of each kind.
    notices: tuple[Notice, ...]


@dataclass(frozen=True, eq=False)
class Replay:
    """The result of `replay`. Arrays have one value an interval, and the IGP's loads one a link."""

    runs: tuple[Run, ...]
    times: Floats
    igp_mlu: Floats
    optimal_mlu: Floats
    unreachable_bps: Floats
    igp_mean_loads: Floats

    def deviation(self, mlu: Floats) -> Floats:
        """`mlu / optimal_mlu - 1`, and zero for an interval without traffic."""
        busy = self.optimal_mlu > 0
        ratio: Floats = np.divide(mlu, self.optimal_mlu, out=np.ones_like(mlu), where=busy)
        return ratio - 1


def replay(
    network: Network,
    series: Series,
    specs: Sequence[SchemeSpec],
    *,
    lag: int = 1,
    gap: float = 1e-4,
    run: Runner = map,
    follow: Runner = map,
    advance: Callable[[int], None] = lambda intervals: None,
) -> Replay:
    """Step each scheme through the series, and work out each interval's optimum to within `gap`.

    With `lag` 1 a scheme sees each matrix only after it was routed. `run` may spread its items over
    workers. `follow` must pass all its items, in order, to one function object, which keeps state.
    """
    if lag not in (0, 1):
        raise InputError(f"the lag must be 0 or 1, not {lag}")
    if not len(series):
        raise InputError("the series has no matrix")
    cells = len(network.nodes) * len(network.links)
    blocks = _Blocks(series, min(_LONGEST_BLOCK, 1 + _BLOCK_CELLS // max(cells, 1)))
    streams = [run(partial(_references, network, gap), blocks)]
    streams += [follow(_SchemeStepper(network, spec, lag), blocks) for spec in specs]
    tallies = [_Tally(len(network.links)) for _ in streams]
    for parts in zip(*streams, strict=True):
        for tally, part in zip(tallies, parts, strict=True):
            tally.merge(part)
        advance(len(parts[0].rows))
    reference, *rest = tallies
    times, igp_mlu, optimal_mlu, unreachable_bps = reference.columns()
    runs = tuple(_run(spec.name, tally) for spec, tally in zip(specs, rest, strict=True))
    return Replay(runs, times, igp_mlu, optimal_mlu, unreachable_bps, reference.mean_loads())


def refusal_reason(network: Network, demands: Floats, spec: SchemeSpec) -> str | None:
    """Why the scheme refuses this network, if it does."""
    try:
        propose(spec.make(), network, Observation(demands))
    except InputError as error:
        return error.cause
    return None


@dataclass(frozen=True)
class _Blocks:
    series: Series
    size: int

    def __len__(self) -> int:
        return ceil(len(self.series) / self.size)

    def __iter__(self) -> Iterator[list[Interval]]:
        intervals = iter(self.series)
        while block := list(islice(intervals, self.size)):
            yield block


class _Tally:
    """Accumulates results: a row of numbers for each interval, and each link's summed load."""

    def __init__(self, link_count: int) -> None:
        self.rows: list[tuple[float, ...]] = []
        self.notices: dict[str, Notice] = {}
        self._summed_loads = np.zeros(link_count)

    def record(self, row: tuple[float, ...], loads: Floats, notices: Iterable[Notice] = ()) -> None:
        self.rows.append(row)
        self._add(loads, notices)

    def merge(self, later: "_Tally") -> None:
        self.rows += later.rows
        self._add(later._summed_loads, later.notices.values())

    def columns(self) -> Floats:
        return np.array(self.rows, dtype=np.float64).T

    def mean_loads(self) -> Floats:
        return self._summed_loads / len(self.rows)

    def _add(self, loads: Floats, notices: Iterable[Notice]) -> None:
        self._summed_loads += loads
        for notice in notices:
            self.notices.setdefault(notice.kind, notice)


def _references(network: Network, gap: float, block: list[Interval]) -> _Tally:
    tally = _Tally(len(network.links))
    for demands, time, _ in block:
        igp = evaluate(network, Plan.igp(network), demands)
        best = min(igp.mlu, optimum(network, demands, gap))
        tally.record((time, igp.mlu, best, igp.unreachable_bps), igp.loads)
    return tally


@dataclass(eq=False)
class _SchemeStepper:
    """Steps one scheme through a series, block by block, starting from the IGP's plan."""

    network: Network
    spec: SchemeSpec
    lag: int
    _done: int = field(default=0, init=False)
    _previous: Interval | None = field(default=None, init=False)
    _plan: Plan | None = field(default=None, init=False)
    _rounded: Plan | None = field(default=None, init=False)

    def __call__(self, block: list[Interval]) -> _Tally:
        tally = _Tally(len(self.network.links))
        for interval in block:
            self._step(interval, tally)
            self._done += 1
        return tally

    @cached_property
    def _scheme(self) -> Scheme[Any]:
        return self.spec.make()

    def _step(self, interval: Interval, tally: _Tally) -> None:
        network, demands = self.network, interval.demands
        igp = Plan.igp(network)
        if self._plan is None or self._rounded is None:
            self._plan, self._rounded = igp, quantise(network, igp, np.zeros_like(demands))
        plan, rounded = self._plan, self._rounded
        notices: tuple[Notice, ...] = ()
        if seen := self._previous if self.lag else interval:
            observation = Observation(
                seen.demands, seen.time + seen.length, seen.length, bool(self.lag), installed=plan
            )
            with error_context(f"{self.spec.name}, interval {self._done}"):
                proposal = propose(self._scheme, network, observation)
            notices = proposal.notices
            # Quantising an unchanged plan again would move traffic that the scheme did not move.
            if rules_changed(network, plan, proposal.plan):
                rounded = quantise(network, proposal.plan, seen.demands)
            plan = proposal.plan
        exact = evaluate(network, plan, demands)
        igp_loads = evaluate(network, igp, demands).loads
        row = (
            exact.mlu,
            evaluate(network, rounded, demands).mlu,
            stretch(network.weights, exact.loads, igp_loads),
            moved_share(network, self._rounded, rounded, demands),
            rules_changed(network, self._rounded, rounded),
        )
        tally.record(row, exact.loads, notices)
        self._previous, self._plan, self._rounded = interval, plan, rounded


def _run(name: str, tally: _Tally) -> Run:
    mlu, quantised, stretches, moved, rules = tally.columns()
    notices = tuple(tally.notices.values())
    return Run(name, mlu, quantised, stretches, moved, rules, tally.mean_loads(), notices)
