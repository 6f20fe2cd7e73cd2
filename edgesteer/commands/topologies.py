"""`edgesteer topologies`: compute, inspect and save the virtual topologies of `mtr`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from edgesteer.app import app
from edgesteer.files import check_outputs, write_file
from edgesteer.inputs import NetworkInput, SeedOption, grouped
from edgesteer.memory import check_paths_fit
from edgesteer.output import JsonFlag, print_json, stdout, table
from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.model import Network


@app.command()
@grouped
def topologies(
    network: NetworkInput,
    count: Annotated[
        int | None, typer.Option(show_default="4", help="How many, the IGP included.")
    ] = None,
    seed: SeedOption = 0,
    search_steps: Annotated[
        int | None, typer.Option(min=0, show_default="by size", help="The search's length.")
    ] = None,
    load: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Inspect saved topologies.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save them as YAML.")
    ] = None,
    source: Annotated[
        str | None, typer.Option("--from", metavar="NODE", help="List this node's paths.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Compute, inspect and save the virtual topologies of the mtr scheme."""
    from te_core.schemes.mtr.description import describe_topologies
    from te_core.schemes.mtr.scheme import Mtr
    from te_core.schemes.mtr.weight_file import weights_to_yaml
    from te_core.schemes.mtr.weights import diversity
    from te_core.schemes.registry import make_scheme

    check_outputs(output, inputs=[network.network])
    net = network.load()
    check_paths_fit(net)
    origin = None if source is None else net.node_index(source)
    given = {"topologies": count, "seed": seed, "search_steps": search_steps, "topology_file": load}
    try:
        scheme = make_scheme("mtr", **{k: value for k, value in given.items() if value is not None})
    except InputError as error:
        raise error if error.file else InputError(error.cause, place="--count") from None
    assert isinstance(scheme, Mtr)
    weights = scheme.weights(net)
    if output is not None:
        write_file(output, weights_to_yaml(net, weights))
    document = {
        "topologies": describe_topologies(net, weights),
        "diversity": diversity(net, weights)._asdict(),
        "paths": [] if origin is None else _paths_from(net, weights, origin),
    }
    if json:
        print_json(document)
    else:
        _show(net, document)


def _paths_from(network: Network, weights: Floats, source: int) -> list[dict[str, Any]]:
    from te_core.schemes.mtr.paths import all_paths, idle_routes

    routes = idle_routes(all_paths(network, weights), np.arange(len(network.nodes)) == source)
    return [
        {
            "source": network.names[source],
            "destination": network.names[route.destination],
            "topology": route.tag - 1,
            "links": [network.links[link].id for link in route.links],
        }
        for route in routes
    ]


def _show(network: Network, document: dict[str, Any]) -> None:
    listed, measures = document["topologies"], document["diversity"]
    if document["paths"]:
        targets = {link.id: link.target for link in network.links}
        rows = [
            [
                "" if path["topology"] else path["destination"],
                str(path["topology"]),
                " > ".join([path["source"], *(targets[link] for link in path["links"])]),
            ]
            for path in document["paths"]
        ]
        stdout.print(table("Paths", ["To", ">Topology", "Path"], rows))
    else:
        rows = [
            [link.id, *(f"{topology['weights'][link.id]:g}" for topology in listed)]
            for link in network.links
        ]
        columns = ["Link", ">0 (IGP)", *(f">{number}" for number in range(1, len(listed)))]
        stdout.print(table("Weights in each topology", columns, rows))
    hops = ", ".join(f"{mean:.2f}" for mean in measures["mean_hops"])
    stdout.print(f"Different paths for a pair, on average: {measures['mean_paths']:.2f}")
    stdout.print(f"Mean hops in each topology: {hops}")
    stdout.print(
        f"Links on IGP paths that some topology avoids: {measures['avoided']} "
        f"of the {measures['avoidable']} that have a detour"
    )
