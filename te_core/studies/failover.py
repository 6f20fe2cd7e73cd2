"""Link loads just after a failure, when only the switches next to it have reacted."""

from collections.abc import Mapping, Sequence

import numpy as np

from te_core.arrays import Floats, Ints, Mask, sum_by
from te_core.model import Evaluation, HopGraph, Network, Plan, Routes
from te_core.model.routing import node_totals, normalised


def fail_over(
    network: Network,
    plan: Plan,
    demands: Floats,
    failed: Sequence[int],
    detours: Mapping[int, Sequence[int]],
) -> Evaluation:
    """Route by a plan made before the `failed` links went down. Drops count as unreachable.

    A node's surviving next hops take over in proportion. Where none survives, and in the middle of
    a route, traffic takes the link's detour to its far end and follows the splits from there.
    Traffic is dropped if the detour is broken too.
    """
    dead = np.zeros(len(network.links), dtype=np.bool_)
    dead[list(failed)] = True
    passable = ~dead
    for link in failed:
        passable[link] = link in detours and not dead[list(detours[link])].any()

    by_splits = np.where(plan.routes.pairs(len(network.nodes)), 0.0, demands)
    loads, dropped = _follow_routes(network, plan.routes, demands, dead, passable, by_splits)

    surviving = plan.splits * ~dead
    has_survivor = node_totals(network, surviving)[:, network.tails] > 0
    splits = np.where(has_survivor, normalised(network, surviving), plan.splits)
    traffic = HopGraph(network, splits * passable).spread(by_splits)
    offered = (traffic[:, network.tails] * splits).sum(axis=0)
    loads += offered
    stranded = node_totals(network, splits) == 0
    np.fill_diagonal(stranded, False)
    dropped += float(offered[~passable].sum() + traffic[stranded].sum())

    for link in failed:
        for hop in detours.get(link, ()):
            if dead[hop]:
                break
            loads[hop] += loads[link]
    loads[dead] = 0.0
    return Evaluation(loads, loads / network.capacities, dropped)


def _follow_routes(
    network: Network, routes: Routes, demands: Floats, dead: Mask, passable: Mask, by_splits: Floats
) -> tuple[Floats, float]:
    """Loads up to each route's first dead link, and the rate dropped there.

    Traffic that gets round that link is added to `by_splits`, as if sent by its far end.
    """
    size = len(network.nodes)
    pairs = routes.sources * size + routes.destinations
    surviving = routes.fractions * ~dead[routes.links[routes.offsets[:-1]]]
    totals = sum_by(pairs, surviving, size * size)[pairs]
    fractions = np.divide(surviving, totals, out=routes.fractions.copy(), where=totals > 0)
    rates = (demands[routes.sources, routes.destinations] * fractions)[routes.owners]

    broken = dead[routes.links]
    earlier: Ints = np.cumsum(broken) - broken
    reached: Mask = earlier == earlier[routes.offsets[:-1]][routes.owners]
    stopped = reached & broken
    resumed = stopped & passable[routes.links]
    far_ends = network.heads[routes.links[resumed]]
    np.add.at(by_splits, (far_ends, routes.destinations[routes.owners[resumed]]), rates[resumed])
    loads = sum_by(routes.links[reached], rates[reached], len(network.links))
    return loads, float(rates[stopped & ~resumed].sum())
