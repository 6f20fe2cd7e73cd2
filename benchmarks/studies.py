"""`plan` and `replay` against the reference data: accuracy, time and memory.

Every figure is of one whole `edgesteer` process, start-up included.
"""

import argparse
import csv
import gzip
import json
import os
import subprocess
import sys
import time
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from edgesteer.output import print_json, stdout, table

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
ABILENE = DATA / "abilene"
_COLUMNS = {"igp": "igp", "optimal": "optimal", "cte": "cte_all"}

Row = dict[str, Any]


class Finished(NamedTuple):
    document: dict[str, Any]
    seconds: float
    cpu_seconds: float
    peak_megabytes: float


def edgesteer(*arguments: object) -> Finished:
    command = [sys.executable, "-m", "edgesteer", *map(str, arguments), "--json"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    seconds, cpu_seconds = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    return Finished(json.loads(output), seconds, cpu_seconds, megabytes)


def plans(most_nodes: float) -> list[Row]:
    """The relative error of `plan --gap 0.001` on each REPETITA instance."""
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


def replays(series: Path) -> list[Row]:
    """Each scheme over the series without lag, and its largest error in any interval."""
    rows = []
    for scheme, column in _COLUMNS.items():
        run = _replay(series, "--scheme", scheme, "--gap", 0.001)
        result = run.document
        reference = _read_csv(ABILENE / "week1.reference.csv")[: result["intervals"]]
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


def growth(folder: Path, length: int) -> list[Row]:
    """`cte` in one process, over a series and over one ten times as long."""
    rows = []
    for intervals in (length, 10 * length):
        run = _replay(write_series(folder, intervals), "--jobs", 1)
        figures = {"cpu_seconds": run.cpu_seconds, "peak_megabytes": run.peak_megabytes}
        rows.append({"intervals": intervals, **figures})
    return rows


def _replay(series: Path, *flags: object) -> Finished:
    network = ABILENE / "abilene.graph"
    return edgesteer("replay", network, series, "--demand-unit", "bps", "--lag", 0, *flags)


def write_series(folder: Path, intervals: int) -> Path:
    """A file of so many matrices from the Abilene week, which repeats if need be."""
    path = folder / f"{intervals}.tm"
    with gzip.open(ABILENE / "week1.tm.gz", "rt") as week, path.open("w") as file:
        file.writelines(islice(cycle(week), intervals))
    return path


def _read_csv(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def _error(values: float | list[float], reference: list[dict[str, str]], column: str) -> float:
    return float(abs(np.divide(values, [float(row[column]) for row in reference]) - 1).max())


def _cell(key: str, value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.4%}" if key.endswith(("error", "deviation")) else f"{value:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small instances and a short series")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    flags = parser.parse_args()
    if not DATA.is_dir():
        parser.error(f"needs the reference data in {DATA}")
    with TemporaryDirectory() as name:
        folder = Path(name)
        results = {
            # First, while this process is small: a child's peak memory starts from its parent's.
            "growth": growth(folder, 20 if flags.quick else 200),
            "plan": plans(50 if flags.quick else np.inf),
            "replay": replays(
                write_series(folder, 100) if flags.quick else ABILENE / "week1.tm.gz"
            ),
        }
    if flags.json:
        print_json(results)
        return
    for title, rows in results.items():
        columns = [f">{key.replace('_', ' ')}" for key in rows[0]]
        stdout.print(table(title, columns, ([_cell(*item) for item in r.items()] for r in rows)))


if __name__ == "__main__":
    main()
