"""Checks that a plan has no loop and no black hole, for any demand."""

import numpy as np

from te_core.arrays import Mask, cells, sum_by
from te_core.errors import UnsafePlanError
from te_core.model.hop_graph import HopGraph
from te_core.model.network import Network
from te_core.model.plan import PIN_TAGS, Plan, Routes
from te_core.model.routing import node_totals, reachable, usable_hops

_TOLERANCE = 1e-6


def verify(network: Network, plan: Plan) -> None:
    """Raise `UnsafePlanError` unless every pair that the network connects is delivered."""
    _verify_splits(network, plan)
    if len(plan.routes):
        _verify_routes(network, plan.routes)


def describe_loop(network: Network, graph: HopGraph, cycle: list[int]) -> str:
    """Name the destination and the nodes of a cycle of hops."""
    nodes = [network.links[graph.links[hop]].source for hop in [*cycle, cycle[0]]]
    destination = network.names[graph.destinations[cycle[0]]]
    return f"traffic to {destination} would loop: {' -> '.join(nodes)}"


def _verify_splits(network: Network, plan: Plan) -> None:
    names, splits = network.names, plan.splits
    if splits.shape != (len(names), len(network.links)):
        raise UnsafePlanError("the plan was made for another network")
    if not (splits >= 0).all():
        raise UnsafePlanError("the plan has a fraction that is negative or not a number")
    for destination, link in zip(*cells((splits > 0) & ~usable_hops(network)), strict=True):
        state = "does not lead there" if network.up[link] else "is down"
        raise UnsafePlanError(
            f"traffic to {names[destination]} would be stranded: "
            f"link {network.links[link].id} {state}"
        )
    totals = node_totals(network, splits)
    sending = reachable(network).T & ~np.eye(len(names), dtype=np.bool_)
    for destination, node in np.argwhere(sending & (abs(totals - 1) > _TOLERANCE))[:1]:
        raise UnsafePlanError(
            f"traffic to {names[destination]} would be stranded: the fractions at {names[node]} "
            f"add up to {totals[destination, node]:.6g}, not 1"
        )
    graph = HopGraph(network, splits)
    if cycle := graph.cycle():
        raise UnsafePlanError(describe_loop(network, graph, cycle))


def _verify_routes(network: Network, routes: Routes) -> None:
    size = len(network.nodes)

    def refuse(faulty: Mask, cause: str, *, per_hop: bool = False) -> None:
        for index in np.flatnonzero(faulty)[:1]:
            route = routes.owners[index] if per_hop else index
            source, destination = routes.sources[route], routes.destinations[route]
            if per_hop:
                link = network.links[routes.links[index]]
                cause = cause.format(link=link.id, node=link.source)
            raise UnsafePlanError(
                f"a path from {network.names[source]} to {network.names[destination]} {cause}"
            )

    refuse(routes.lengths == 0, "has no links")
    refuse(~(routes.fractions >= 0), "has a fraction that is negative or not a number")
    refuse((routes.tags < 1) | (routes.tags >= PIN_TAGS.stop), "has a tag out of range")
    pairs = routes.sources * size + routes.destinations
    totals = sum_by(pairs, routes.fractions, size * size)[pairs]
    refuse(abs(totals - 1) > _TOLERANCE, "is among paths whose fractions do not add up to 1")

    tails, heads = network.tails[routes.links], network.heads[routes.links]
    previous = np.roll(heads, 1)
    previous[routes.offsets[:-1]] = routes.sources
    refuse(tails != previous, "is broken before link {link}", per_hop=True)
    refuse(heads[routes.offsets[1:] - 1] != routes.destinations, "ends somewhere else")
    refuse(~network.up[routes.links], "crosses link {link}, which is down", per_hop=True)
    destinations = routes.destinations[routes.owners]
    refuse(tails == destinations, "would loop through {node}", per_hop=True)
    passing = tails != routes.sources[routes.owners]
    refuse(passing & ~network.transit[tails], "crosses {node}, which has no transit", per_hop=True)

    _, first = np.unique(routes.owners * size + tails, return_index=True)
    revisited = np.ones(len(tails), dtype=np.bool_)
    revisited[first] = False
    refuse(revisited, "would loop through {node}", per_hop=True)

    states = (routes.tags[routes.owners] * size + destinations) * size + tails
    _, first, state = np.unique(states, return_index=True, return_inverse=True)
    differs = routes.links != routes.links[first][state]
    refuse(differs, "leaves {node} by another link than a path with the same tag", per_hop=True)
