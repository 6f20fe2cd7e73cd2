"""`edgesteer check`: read a network as every command would, and say what it holds."""

import os
import re
from pathlib import Path
from typing import Annotated, Any
from warnings import catch_warnings

import numpy as np
import typer

from edgesteer.app import app
from edgesteer.inputs import NetworkFlags, TrafficFlags, grouped, warn, with_controlled
from edgesteer.output import JsonFlag, print_json, printable
from te_core.formats import Series
from te_core.formats.input_file import InputFile
from te_core.formats.options import Settings, Warn
from te_core.formats.raw_topology import counted, some
from te_core.model import Network
from te_core.model.routing import reachable
from te_core.units import format_duration, format_rate


@app.command()
@grouped
def check(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A network, or the controller's configuration.")
    ],
    reading: NetworkFlags,
    traffic: TrafficFlags,
    demands: Annotated[
        str | None,
        typer.Option(
            "--demands", metavar="DEMANDS", help="Also check these demands or this series."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check a network or a configuration, and show what it holds and what had to be assumed."""
    warnings: list[str] = []

    def note(message: str) -> None:
        warnings.append(message)
        warn(message)

    if _is_configuration(file):
        network = with_controlled(_configured_network(file, note), reading.controlled)
    else:
        network = reading.read(file, note)
    report = _network_report(network, lambda message: note(f"{file}: {message}"))
    if demands is not None:
        series = traffic.read_series(demands, network, note)
        report["demands"] = _demands_report(
            network, series, lambda text: note(f"{demands}: {text}")
        )
    if as_json:
        print_json(report | {"warnings": warnings})
    else:
        print(printable("\n".join(_summary(network, report, len(warnings)))))


def _is_configuration(file: str) -> bool:
    if not os.path.isfile(file):
        return False
    head = InputFile.of_path(file, Settings(), None).magic
    return re.search(rb"^(\xef\xbb\xbf)?\[(edgesteer|DEFAULT)\]", head, re.M) is not None


def _configured_network(file: str, note: Warn) -> Network:
    # The OpenFlow framework's dependencies emit deprecation warnings on import.
    with catch_warnings(action="ignore"):
        from ryu_apps.config import load_config

        return load_config(Path(file), note).network


def _network_report(network: Network, note: Warn) -> dict[str, Any]:
    from scipy.sparse import coo_array, csgraph

    size, up = len(network.nodes), network.up
    graph = coo_array((np.ones(up.sum()), (network.tails[up], network.heads[up])), (size, size))
    components, labels = csgraph.connected_components(graph, connection="weak")
    if components > 1:
        sizes = np.bincount(labels)
        outside = [network.names[node] for node in np.flatnonzero(labels != sizes.argmax())]
        note(f"falls into {components} unconnected parts; outside the largest are {some(outside)}")
    cut_off = np.argwhere(~reachable(network) & (labels == labels[:, None]))
    if len(cut_off):
        one, other = (network.names[node] for node in cut_off[0])
        note(
            f"one-way links or nodes without transit leave {counted(len(cut_off), 'pair')} "
            f"with no path, such as {one} to {other}"
        )
    if not network.controlled.any():
        note("no node is controlled, so no split can change")
    return {
        "name": network.name,
        "nodes": size,
        "links": len(network.links),
        "controlled": int(network.controlled.sum()),
        "components": int(components),
    }


def _demands_report(network: Network, series: Series, note: Warn) -> dict[str, Any]:
    no_path = ~reachable(network)
    totals, stranded = [], []
    for matrix in series:
        totals.append(matrix.sum() - matrix.trace())
        stranded.append(matrix[no_path].sum())
    if any(stranded):
        note(f"up to {format_rate(max(stranded))} is between nodes that no path joins")
    if not any(totals):
        note("has no demand between different nodes")
    return {
        "intervals": len(totals),
        "mean_total_bps": float(np.mean(totals)),
        "peak_total_bps": float(max(totals)),
        "peak_unreachable_bps": float(max(stranded)),
    }


def _summary(network: Network, report: dict[str, Any], warnings: int) -> list[str]:
    one_way = int((network.reverse < 0).sum())
    lines = [
        f"{network.name or 'network'}: valid, with {counted(warnings, 'warning')}",
        f"  nodes     {report['nodes']} ({report['controlled']} controlled)",
        f"  links     {report['links']} directed ({one_way} one-way, {(~network.up).sum()} down)",
    ]
    if network.links:
        for title, values, show in (
            ("capacity", network.capacities, format_rate),
            ("weight", network.weights, "{:g}".format),
            ("delay", network.delays, format_duration),
        ):
            ends = dict.fromkeys((show(values.min()), show(values.max())))
            lines.append(f"  {title:<9} {' to '.join(ends)}")
    if demands := report.get("demands"):
        text = f"{format_rate(demands['mean_total_bps'])} in all"
        if demands["intervals"] > 1:
            peak = format_rate(demands["peak_total_bps"])
            text = f"{demands['intervals']:,} matrices, on average {text}, at most {peak}"
        lines.append(f"  demands   {text}")
    return lines
