"""`edgesteer place`: which routers to upgrade."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from edgesteer.app import app
from edgesteer.inputs import NetworkInput, SeriesInput, grouped, with_controlled
from edgesteer.output import JsonFlag, print_json, printable, stdout, table
from edgesteer.parallel import ClusterOption, JobsOption, workers
from edgesteer.progress import progress
from edgesteer.report.plotting import PlotOption, check_plot, figure
from te_core.errors import InputError
from te_core.model import Network

if TYPE_CHECKING:
    from te_core.studies.placement import Placement


@app.command()
@grouped
def place(
    network: NetworkInput,
    series: SeriesInput,
    nodes: Annotated[int, typer.Option(min=0, metavar="K", help="How many nodes to upgrade.")],
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,...", help="Nodes that cannot be upgraded. Repeatable."),
    ] = None,
    lag: Annotated[
        int, typer.Option(min=0, max=1, help="1 plans from the matrix before the one routed.")
    ] = 0,
    sample: Annotated[
        int, typer.Option(min=1, help="Matrices that the search looks at. Scores use all.")
    ] = 128,
    gap: Annotated[
        float, typer.Option(min=0, max=1, help="Allowed relative distance from the optimum.")
    ] = 0.001,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Choose the K nodes with which CTE gains most, and show the gain for each smaller number.

    Nodes named with --controlled count as upgraded already. What the file says is ignored.
    """
    from te_core.studies import placement

    check_plot(plot)
    net = network.load()
    upgraded = _controlled(net) if network.controlled else []
    try:
        excluded = _controlled(with_controlled(net, exclude)) if exclude else []
    except InputError as error:
        raise InputError(error.cause, place="--exclude") from None
    matrices = series.load(net)
    with workers(jobs, cluster) as pool, progress("Plans made") as advance:
        curve = placement.place(
            net,
            matrices,
            nodes,
            upgraded=upgraded,
            excluded=excluded,
            lag=lag,
            sample=sample,
            gap=gap,
            run=pool.map,
            advance=advance,
        )
    points = [_point(net, point, upgraded) for point in curve.placements]
    document = {
        "nodes": points[-1]["nodes"],
        "mlu_ratio": points[-1]["mlu_ratio"],
        "all_nodes_mlu_ratio": curve.all_nodes.mean_ratio,
        "upgraded": [net.names[node] for node in upgraded],
        "intervals": len(curve.all_nodes.ratios),
        "lag": lag,
        "curve": points,
    }
    if plot:
        _draw(plot, document)
    if as_json:
        print_json(document)
    else:
        _show(document)


def _controlled(network: Network) -> list[int]:
    return [index for index, node in enumerate(network.nodes) if node.controlled]


def _point(network: Network, placement: "Placement", upgraded: list[int]) -> dict[str, Any]:
    names = [network.names[node] for node in placement.nodes if node not in upgraded]
    return {
        "count": len(names),
        "nodes": names,
        "mlu_ratio": placement.mean_ratio,
        "gain": 1 - placement.mean_ratio,
        "worst_mlu_ratio": float(placement.ratios.max()),
    }


def _show(document: dict[str, Any]) -> None:
    rows = [
        (
            str(point["count"]),
            f"{point['mlu_ratio']:.3f}",
            f"{point['gain']:.1%}",
            f"{point['worst_mlu_ratio']:.3f}",
            ", ".join(point["nodes"]),
        )
        for point in document["curve"]
    ]
    title = f"MLU as a part of the IGP's. Intervals: {document['intervals']:,}"
    stdout.print(table(title, [">K", ">Mean", ">Gain", ">Worst", "Nodes"], rows))
    if document["nodes"]:
        names = printable(", ".join(document["nodes"]))
        stdout.print(f"Upgrade {names}: MLU comes to {document['mlu_ratio']:.3f} of the IGP's.")
    stdout.print(f"With every node that can be upgraded: {document['all_nodes_mlu_ratio']:.3f}.")


def _draw(path: Path, document: dict[str, Any]) -> None:
    with figure(path) as drawing:
        axes = drawing.subplots()
        counts = [point["count"] for point in document["curve"]]
        ratios = [point["mlu_ratio"] for point in document["curve"]]
        axes.plot(counts, ratios, marker="o", label="Best set found")
        axes.axhline(document["all_nodes_mlu_ratio"], color="C6", linestyle="--", label="All nodes")
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="Nodes upgraded", ylabel="Mean MLU as a part of the IGP's")
        axes.legend()
