"""`plan` and `replay` against the reference data: accuracy, time and memory.

Every figure is of one whole `edgesteer` process, start-up included.
"""

import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from benchmarks import week
from benchmarks.harness import DATA, Row, need_data, run_parts
from te_core import EdgesteerError

_COLUMNS = {"igp": "igp", "optimal": "optimal", "cte": "cte_all"}


class CommandResult(NamedTuple):
    document: dict[str, Any]
    seconds: float
    cpu_seconds: float
    peak_megabytes: float


def edgesteer(*arguments: object) -> CommandResult:
    command = [sys.executable, "-m", "edgesteer", *map(str, arguments), "--json"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise EdgesteerError(f"failed: {' '.join(command)}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    seconds, cpu_seconds = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    return CommandResult(json.loads(output), seconds, cpu_seconds, megabytes)


def plans(most_nodes: float) -> list[Row]:
    """The relative error of `plan --gap 0.001` on each REPETITA instance."""
    need_data()
    rows = []
    for reference in _read_csv(DATA / "repetita" / "reference.csv"):
        if int(reference["nodes"]) > most_nodes:
            continue
        stem = DATA / "repetita" / reference["instance"]
        row: Row = {"instance": reference["instance"]}
        for scheme in ("optimal", "cte"):
            flags = "--scheme", scheme, "--gap", 0.001
            plan = edgesteer("plan", f"{stem}.graph", f"{stem}.demands", *flags).document
            row["igp_error"] = _error(plan["igp_mlu"], [reference], "igp")
            row[f"{scheme}_error"] = _error(plan["mlu"], [reference], _COLUMNS[scheme])
        rows.append(row)
    return rows


def replays(intervals: int) -> list[Row]:
    """Each scheme over the series without lag, and its largest error in any interval."""
    rows = []
    for scheme, column in _COLUMNS.items():
        run = replay(intervals, "--lag", 0, "--scheme", scheme, "--gap", 0.001)
        result = run.document
        reference = _read_csv(week.REFERENCE)[: result["intervals"]]
        rows.append(
            {
                "scheme": scheme,
                "intervals": result["intervals"],
                "mlu_error": _error(result["mlu"], reference, column),
                "optimum_error": _error(result["optimal_mlu"], reference, "optimal"),
                "mean_deviation": result["mean_deviation"],
                "seconds": run.seconds,
                "cpu_seconds": run.cpu_seconds,
            }
        )
    return rows


def growth(length: int) -> list[Row]:
    """`cte` in one process, over a series and over one ten times as long."""
    rows = []
    for intervals in (length, 10 * length):
        run = replay(intervals, "--lag", 0, "--jobs", 1)
        figures = {"cpu_seconds": run.cpu_seconds, "peak_megabytes": run.peak_megabytes}
        rows.append({"intervals": intervals, **figures})
    return rows


def replay(intervals: int, *flags: object) -> CommandResult:
    """Replay the start of the Abilene week."""
    with TemporaryDirectory() as folder:
        series = week.write_series(Path(folder), intervals)
        return edgesteer("replay", week.NETWORK, series, "--demand-unit", "bps", *flags)


def _read_csv(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def _error(values: float | list[float], reference: list[dict[str, str]], column: str) -> float:
    return float(abs(np.divide(values, [float(row[column]) for row in reference]) - 1).max())


if __name__ == "__main__":
    run_parts(
        {
            # First, while this process is small: a child's peak memory starts from its parent's.
            "growth": lambda quick: growth(20 if quick else 200),
            "plan": lambda quick: plans(50 if quick else np.inf),
            "replay": lambda quick: replays(100 if quick else week.INTERVALS),
        }
    )
