"""`edgesteer rules`: a plan as static routes and ACL rules."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from edgesteer.app import app
from edgesteer.files import check_outputs, make_folder, write_file
from edgesteer.inputs import NetworkInput, SchemeFlags, TrafficFlags, grouped, warn
from edgesteer.memory import check_routing_fits
from edgesteer.output import JsonFlag, print_json, stdout, table
from te_core.errors import InputError
from te_core.model import Network

if TYPE_CHECKING:
    from te_core.targets.pbr.inventory import Inventory
    from te_core.targets.pbr.rules import Rule
    from te_core.targets.pbr.traffic import Flow

_MOST_SHOWN = 40


@app.command()
@grouped
def rules(
    network: NetworkInput,
    traffic: Annotated[
        str,
        typer.Argument(
            metavar="TRAFFIC",
            help="A CSV table of source,destination,rate between prefixes, or see --prefixes.",
        ),
    ],
    reading: TrafficFlags,
    scheme: SchemeFlags,
    budget: Annotated[int, typer.Option(min=0, max=700, help="Most rules on one router.")] = 50,
    tolerance: Annotated[
        float, typer.Option(min=0, help="How far above the plan is close enough, as a fraction.")
    ] = 0.01,
    match: Annotated[
        Literal["mlu", "loads"],
        typer.Option(help="Come close to the plan's MLU, or to its load on every link."),
    ] = "mlu",
    static_only: Annotated[bool, typer.Option("--static-only", help="Use no ACL rules.")] = False,
    previous: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="An earlier run's JSON: change few of its rules."),
    ] = None,
    prefixes: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=256,
            metavar="N",
            help="Read TRAFFIC as DEMANDS between nodes, and spread it over N prefixes a node.",
        ),
    ] = None,
    matrix: Annotated[
        int | None, typer.Option(help="With --prefixes: which matrix of a series, from 0.")
    ] = None,
    frr: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write each router's FRR configuration.")
    ] = None,
    routers: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The routers file with the next hops for --frr."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Choose few static routes and ACL rules that carry out CTE's plan on unmodified routers."""
    from te_core import Observation, Plan, evaluate, make_scheme, propose
    from te_core.model.documents import links_document
    from te_core.targets.pbr.compiler import PbrSettings, compile_rules
    from te_core.targets.pbr.files import load_rules, rules_document
    from te_core.targets.pbr.inventory import load_inventory
    from te_core.targets.pbr.rules import changes
    from te_core.targets.pbr.traffic import node_demands

    if not math.isfinite(tolerance):
        raise InputError(f"must be finite, not {tolerance}", place="--tolerance")
    net = network.load()
    check_routing_fits(net)
    inventory = load_inventory(routers, net) if routers else None
    old = load_rules(previous, net, forget=warn) if previous else []
    flows = _flows(net, traffic, reading, prefixes, matrix)
    demands = node_demands(net, flows)
    cte = make_scheme("cte", **scheme.settings_for(["cte"])["cte"])
    result = compile_rules(
        net,
        propose(cte, net, Observation(demands)).plan,
        flows,
        PbrSettings(budget=budget, tolerance=tolerance, match=match),
        old,
        static_only=range(len(net.nodes)) if static_only else (),
    )
    igp = evaluate(net, Plan.igp(net), demands)
    held = Counter(rule.node for rule in result.rules)
    statics = sum(rule.source is None for rule in result.rules)
    document = {
        **rules_document(net, result.rules),
        "mlu": result.mlu,
        "planned_mlu": result.planned_mlu,
        "igp_mlu": igp.mlu,
        "within_tolerance": result.fits,
        "static_routes": statics,
        "acl_rules": len(result.rules) - statics,
        "most_on_a_router": max(held.values(), default=0),
        "changes": changes(old, result.rules),
        "unreachable_bps": igp.unreachable_bps,
        "links": links_document(net, result.loads),
    }
    if frr:
        inputs = filter(None, (network.network, traffic, previous, routers))
        try:
            document["files"] = _export(frr, net, inventory, result.rules, list(inputs))
        except InputError as error:
            raise InputError(error.cause, error.file or routers, error.place) from None
    if not result.fits:
        controlled = net.controlled.nonzero()[0].tolist()
        full = ", ".join(net.names[node] for node in controlled if held[node] >= budget)
        cause = f"the budget is used up at {full}" if full else "no further rule helps"
        warn(f"the rules miss the tolerance: {cause}")
    if as_json:
        print_json(document)
    else:
        _show(document, compared=previous is not None)


def _flows(
    network: Network, path: str, reading: TrafficFlags, prefixes: int | None, matrix: int | None
) -> "list[Flow]":
    from te_core.formats import load_demands
    from te_core.targets.pbr.files import load_flows
    from te_core.targets.pbr.traffic import skewed_flows

    options = reading.options()
    if prefixes is not None:
        options["matrix"] = matrix
        demands = load_demands(path, network, warn=warn, **options)
        return skewed_flows(network, demands, prefixes, reading.seed)
    if path == "gravity" or matrix is not None:
        raise InputError("a matrix between nodes needs --prefixes N, to spread it over prefixes")
    return load_flows(path, network, warn, **options)


def _export(
    folder: Path,
    network: Network,
    inventory: "Inventory | None",
    chosen: "Sequence[Rule]",
    inputs: list[str],
) -> dict[str, str]:
    """Write a file for every controlled router, even without rules, to replace any stale one."""
    from mininet_topos.routers.addressing import RouterWiring
    from ryu_apps.southbound.frr.config import (
        RouterConfig,
        as_text,
        commands,
        router_rule,
        with_rules,
    )

    if inventory is None:
        warn("without --routers, next hops and interfaces are made up")
        inventory = RouterWiring(network).inventory()
    files: dict[str, tuple[Path, str]] = {}
    stems: set[str] = set()
    for index, node in enumerate(network.nodes):
        if node.controlled:
            entry = inventory.routers[node.name]
            own = [router_rule(network, entry, rule) for rule in chosen if rule.node == index]
            text = as_text(
                commands(RouterConfig(), with_rules(RouterConfig(), own, entry.interfaces))
            )
            stem = re.sub(r"[^\w.-]", "_", node.name, flags=re.A).lstrip(".-")[:100]
            while not stem or stem.casefold() in stems:
                stem += f"_{index + 1}"
            stems.add(stem.casefold())
            files[node.name] = folder / f"{stem}.conf", f"! Router {node.name!a}\n{text}"
    make_folder(folder)
    check_outputs(*(path for path, _ in files.values()), inputs=inputs)
    for path, text in files.values():
        write_file(path, text)
    return {name: str(path) for name, (path, _) in files.items()}


def _show(document: dict[str, Any], compared: bool) -> None:
    found = document["rules"]
    rows = [
        (rule["node"], rule["kind"], rule["source"] or "any", rule["destination"], rule["link"])
        for rule in found[:_MOST_SHOWN]
    ]
    if rows:
        stdout.print(table("Rules", ["Router", "Kind", "From", "To", "Link"], rows))
    if len(found) > len(rows):
        stdout.print(f"... and {len(found) - len(rows)} more, which --json lists.")
    stdout.print(
        f"MLU {document['mlu']:.4g} with these rules. Planned: {document['planned_mlu']:.4g}. "
        f"OSPF alone: {document['igp_mlu']:.4g}."
    )
    stdout.print(
        f"Static routes: {document['static_routes']}. ACL rules: {document['acl_rules']}. "
        f"Most on one router: {document['most_on_a_router']}."
        + (f" Changes: {document['changes']}." if compared else "")
    )
    if "files" in document:
        stdout.print(f"Configuration files written: {len(document['files'])}.")
