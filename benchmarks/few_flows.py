"""How near the wire comes to the plan when flows are few, beside plain ECMP on the same flows."""

import json
import secrets
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import fmean
from typing import Annotated

import typer

from benchmarks.few_flow_trials import elastic, paced
from benchmarks.few_flow_trials.iperf import CONGESTION_CONTROL
from benchmarks.few_flow_trials.steering import steered
from benchmarks.harness import QuickFlag, Row, report, run
from edgesteer.output import JsonFlag, complain
from mininet_topos.errors import require
from mininet_topos.links.openvswitch import PROTOCOLS
from te_core.errors import EdgesteerError, InputError, unknown
from te_core.model import Network

SCHEMES = ("optimal", "cte", "mtr")
PACED: dict[str, Callable[[Network, int], list[paced.Life]]] = {
    "one-flow": partial(paced.steady, count=1),
    "four-flows": partial(paced.steady, count=4),
    "churn": paced.churning,
}
ELASTIC = {
    "five-paths": (elastic.five_paths, "cte"),
    "detours": (elastic.narrow_detours, "cte"),
    "fat-tree": (elastic.fat_tree, "optimal"),
}
PARTS = [*PACED, *ELASTIC]
# Two measurements of the same routing differ by up to this much.
_NOISE = 0.01


def chosen_parts(only: Sequence[str]) -> dict[str, list[str]]:
    """The schemes to run for each part, from words such as `churn` and `churn:cte`."""
    chosen: dict[str, list[str]] = {}
    for word in only or PARTS:
        part, _, scheme = word.partition(":")
        if part not in PARTS:
            raise InputError(unknown("part", part, PARTS), place="--only")
        if scheme and scheme not in SCHEMES:
            raise InputError(unknown("scheme", scheme, SCHEMES), place="--only")
        usual = SCHEMES if part in PACED else [ELASTIC[part][1]]
        schemes = [*chosen.get(part, ()), *([scheme] if scheme else usual)]
        chosen[part] = list(dict.fromkeys(schemes))
    return chosen


def runs(part: str, schemes: list[str], openflow: str, seeds: range) -> Iterator[Row]:
    """Each seed's trials, all in one lab."""
    if part in PACED:
        network = paced.abilene()
        with steered(network, openflow) as (lab, controller):
            for seed in seeds:
                lives = PACED[part](network, seed)
                yield from _timed(seed, paced.trials(lab, controller, lives, seed, schemes))
    else:
        setting = ELASTIC[part][0]()
        capacity = setting.capacity()
        with steered(setting.network, openflow, setting.layout) as (lab, controller):
            for seed in seeds:
                trials = elastic.trials(lab, controller, setting, capacity, seed, schemes)
                yield from _timed(seed, trials)


def _timed(seed: int, rows: Iterator[Row]) -> Iterator[Row]:
    began = time.monotonic()
    for row in rows:
        yield {"seed": seed, **row, "seconds": time.monotonic() - began}
        began = time.monotonic()


def paced_summary(rows: Sequence[Row]) -> Row:
    """An excess is over the optimum for `optimal` and ECMP, and over their plans for the others."""
    return {
        "mean_excess": fmean(row["excess"] for row in rows),
        "worst_excess": max(row["excess"] for row in rows),
        "ecmp_excess": fmean(row["ecmp_mlu"] / row["optimal_mlu"] - 1 for row in rows),
        "above_ecmp": sum(row["mlu"] > (1 + _NOISE) * row["ecmp_mlu"] for row in rows),
        **_means(rows, "reordered", "lost"),
    }


def elastic_summary(rows: Sequence[Row]) -> Row:
    """Shares of the capacity. `worst_early` is the worst second of the first three intervals."""
    return {
        "mean": fmean(row["share"] for row in rows),
        "worst": min(row["share"] for row in rows),
        "worst_early": min(row["early_share"] for row in rows),
        "ecmp_mean": fmean(row["ecmp_share"] for row in rows),
        "ecmp_worst": min(row["ecmp_share"] for row in rows),
        "resent/s": fmean(row["retransmissions_a_second"] for row in rows),
        "ecmp_resent/s": fmean(row["ecmp_retransmissions_a_second"] for row in rows),
    }


def summaries(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """A line for each part, version and scheme. Its counts are means for one run."""
    groups: dict[tuple[str, str, str], list[Row]] = {}
    for row in rows:
        groups.setdefault((row["part"], row["openflow"], row["scheme"]), []).append(row)
    tables: dict[str, list[Row]] = {}
    for (part, openflow, scheme), group in groups.items():
        name, summary = ("udp", paced_summary) if part in PACED else ("tcp", elastic_summary)
        line = {"part": part, "scheme": scheme, "runs": len(group)}
        line |= summary(group) | {"moved_slots": fmean(row["slots_moved"] for row in group)}
        line["late_changes"] = fmean(row["late_modifications"] for row in group)
        tables.setdefault(f"{name}_on_{openflow}", []).append(line)
    return tables


def _means(rows: Sequence[Row], *keys: str) -> Row:
    return {key: fmean(row[key] for row in rows) for key in keys}


def _log(row: Row) -> None:
    short = {key: round(v, 4) if isinstance(v, float) else v for key, v in row.items()}
    print(json.dumps(short), file=sys.stderr, flush=True)


def main(
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="PART[:SCHEME]", help=f"Repeatable: {', '.join(PARTS)}."),
    ] = None,
    openflow: Annotated[
        list[str] | None, typer.Option(metavar="1.5|1.3", help="Default: both.")
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(min=1, help="How many. Default: 20, or 1 with --quick.")
    ] = None,
    first: Annotated[
        int | None, typer.Option(min=0, metavar="SEED", help="Default: a random one.")
    ] = None,
    quick: QuickFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Each run is printed to stderr as it ends. A part that fails does not stop the others."""
    chosen, versions = chosen_parts(only or ()), dict.fromkeys(openflow or ("1.5", "1.3"))
    for version in versions.keys() - PROTOCOLS.keys():
        raise InputError(unknown("OpenFlow version", version, PROTOCOLS), place="--openflow")
    require(*(["iperf3"] if chosen.keys() & ELASTIC else []))
    first = secrets.randbelow(10**9) if first is None else first
    numbers = range(first, first + (seeds or (1 if quick else 20)))
    setup = {"first_seed": first, "seeds": len(numbers), "congestion_control": CONGESTION_CONTROL}
    _log(setup)
    rows, failed = [], False
    for version in versions:
        for part, schemes in chosen.items():
            try:
                for row in runs(part, schemes, version, numbers):
                    rows.append({"part": part, "openflow": version, **row})
                    _log(rows[-1])
            except EdgesteerError as error:
                complain("error", f"{part} on OpenFlow {version}: {error}")
                failed = True
    report({**setup, **summaries(rows), **({"runs": rows} if as_json else {})}, as_json)
    raise typer.Exit(failed)


if __name__ == "__main__":
    run(main)
