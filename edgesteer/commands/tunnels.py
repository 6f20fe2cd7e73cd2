"""`edgesteer tunnels`: a network as its border routers see it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from edgesteer.app import app
from edgesteer.files import check_outputs, write_file
from edgesteer.inputs import DemandsInput, NetworkInput, SchemeFlags, grouped
from edgesteer.output import JsonFlag, print_json, stdout, table
from edgesteer.parallel import ClusterOption, workers
from te_core.errors import InputError
from te_core.formats import network_to_yaml
from te_core.model import Observation
from te_core.schemes.planning import propose
from te_core.units import format_duration, format_rate

_CLUSTER_SHARDS = 8


@app.command()
@grouped
def tunnels(
    network: NetworkInput,
    demands: DemandsInput,
    flags: SchemeFlags,
    export: Annotated[
        Path | None, typer.Option(help="Write the virtual network here, as a network file.")
    ] = None,
    top: Annotated[int, typer.Option(min=0, help="How many tunnels to list.")] = 20,
    cluster: ClusterOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show each border tunnel's path, capacity, queue and price under steady traffic."""
    from te_core.schemes.tunnels.scheme import Tunnels
    from te_core.schemes.tunnels.settings import TunnelSettings
    from te_core.schemes.tunnels.virtual import virtual_document, virtual_network

    settings = TunnelSettings(**flags.settings_for(["tunnels"])["tunnels"])
    check_outputs(export, inputs=[network.network, demands.demands])
    net = network.load()
    if net.controlled.sum() < 2:
        raise InputError("tunnels need at least two controlled nodes", network.network)
    observation = Observation(demands.load(net))
    with workers(None if cluster else 1, cluster) as pool:
        scheme = Tunnels(settings, pool.map, _CLUSTER_SHARDS if cluster else 1)
        propose(scheme, net, observation, settle=True)
    description = scheme.describe(net)
    if export:
        write_file(export, network_to_yaml(virtual_network(net, description)))
    if as_json:
        print_json({**description, "virtual_network": virtual_document(net, description)})
        return
    listed = sorted(description["tunnels"], key=lambda t: -t["offered_bps"] / t["capacity_bps"])
    title = f"{min(top, len(listed))} of {len(listed)} tunnels, the fullest first"
    columns = ["From", "To", ">Hops", ">Offered", ">Capacity", ">Queue", ">Price"]
    stdout.print(table(title, columns, map(_row, listed[:top])))


def _row(tunnel: dict[str, Any]) -> list[str]:
    return [
        tunnel["source"],
        tunnel["destination"],
        str(len(tunnel["links"])),
        format_rate(tunnel["offered_bps"]),
        format_rate(tunnel["capacity_bps"]),
        format_duration(tunnel["queue_delay"]),
        f"{tunnel['price']:.2f}",
    ]
