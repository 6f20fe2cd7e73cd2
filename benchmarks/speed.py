"""The solver against a plain linear program, hedging on the Abilene week, and growth with size.

Each figure comes from a fresh process. Times run from parsed input to a verified plan, and memory
is the process's peak. The baseline is the faster of HiGHS's simplex and interior-point methods.
"""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from pkgutil import resolve_name
from statistics import geometric_mean, median
from typing import Any

from benchmarks.harness import DATA, QuickFlag, Row, need_data, report, run
from benchmarks.loop import stage_times
from benchmarks.studies import replay
from benchmarks.week import INTERVALS
from edgesteer.output import JsonFlag, complain, stderr
from mininet_topos.errors import LabError

SCHEMES = ("optimal", "cte")
_INSTANCES = ("rf3967_real_hard", "rf1755_real_hard", "rf6461_real_hard", "synth100_opt_hard")
_LARGEST = "rf1239_real_hard"
# What changes by 5% before a warm step, and whether that step hedges as a live one does.
_WARM_STEPS = (("pair", False), ("source", False), ("source", True))
_HEDGING = {"default": (), "hedge=0": ("--set", "hedge=0"), "inertia=0.3": ("--set", "inertia=0.3")}
_TRIALS = "benchmarks.speed_trials"


def against_baseline(instance: str, scheme: str) -> Row:
    path = _repetita(instance)
    best = _isolated("baseline", path, scheme, "simplex", math.inf)
    other = _isolated("baseline", path, scheme, "interior point", best["seconds"])
    if other["mlu"] is not None and other["seconds"] < best["seconds"]:
        best = other
    ours = _isolated("cold", path, scheme)
    if not ours["lower_bound"] <= best["mlu"] * (1 + 1e-6) <= ours["mlu"] * (1 + 2e-6):
        raise SystemExit(f"{instance}, {scheme}: {ours} does not enclose the optimum {best['mlu']}")
    return {
        "instance": instance.split("_")[0],
        "scheme": scheme,
        "baseline": best["method"],
        "baseline_seconds": best["seconds"],
        "baseline_megabytes": best["megabytes"],
        **_pick(ours, "seconds", "megabytes", "proved_gap"),
        "speedup": best["seconds"] / ours["seconds"],
    }


def warm_steps(instance: str, cold: Row) -> list[Row]:
    rows = []
    for change, lagged in _WARM_STEPS:
        step = _isolated("warm", _repetita(instance), cold["scheme"], change, lagged)
        speedup = cold["baseline_seconds"] / step["seconds"]
        labels = {"each": change, "hedged": lagged}
        rows.append({**_pick(cold, "instance", "scheme"), **labels, **step, "speedup": speedup})
    return rows


def all_pairs(name: str, scheme: str) -> Row:
    solved = _isolated("cold", DATA / "zoo" / f"{name}.gml", scheme)
    figures = _pick(solved, "nodes", "seconds", "megabytes", "proved_gap")
    return {"network": name, "scheme": scheme, **figures}


def next_interval(intervals: int, settings: str) -> Row:
    done = replay(intervals, "--scheme", "cte", "--lag", 1, "--jobs", 1, *_HEDGING[settings])
    keys = "intervals", "mean_deviation", "mean_quantised_deviation", "mean_moved"
    return {
        "settings": settings,
        **_pick(done.document, *keys),
        "seconds": done.seconds,
        "megabytes": done.peak_megabytes,
    }


def network_size(size: int, scheme: str, seeds: int) -> Row:
    runs = [_isolated("synthetic", size, seed, scheme) for seed in range(seeds)]
    keys = "seconds", "megabytes", "allocated_megabytes"
    return {"scheme": scheme, "nodes": size, **{k: median(run[k] for run in runs) for k in keys}}


def measure(quick: bool) -> dict[str, list[Row]]:
    others, largest = (_INSTANCES[:1], _INSTANCES[1]) if quick else (_INSTANCES, _LARGEST)
    length, size, seeds = (100, 30, 1) if quick else (INTERVALS, 60, 3)
    cold = [against_baseline(name, scheme) for name in (*others, largest) for scheme in SCHEMES]
    stages = {name: _isolated("cycle", _repetita(name)) for name in (others[0], largest)}
    results = {
        "cold": cold,
        "warm": [
            row for last in cold[-2:] for row in warm_steps(largest, last)[: 1 if quick else None]
        ],
        "all_pairs": [all_pairs("Cogentco" if quick else "Kdl", scheme) for scheme in SCHEMES],
        "next_interval": [
            next_interval(length, name) for name in list(_HEDGING)[: 2 if quick else None]
        ],
        "network_size": [network_size(n, "cte", seeds) for n in (size, 10 * size)],
        "cycle_seconds": [{"instance": name.split("_")[0], **row} for name, row in stages.items()],
    }
    lengths = next_interval(length // 10, "default"), results["next_interval"][0]
    results["series_length"] = [_pick(row, "intervals", "seconds", "megabytes") for row in lengths]
    # The targets are stated for the full instances, so a quick run cannot meet or miss them.
    if quick:
        return results
    try:
        results["real_switches"] = stage_times(quick)
    except LabError as error:
        complain("warning", f"real switches are left out: {error}")
    return {**results, "targets": targets(results)}


def targets(results: dict[str, list[Row]]) -> list[Row]:
    *others, optimal, cte = results["cold"]
    speedups = [row["speedup"] for row in others]
    warm = [row["speedup"] for row in results["warm"] if not row["hedged"]]
    kdl, week = results["all_pairs"], results["next_interval"][0]

    def growth(section: str, key: str) -> float:
        return float(results[section][1][key] / results[section][0][key])

    least = {
        "rf1239 cold, speedup": (min(optimal["speedup"], cte["speedup"]), 30),
        "rf1239 warm, speedup": (min(warm), 100),
        "other instances, least speedup": (min(speedups), 1),
        "other instances, geometric mean speedup": (geometric_mean(speedups), 3),
    }
    most = {
        "rf1239 cold, megabytes": (max(optimal["megabytes"], cte["megabytes"]), 1000),
        "Kdl, seconds": (max(row["seconds"] for row in kdl), 10),
        "Kdl, megabytes": (max(row["megabytes"] for row in kdl), 2000),
        "Abilene week at lag 1, % above the optimum": (100 * week["mean_deviation"], 4),
        "10 times the nodes, growth of time": (growth("network_size", "seconds"), 100),
        "10 times the nodes, growth of memory": (
            growth("network_size", "allocated_megabytes"),
            100,
        ),
        "10 times the series, growth of time": (growth("series_length", "seconds"), 10),
        "10 times the series, growth of memory": (growth("series_length", "megabytes"), 10),
    }
    for abilene in results.get("real_switches", [])[:1]:
        most["Abilene, counters to confirmed rules, ms"] = 1000 * abilene["median_total"], 200
    return [
        {
            "work": work,
            "measured": value,
            "target": f"{word} {goal}",
            "met": sign * (value - goal) >= 0,
        }
        for word, sign, goals in (("at least", 1, least), ("at most", -1, most))
        for work, (value, goal) in goals.items()
    ]


def _isolated(trial: str, *arguments: Any) -> Row:
    """Run a trial in a copy of a process that has imported everything and computed nothing.

    This process imports none of it, because a child's peak memory starts from its parent's.
    """
    if stderr.is_terminal:
        stderr.print(trial, *(getattr(one, "name", one) for one in arguments), style="dim")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["__main__", _TRIALS, "te_core.schemes.cte"])
    with ProcessPoolExecutor(1, context) as process:
        return process.submit(_run, trial, *arguments).result()


def _run(trial: str, *arguments: Any) -> Row:
    row: Row = resolve_name(f"{_TRIALS}:{trial}")(*arguments)
    return row


def _repetita(instance: str) -> Path:
    return DATA / "repetita" / f"{instance}.graph"


def _pick(row: Row, *keys: str) -> Row:
    return {key: row[key] for key in keys}


def main(quick: QuickFlag = False, as_json: JsonFlag = False) -> None:
    need_data()
    report(measure(quick), as_json)


if __name__ == "__main__":
    run(main)
