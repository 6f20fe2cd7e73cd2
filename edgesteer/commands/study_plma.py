"""`edgesteer study plma`: partial link monitoring against the policies that it would replace."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError

from edgesteer.app import study
from edgesteer.files import check_outputs, write_csv
from edgesteer.inputs import NetworkFlags, SeedOption, grouped
from edgesteer.output import JsonFlag, print_json, printable, stdout, table
from edgesteer.parallel import ClusterOption, JobsOption, workers
from edgesteer.progress import progress
from edgesteer.report.plotting import PlotOption, check_plot, figure
from te_core.errors import InputError, unknown

if TYPE_CHECKING:
    from te_core.interdomain.policies import PolicySettings
    from te_core.interdomain.requests import Workload

_LABELS = {
    "periodic": "Periodic",
    "threshold": "Threshold",
    "fixed": "Fixed PLMA",
    "variable": "V-PLMA",
}
# Each measure's title, and the format of its values.
_MEASURES = {
    "watched_ratio": ("Links watched (monitoring ratio)", ".1%"),
    "read_ratio": ("Links read, surveys included", ".1%"),
    "blocking": ("Blocking", ".1%"),
    "wrong_decisions": ("Wrong decisions", ".1%"),
    "advertisements": ("Advertisements", ".0f"),
    "advertised_error": ("Advertised error", ".1%"),
}
_MOST_READINGS = 10_000_000


@study.command()
@grouped
def plma(
    flags: NetworkFlags,
    network: Annotated[
        str, typer.Argument(metavar="[NETWORK]", help="A file, a built-in name, or topohub:NAME.")
    ] = "nsfnet",
    border: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NODE", help="Repeatable. Default: the file's, else three that are far apart."
        ),
    ] = None,
    load: Annotated[
        list[float] | None,
        typer.Option(help="Offered share of all capacity. Repeatable. Default: 0.3 to 0.7."),
    ] = None,
    replications: Annotated[int, typer.Option(min=2, help="Independent runs at each load.")] = 10,
    interval: Annotated[float, typer.Option(help="Seconds between readings.")] = 1.0,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A setting of the policies or of the requests."
        ),
    ] = None,
    seed: SeedOption = 0,
    plot: PlotOption = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every measure.")] = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    json: JsonFlag = False,
) -> None:
    """Simulate four ways for a domain to advertise its available bandwidth."""
    from te_core.interdomain.study import LOADS, Study, with_borders

    check_plot(plot)
    check_outputs(plot, csv, inputs=[network])
    policy, workload = _settings(assignments or ())
    loads = sorted(set(load or LOADS))
    if not all(0 < value <= 10 for value in loads):
        raise InputError("a load is above 0 and at most 10", place="--load")
    if not workload.duration / _MOST_READINGS <= interval <= workload.duration:
        cause = f"must give from 1 to {_MOST_READINGS:,} readings in {workload.duration:g} s"
        raise InputError(cause, place="--interval")
    net = with_borders(flags.read(network), border or ())
    setup = Study(net, policy, workload, interval, seed)
    runs = len(loads) * replications
    with workers(jobs, cluster) as pool, progress("Simulating", runs) as advance:
        rows = setup.against_load(loads, replications, pool.map, advance)
    borders = [node.name for node in net.nodes if node.border]
    if plot is not None:
        _draw(plot, rows)
    if csv is not None:
        _write_table(csv, rows)
    if json:
        settings = policy.model_dump(exclude={"period"}) | workload.model_dump()
        run = {"seed": seed, "replications": replications, "interval": interval}
        about = {"network": net.name, "links": len(net.links), "borders": borders}
        print_json({**about, **run, "settings": settings, "loads": rows})
        return
    stdout.print(printable(f"{net.name}: {len(net.links)} links, borders {', '.join(borders)}."))
    stdout.print(f"Means of {replications} runs, with 95% confidence intervals.\n")
    _show(rows)


def _settings(assignments: Sequence[str]) -> tuple["PolicySettings", "Workload"]:
    from te_core.interdomain.policies import PolicySettings
    from te_core.interdomain.requests import Workload

    # `period` cannot be set: the study derives it from V-PLMA's number of advertisements.
    known = [key for key in PolicySettings.model_fields | Workload.model_fields if key != "period"]
    policy: dict[str, Any] = {}
    workload: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        key = key.replace("-", "_")
        if not equals:
            raise InputError(f"expected KEY=VALUE, not {assignment!r}", place="--set")
        if key not in known:
            raise InputError(unknown("setting", key, known), place="--set")
        (workload if key in Workload.model_fields else policy)[key] = value
    try:
        return PolicySettings(**policy), Workload(**workload)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        raise InputError(error["msg"], place=f"--set {error['loc'][0]}") from None


def _show(rows: list[dict[str, Any]]) -> None:
    columns = [">Load", *(f">{label}" for label in _LABELS.values())]
    for measure, (title, form) in _MEASURES.items():
        cells = [
            [f"{row['load']:g}"]
            + [
                f"{row[measure][name]:{form}} ± {row['confidence'][measure][name]:{form}}"
                for name in _LABELS
            ]
            for row in rows
        ]
        stdout.print(table(title, columns, cells))


def _write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    cells = (
        (row["load"], name, measure, row[measure][name], widths[name])
        for row in rows
        for measure, widths in row["confidence"].items()
        for name in _LABELS
    )
    write_csv(path, ["load", "policy", "measure", "mean", "confidence"], cells)


def _draw(path: Path, rows: list[dict[str, Any]]) -> None:
    from matplotlib.ticker import PercentFormatter

    loads = [row["load"] for row in rows]
    with figure(path, 10, 6) as drawing:
        panels = drawing.subplots(2, 3, sharex=True).T.ravel()
        for axes, (measure, (title, form)) in zip(panels, _MEASURES.items(), strict=True):
            for (name, label), marker in zip(_LABELS.items(), "s^vo", strict=True):
                means = [row[measure][name] for row in rows]
                widths = [row["confidence"][measure][name] for row in rows]
                axes.errorbar(loads, means, widths, label=label, marker=marker, ms=4, capsize=2)
            axes.set_title(title)
            axes.set_ylim(bottom=0)
            if form.endswith("%"):
                axes.yaxis.set_major_formatter(PercentFormatter(1))
        drawing.supxlabel(
            "Offered load, as a share of all capacity (bars: 95% confidence)", size=10
        )
        drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
