"""`edgesteer check`: read a network as every command would, and say what it holds."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any
from warnings import catch_warnings

import numpy as np
import typer

from edgesteer.app import app
from edgesteer.inputs import NetworkFlags, TrafficFlags, grouped, warn, with_controlled
from edgesteer.memory import check_paths_fit, check_routing_fits
from edgesteer.output import JsonFlag, print_json, printable
from mininet_topos.builtin import resolve
from te_core.errors import InputError
from te_core.formats import Series, load_declared, load_network
from te_core.formats.input_file import InputFile
from te_core.formats.loading import GRAVITY
from te_core.formats.matrix_order import with_chosen_order
from te_core.formats.options import Options, Settings, Warn
from te_core.formats.raw_topology import counted, some
from te_core.model import Declared, Network
from te_core.model.routing import reachable
from te_core.units import format_duration, format_rate, parse_rate

_OWN_SECTION = re.compile(r"^\[(edgesteer|DEFAULT)\]", re.M)
# A table may have a title in brackets too, but no `key = value` or other section follows that.
_ANY_SECTION = re.compile(r"\[[\w.-]+\]\s*(\Z|\[|[\w-]+[ \t]*[=:])")
_NOT_CONFIGURABLE = ("capacity_unit", "delay_unit", "weights", "directed", "sheet", "columns")
_COMMENT = re.compile(r"^[ \t]*[#;].*", re.M)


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
        declared, network = _configured(file, reading, note)
    else:
        declared, network = _read(file, reading, note)
    (check_routing_fits if demands == GRAVITY else check_paths_fit)(network)
    # Cables that are yet to be discovered may join what the file leaves apart.
    whole = declared.fixed is not None or (bool(declared.links) and not declared.partial)
    report = _network_report(network, whole, lambda message: note(f"{file}: {message}"))
    report["left_to_discovery"] = _left_to_discovery(declared)
    report["matrix_order"] = list(network.matrix_order.nodes)
    if demands is not None:
        if not _is_complete(declared, reading):
            cause = "--demands needs nodes, links and capacities, and some are left to discovery"
            raise InputError(f"{cause}; check the file from `edgesteer ctl export -o FILE`", file)
        series = traffic.read_series(demands, network, note)
        report["demands"] = _demands_report(
            network, series, lambda text: note(f"{demands}: {text}")
        )
    if as_json:
        print_json(report | {"warnings": warnings})
    else:
        print(printable("\n".join(_summary(network, declared, report, len(warnings)))))


def _is_configuration(file: str) -> bool:
    if not os.path.isfile(file):
        return False
    head = InputFile.of_path(file, Settings(), None).magic.decode("utf-8-sig", "replace")
    text = _COMMENT.sub("", head.replace("\r", "\n")).strip()
    if not text:
        return file.lower().endswith((".conf", ".ini"))
    return bool(_OWN_SECTION.search(text) or _ANY_SECTION.match(text))


def _configured(file: str, reading: NetworkFlags, note: Warn) -> tuple[Declared, Network]:
    # The OpenFlow framework's dependencies emit deprecation warnings on import.
    with catch_warnings(action="ignore"):
        from ryu_apps.config import load_config, network_source

        config = load_config(Path(file), note)
    settings = Settings.of(reading.options())
    for option in _NOT_CONFIGURABLE:
        if getattr(settings, option) != getattr(Settings, option):
            note(
                f"{file}: --{option.replace('_', '-')} is not used, since a controller has no such "
                "flag; apply it with `edgesteer convert`, and configure the result"
            )
    source = network_source(config.loop.network or "", Path(file).parent)
    network = _as_listed(config.declared, source, reading)
    return config.declared, with_chosen_order(network, settings, note)


def _read(file: str, reading: NetworkFlags, note: Warn) -> tuple[Declared, Network]:
    """What a controller takes from the file, and the network as the other commands see it."""
    # A pipe can be read only once.
    if not os.path.isfile(file):
        network = reading.read(file, note)
        return Declared(partial=False, fixed=network), network
    cautions: list[str] = []
    declared = load_declared(resolve(file), warn=cautions.append, **reading.options())
    if caution := declared.misnumbered():
        note(f"{file}: {caution}")
    # Reading may be slow, so read again only if that can give another network.
    as_read = declared.fixed is not None and reading.weights == "file" and not reading.matrix_order
    if _is_complete(declared, reading) and not as_read:
        return declared, reading.read(file, note)
    for caution in cautions:
        note(caution)
    return declared, _as_listed(declared, file, reading)


def _is_complete(declared: Declared, reading: NetworkFlags) -> bool:
    sized = reading.default_capacity or all(link.capacity for link in declared.links)
    return declared.fixed is not None or bool(declared.links and sized)


def _as_listed(declared: Declared, source: str, reading: NetworkFlags) -> Network:
    """The nodes and links that are listed. A capacity that stands in is never shown."""
    if declared.fixed is not None:
        return with_controlled(declared.fixed, reading.controlled)
    if not declared.nodes:
        if reading.controlled:
            raise InputError("the file lists no nodes", place="--controlled")
        return Network.empty(declared.name)
    rate = parse_rate(reading.default_capacity or 1)
    links = [replace(link, capacity=link.capacity or rate) for link in declared.links]
    order = None
    if links:
        # A controller has no use for the matrix order, so `declared` lacks it.
        options: Options = {"encoding": reading.encoding, "default_capacity": rate}
        order = load_network(source, warn=lambda _: None, **options).matrix_order
    network = Network(declared.nodes, links, declared.name, order)
    return with_controlled(network, reading.controlled)


def _left_to_discovery(declared: Declared) -> list[str]:
    if declared.fixed is not None:
        return []
    if not declared.nodes:
        return ["every switch, cable and host"]
    nodes, links = declared.nodes, declared.links
    unstated = (
        ("the dpid", "node", [node for node in nodes if not node.dpid]),
        ("the edge ports", "node", [node for node in nodes if node.any_port]),
        ("the ports", "link", [ln for ln in links if not (ln.source_port and ln.target_port)]),
        ("the capacity", "link", [link for link in links if not link.capacity]),
    )
    return [
        "other switches and cables" if declared.partial else "other cables",
        *(f"{what} of {counted(len(these), noun)}" for what, noun, these in unstated if these),
    ]


def _network_report(network: Network, whole: bool, note: Warn) -> dict[str, Any]:
    report = {
        "name": network.name,
        "nodes": len(network.nodes),
        "links": len(network.links),
        "controlled": int(network.controlled.sum()),
        "components": _components(network, note if whole else lambda _: None),
    }
    if whole and not network.controlled.any():
        note("no node is controlled, so no split can change")
    return report


def _components(network: Network, note: Warn) -> int:
    """Count the unconnected parts, and warn of them and of other pairs with no path."""
    from scipy.sparse import coo_array, csgraph

    if not network.nodes:
        return 0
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
    return int(components)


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


def _summary(
    network: Network, declared: Declared, report: dict[str, Any], warnings: int
) -> list[str]:
    one_way = int((network.reverse < 0).sum())
    lines = [
        f"{network.name or 'network'}: valid, with {counted(warnings, 'warning')}",
        f"  nodes     {report['nodes']} ({report['controlled']} controlled)",
        f"  links     {report['links']} directed ({one_way} one-way, {(~network.up).sum()} down)",
    ]
    stated = np.array([link.capacity for link in declared.links if link.capacity])
    for title, values, show in (
        ("capacity", network.capacities if declared.fixed else stated, format_rate),
        ("weight", network.weights, "{:g}".format),
        ("delay", network.delays, format_duration),
    ):
        if len(values):
            ends = dict.fromkeys((show(values.min()), show(values.max())))
            lines.append(f"  {title:<9} {' to '.join(ends)}")
    if (order := network.matrix_order).nodes:
        lines.append(
            f"  order     {some(order.nodes, 8)}" + f" ({order.basis})" * bool(order.basis)
        )
    if left := report["left_to_discovery"]:
        lines.append(f"  left to discovery: {'; '.join(left)}")
    if demands := report.get("demands"):
        text = f"{format_rate(demands['mean_total_bps'])} in all"
        if demands["intervals"] > 1:
            peak = format_rate(demands["peak_total_bps"])
            text = f"{demands['intervals']:,} matrices, on average {text}, at most {peak}"
        lines.append(f"  demands   {text}")
    return lines
