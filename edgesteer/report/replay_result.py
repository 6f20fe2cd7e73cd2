"""The result of `edgesteer replay`."""

from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from edgesteer.report.content import (
    IGP_COLOUR,
    OPTIMUM_COLOUR,
    SCHEME_COLOURS,
    Chart,
    Drawing,
    Maps,
    Page,
    Sheet,
    Table,
    describe_network,
    distribution,
    percent,
    timeline,
)
from te_core.arrays import Floats
from te_core.formats.raw_topology import counted
from te_core.model import Network
from te_core.schemes.registry import BASELINE_SCHEME
from te_core.studies.replay import Replay, Run

_TIME_UNITS = (("Days", 86400.0), ("Hours", 3600.0), ("Minutes", 60.0), ("Seconds", 1.0))
_NOTE = (
    "Above optimum is the mean of MLU / optimum - 1, and Quantised the same after rounding to "
    "group slots. Stretch is path length over that of shortest paths. Moved is the share of "
    "traffic that changes path, and Rules the forwarding entries changed, in a mean interval."
)


@dataclass(frozen=True, eq=False)
class ReplayResult:
    network: Network
    replay: Replay
    lag: int
    #: Whether the series gives times, and not only the order of its matrices.
    timed: bool

    def document(self) -> dict[str, Any]:
        replay = self.replay
        schemes = [self._run_document(run) for run in replay.runs]
        return {
            "intervals": len(replay.times),
            "lag": self.lag,
            **schemes[0],
            "igp_mlu": replay.igp_mlu.tolist(),
            "optimal_mlu": replay.optimal_mlu.tolist(),
            "igp_mean_deviation": self._deviation(replay.igp_mlu),
            "times": replay.times.tolist(),
            "unreachable_bps": replay.unreachable_bps.tolist(),
            "schemes": schemes,
        }

    def sheet(self) -> Sheet:
        replay = self.replay
        columns = {
            "interval": list(range(len(replay.times))),
            "time": replay.times.tolist(),
            "igp_mlu": replay.igp_mlu.tolist(),
            "optimal_mlu": replay.optimal_mlu.tolist(),
            "unreachable_bps": replay.unreachable_bps.tolist(),
        }
        for run in replay.runs:
            columns |= {f"{run.name}.{key}": values for key, values in _series(run).items()}
        return Sheet(list(columns), list(zip(*columns.values(), strict=True)))

    def page(self, rows: int) -> Page:
        replay = self.replay
        seen = "from earlier matrices only" if self.lag else "for the matrix being routed"
        headlines = {
            f"{name} above the optimum": percent(self._deviation(mlu))
            for name, _, mlu in self._contenders()
        }
        return Page(
            f"Replay on {self.network.name or 'the network'}",
            f"{describe_network(self.network)}, {counted(len(replay.times), 'interval')}. "
            f"Plans are made {seen} (lag {self.lag}).",
            headlines,
            [self._scheme_table(), self._interval_table(rows)],
            self._drawings(),
        )

    def _deviation(self, mlu: Floats) -> float:
        return float(self.replay.deviation(mlu).mean())

    def _run_document(self, run: Run) -> dict[str, Any]:
        mean, high, worst = _spread(run.mlu)
        return {
            "scheme": run.name,
            "mean_mlu": mean,
            "p95_mlu": high,
            "worst_mlu": worst,
            "mean_deviation": self._deviation(run.mlu),
            "mean_quantised_deviation": self._deviation(run.quantised_mlu),
            "mean_stretch": float(run.stretch.mean()),
            "mean_moved": float(run.moved.mean()),
            "mean_rules_changed": float(run.rules_changed.mean()),
            **_series(run),
        }

    def _contenders(self) -> list[tuple[str, str, Floats]]:
        """The name, colour and MLUs of the IGP and of every other scheme."""
        others = [run for run in self.replay.runs if run.name != BASELINE_SCHEME]
        runs = [(run.name, colour, run.mlu) for run, colour in zip(others, cycle(SCHEME_COLOURS))]
        return [(BASELINE_SCHEME, IGP_COLOUR, self.replay.igp_mlu), *runs]

    def _scheme_table(self) -> Table:
        replay = self.replay

        def start(name: str, mlu: Floats) -> list[str]:
            return [name, *map(percent, _spread(mlu)), percent(self._deviation(mlu))]

        cells = [
            [
                *start(run.name, run.mlu),
                percent(self._deviation(run.quantised_mlu)),
                f"{run.stretch.mean():.3f}",
                percent(run.moved.mean()),
                f"{run.rules_changed.mean():,.1f}",
            ]
            for run in replay.runs
        ]
        if all(run.name != BASELINE_SCHEME for run in replay.runs):
            cells.insert(0, [*start(BASELINE_SCHEME, replay.igp_mlu), "", "", "", ""])
        cells.append([*start("optimum", replay.optimal_mlu)[:-1], "", "", "", "", ""])
        columns = ["Scheme", ">Mean MLU", ">95th pct.", ">Worst MLU", ">Above optimum"]
        columns += [">Quantised", ">Stretch", ">Moved", ">Rules"]
        return Table("Schemes", columns, cells, _NOTE)

    def _interval_table(self, rows: int) -> Table:
        first = self.replay.runs[0]
        series = {name: mlu for name, _, mlu in self._contenders()}
        series["optimum"] = self.replay.optimal_mlu
        cells = [
            [str(interval), *(percent(mlu[interval]) for mlu in series.values())]
            for interval in np.argsort(-first.mlu, kind="stable")[:rows]
        ]
        columns = ["Interval", *(f">{name}" for name in series)]
        title = f"MLU in the worst intervals for {first.name}"
        return Table(title, columns, cells, total=len(first.mlu))

    def _drawings(self) -> list[Drawing]:
        replay, contenders = self.replay, self._contenders()
        x_label, x = self._time_axis()
        best = "optimum", OPTIMUM_COLOUR
        over_time = [timeline(name, colour, x, mlu) for name, colour, mlu in contenders]
        over_time.append(timeline(*best, x, replay.optimal_mlu, dashed=True))
        levels = [distribution(*contender) for contender in contenders]
        levels.append(distribution(*best, replay.optimal_mlu, dashed=True))
        gaps = [
            distribution(name, colour, np.maximum(replay.deviation(mlu), 0.0))
            for name, colour, mlu in contenders
        ]
        loads = {BASELINE_SCHEME: replay.igp_mean_loads} | {
            run.name: run.mean_loads for run in replay.runs
        }
        means = {name: each / self.network.capacities for name, each in loads.items()}
        share = "Intervals at or below"
        return [
            Chart("MLU over time", x_label, "MLU", over_time, wide=True),
            Chart("Distribution of MLU", "MLU", share, levels),
            Chart("Distribution of deviation", "MLU above the optimum", share, gaps),
            Maps("Mean link utilisation", self.network, means),
        ]

    def _time_axis(self) -> tuple[str, Floats]:
        elapsed = self.replay.times - self.replay.times[0]
        if self.timed and (np.diff(elapsed) > 0).all():
            for unit, seconds in _TIME_UNITS:
                if elapsed[-1] >= 3 * seconds:
                    return f"{unit} from the start", elapsed / seconds
        return "Interval", np.arange(len(elapsed), dtype=np.float64)


def _spread(mlu: Floats) -> tuple[float, float, float]:
    return float(mlu.mean()), float(np.percentile(mlu, 95)), float(mlu.max())


def _series(run: Run) -> dict[str, list[Any]]:
    return {
        "mlu": run.mlu.tolist(),
        "quantised_mlu": run.quantised_mlu.tolist(),
        "stretch": run.stretch.tolist(),
        "moved": run.moved.tolist(),
        "rules_changed": run.rules_changed.astype(np.int64).tolist(),
    }
