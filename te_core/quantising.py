"""Rounding a plan's fractions to the slots of a select group, with the least harm to MLU."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from te_core.arrays import Floats, Ints, Mask, spans, sum_by
from te_core.errors import InputError
from te_core.evaluation import evaluate
from te_core.hop_graph import HopGraph
from te_core.network import Network
from te_core.plan import Plan

# A count of slots this close to a whole number is that number.
_WHOLE = 1e-6
# Each pass of the search minimises the sum of exp(sharpness * utilisation / MLU). The blunt pass
# makes room on the runners-up, which the sharp one then uses.
_SHARPNESS = (300.0, 3000.0)
_MAX_SWAPS = 200
_HARMLESS = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class _Buckets:
    """The fractions to round: first those of `hops`, then those of `routes`."""

    hops: Ints
    routes: Ints
    #: The select group of each bucket, numbered from 0.
    groups: Ints
    #: The number of slots that each bucket should ideally have.
    ideal: Floats


def quantise(
    network: Network,
    plan: Plan,
    demands: Floats,
    slots: int = 64,
    background: Floats | None = None,
) -> Plan:
    """`plan` with route fractions and the splits of controlled nodes in multiples of 1/`slots`.

    Every fraction goes to the multiple just below or just above it, so no hop is added and a plan
    that is already quantised stays as it is. `demands` decides which of the two.
    """
    if slots < 1:
        raise InputError(f"a group needs at least one slot, not {slots}")
    graph = HopGraph(network, plan.splits)
    buckets = _uneven_buckets(network, plan, graph, slots)
    if not len(buckets.ideal):
        return plan

    def rounded(raised: Mask) -> Plan:
        fractions = (np.floor(buckets.ideal + _WHOLE) + raised) / slots
        splits, shares = plan.splits.copy(), plan.routes.fractions.copy()
        hops = buckets.hops
        splits[graph.destinations[hops], graph.links[hops]] = fractions[: len(hops)]
        shares[buckets.routes] = fractions[len(hops) :]
        return Plan(splits, plan.routes.with_fractions(shares))

    raised = _largest_remainders(buckets, slots)
    nearest = rounded(raised)
    exact = evaluate(network, plan, demands, background).mlu
    outcome = evaluate(network, nearest, demands, background)
    if outcome.mlu <= exact * _HARMLESS:
        return nearest
    effects = _slot_loads(network, plan, graph, buckets, demands)
    effects.data /= slots * outcome.mlu * network.capacities[effects.indices]
    relative = outcome.utilisation / outcome.mlu
    searched = rounded(_swap_slots(buckets, raised, effects, relative, exact / outcome.mlu))
    # The search ignores how two roundings on one path multiply, so it can be slightly wrong.
    better = evaluate(network, searched, demands, background).mlu < outcome.mlu
    return searched if better else nearest


def _uneven_buckets(network: Network, plan: Plan, graph: HopGraph, slots: int) -> _Buckets:
    """The buckets of every group that has a fraction off the grid."""
    size, routes = len(network.nodes), plan.routes
    hops = np.flatnonzero(network.controlled[network.tails[graph.links]])
    keys = np.concatenate(
        [graph.starts[hops], (size + routes.sources) * size + routes.destinations]
    )
    fractions = np.concatenate([graph.fractions[hops], routes.fractions])
    uneven = np.zeros(2 * size * size, dtype=np.bool_)
    uneven[keys[np.round(fractions * slots) / slots != fractions]] = True
    chosen = np.flatnonzero(uneven[keys])
    groups = np.unique(keys[chosen], return_inverse=True)[1]
    totals = sum_by(groups, fractions[chosen], 0)
    return _Buckets(
        hops=hops[chosen[chosen < len(hops)]],
        routes=chosen[chosen >= len(hops)] - len(hops),
        groups=groups,
        ideal=fractions[chosen] / totals[groups] * slots,
    )


def _largest_remainders(buckets: _Buckets, slots: int) -> Mask:
    """The buckets that get the slots left over when all are rounded down."""
    floors = np.floor(buckets.ideal + _WHOLE)
    spare = slots - sum_by(buckets.groups, floors, 0)
    order = np.lexsort((np.round(floors - buckets.ideal, 9), buckets.groups))
    groups = buckets.groups[order]
    raised = np.empty(len(order), dtype=np.bool_)
    raised[order] = np.arange(len(order)) - np.searchsorted(groups, groups) < spare[groups]
    return raised


def _slot_loads(
    network: Network, plan: Plan, graph: HopGraph, buckets: _Buckets, demands: Floats
) -> sparse.csr_array:
    """`[bucket, link]`: the load if the bucket took all of its group's traffic."""
    size, links, hops = len(network.nodes), len(network.links), buckets.hops
    traffic = graph.spread(np.where(plan.routes.pairs(size), 0.0, demands)).ravel()
    volumes, rows = traffic[graph.starts[hops]], np.arange(len(hops))
    states = size * size
    onward = sparse.csr_array((graph.fractions, (graph.starts, graph.ends)), (states, states))
    exits = sparse.csr_array((graph.fractions, (graph.starts, graph.links)), (states, links))
    front = sparse.csr_array((volumes, (rows, graph.ends[hops])), (len(hops), states))
    visits = front
    while (front := front @ onward).nnz:
        visits = visits + front
    first = sparse.csr_array((volumes, (rows, graph.links[hops])), (len(hops), links))
    routes = plan.routes.select(buckets.routes)
    rates = demands[routes.sources, routes.destinations][routes.owners]
    paths = sparse.csr_array((rates, routes.links, routes.offsets), (len(routes), links))
    return sparse.vstack([first + visits @ exits, paths], format="csr")


def _swap_slots(
    buckets: _Buckets, raised: Mask, effects: sparse.csr_array, utilisation: Floats, goal: float
) -> Mask:
    """Pass spare slots between the buckets of a group, best swap first, until `goal` is met."""
    givers, takers = _swaps(buckets)
    changes = effects[takers] - effects[givers]
    best, lowest = raised, utilisation.max()
    raised, utilisation = raised.copy(), utilisation.copy()
    for sharpness in _SHARPNESS if changes.nnz else ():
        # The objective is a sum of exponentials, so one product scores every swap exactly.
        growth = changes.copy()
        growth.data = np.expm1(np.minimum(sharpness * changes.data, 600.0))
        for _ in range(_MAX_SWAPS):
            weights = np.exp(np.maximum(sharpness * (utilisation - utilisation.max()), -500.0))
            scores = np.where(raised[givers] & ~raised[takers], growth @ weights, 0.0)
            swap = int(scores.argmin())
            if scores[swap] > -1e-3:
                break
            raised[givers[swap]], raised[takers[swap]] = False, True
            row = slice(changes.indptr[swap], changes.indptr[swap + 1])
            utilisation[changes.indices[row]] += changes.data[row]
            if utilisation.max() < lowest:
                best, lowest = raised.copy(), utilisation.max()
            if lowest <= goal * _HARMLESS:
                return best
    return best


def _swaps(buckets: _Buckets) -> tuple[Ints, Ints]:
    """Every ordered pair of buckets in one group that may each be rounded either way."""
    loose = np.flatnonzero(abs(buckets.ideal - np.round(buckets.ideal)) > _WHOLE)
    loose = loose[np.argsort(buckets.groups[loose], kind="stable")]
    groups = buckets.groups[loose]
    sizes = np.bincount(groups)[groups]
    givers, takers = np.repeat(loose, sizes), loose[spans(np.searchsorted(groups, groups), sizes)]
    return givers[givers != takers], takers[givers != takers]
