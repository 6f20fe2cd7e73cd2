"""`edgesteer replay`: schemes over a series of traffic matrices."""

import math
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from edgesteer.app import app
from edgesteer.inputs import NetworkInput, SchemesInput, SeriesInput, grouped
from edgesteer.parallel import ClusterOption, JobsOption, workers
from edgesteer.progress import progress, track
from edgesteer.report.cautions import warn_uninstallable, warn_unroutable
from edgesteer.report.outputs import Outputs, Warnings
from te_core.errors import InputError
from te_core.formats import Series
from te_core.model import Network

if TYPE_CHECKING:
    from te_core.studies.replay import Interval

_DEFAULT_SECONDS = 300.0
_DEFAULT_GAP = 0.001


@app.command()
@grouped
def replay(
    network: NetworkInput,
    series: SeriesInput,
    schemes: SchemesInput,
    *,
    lag: Annotated[
        int,
        typer.Option(
            min=0, max=1, help="1 plans from earlier matrices only, 0 from the one being routed."
        ),
    ] = 1,
    interval: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Time between matrices, where the series gives none. Default: 300.",
        ),
    ] = None,
    outputs: Outputs,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
) -> None:
    """Run schemes over a series of matrices, and compare them with each interval's optimum.

    --scheme all takes every scheme that suits the network.
    """
    from edgesteer.report.replay_result import ReplayResult
    from te_core.studies import replay as study
    from te_core.studies.outcome import SchemeSpec

    warn = Warnings()
    if interval is not None and not 0 < interval < math.inf:
        raise InputError(f"must be positive and finite, not {interval}", place="--interval")
    outputs.check(network.network, series.series)
    recipes = [SchemeSpec(name, settings) for name, settings in schemes.settings().items()]
    net = network.load(warn)
    intervals = _Intervals(net, series.load(net, warn), interval or _DEFAULT_SECONDS, warn)
    first = next(iter(intervals)).demands
    named = schemes.named()
    for recipe in list(recipes):
        if recipe.name not in named and (cause := study.refusal_reason(net, first, recipe)):
            warn(f"left out {recipe.name}: {cause}")
            recipes.remove(recipe)
        warn_uninstallable(net, recipe.name, warn)
    # The reference optimum is solved to a tenth of the gap that the schemes are allowed.
    gap = (_DEFAULT_GAP if schemes.gap is None else schemes.gap) / 10
    with workers(jobs, cluster) as pool, progress("Replaying", len(intervals)) as advance:
        result = study.replay(
            net,
            intervals,
            recipes,
            lag=lag,
            gap=gap,
            run=pool.map,
            follow=pool.follow,
            advance=advance,
        )
    for run in result.runs:
        for notice in run.notices:
            warn(f"{run.name}: {notice.message}")
    outputs.deliver(ReplayResult(net, result, lag, intervals.timed or bool(interval)), warn)


class _Intervals:
    """A series with times filled in. It is read through once first, to find any fault early."""

    def __init__(self, network: Network, series: Series, seconds: float, warn: Warnings) -> None:
        self._series, self._seconds = series, seconds
        self._count, self.timed = 0, True
        total = np.zeros((len(network.nodes),) * 2)
        for sample in track(series.samples(), "Checking the series"):
            self._count += 1
            self.timed &= sample.time is not None
            total += sample.matrix
        if not self._count:
            raise InputError("the series has no matrix")
        warn_unroutable(network, total / self._count, warn, "on average, ")

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator["Interval"]:
        from te_core.studies.replay import Interval

        # Stop at the count from the first pass, in case the file is still being appended to.
        samples = islice(self._series.samples(), self._count)
        length, count = self._seconds, 0
        for sample, following in pairwise(chain(samples, [None])):
            assert sample is not None
            time = (sample.time or 0.0) if self.timed else count * self._seconds
            if self.timed and following and (following.time or 0.0) > time:
                length = (following.time or 0.0) - time
            yield Interval(sample.matrix, time, length)
            count += 1
        if count < self._count:
            raise InputError("the series became shorter while it was being replayed")
