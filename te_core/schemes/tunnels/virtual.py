"""The virtual network: border routers and the main node, joined by tunnels.

It is built from the scheme's description, so that it needs nothing from the solver's process.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import Any

from te_core.model import Link, Network, Node

_LINK_VALUES = ("capacity_bps", "queue_bits", "queue_delay", "delay", "price", "unexpected_loss")


def virtual_document(network: Network, description: Mapping[str, Any]) -> dict[str, Any]:
    """The virtual network as JSON values. The main node uses the tunnels of its border node."""
    borders = [node.name for node in network.nodes if node.controlled]
    host = description["main_node"]
    main = next(
        name
        for name in ("main" if number == 1 else f"main-{number}" for number in count(1))
        if name not in network.names
    )
    links = [
        {"kind": "tunnel", "from": tunnel["source"], "to": tunnel["destination"], **_values(tunnel)}
        for tunnel in description["tunnels"]
    ]
    control = [{**link, "from": main} for link in links if link["from"] == host]
    control += [{**link, "to": main} for link in links if link["to"] == host]
    if host is not None:
        # The main node sits next to its border node, so this link is never a bottleneck.
        local = dict.fromkeys(_LINK_VALUES, 0.0) | {"path": [], "price": 1.0}
        local["capacity_bps"] = float(network.capacities.max(initial=1.0))
        control += [{"from": main, "to": host, **local}, {"from": host, "to": main, **local}]
    return {
        "main_node": main,
        "attached_to": host,
        "border_nodes": borders,
        "links": links + [{**link, "kind": "control"} for link in control],
    }


def virtual_network(network: Network, description: Mapping[str, Any]) -> Network:
    """The virtual network as a `Network`. Weights are prices, and delays include queueing."""
    document = virtual_document(network, description)
    nodes = [replace(node, border=True) for node in network.nodes if node.controlled]
    nodes.append(Node(document["main_node"], controlled=False, transit=False))
    links = [
        Link(
            link["from"],
            link["to"],
            capacity=max(round(link["capacity_bps"]), 1),
            weight=float(f"{link['price']:.6g}"),
            delay=round(link["delay"] + link["queue_delay"], 9),
            loss=round(link["unexpected_loss"], 6),
        )
        for link in document["links"]
    ]
    return Network(nodes, links, f"{network.name} borders".strip())


def _values(tunnel: Mapping[str, Any]) -> dict[str, Any]:
    return {"path": tunnel["links"], **{name: tunnel[name] for name in _LINK_VALUES}}
