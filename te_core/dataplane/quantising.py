"""Rounding a plan's fractions to the slots of a select group, with the least harm to MLU."""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from te_core.arrays import Floats, Ints, Mask, spans, sum_by
from te_core.errors import InputError
from te_core.model import HopGraph, Network, Plan, Routes
from te_core.model.evaluation import check_demands, route_loads

# A count of slots this close to a whole number is that number.
_WHOLE = 1e-6
# Each pass of the search minimises the sum of exp(sharpness * utilisation / MLU). The first, softer
# pass unloads the nearly fullest links, and the second moves traffic onto them.
_SHARPNESS = (300.0, 3000.0)
_MAX_SWAPS = 200
_MAX_ESCAPES = 3
_MAX_GROUPS = 800
_MLU_TOLERANCE = 1 + 1e-5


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
    network: Network, plan: Plan, demands: Floats, slots: int = 64, background: Floats | None = None
) -> Plan:
    """`plan` with route fractions and the splits of controlled nodes in multiples of 1/`slots`.

    Every fraction goes to the multiple just below or just above it, so no hop is added and a plan
    that is already quantised stays as it is. `demands` decides which of the two.
    """
    if slots < 1:
        raise InputError(f"a group needs at least one slot, not {slots}")
    check_demands(network, demands)
    graph = HopGraph(network, plan.splits)
    buckets = _uneven_buckets(network, plan, graph, slots)
    if not len(buckets.ideal):
        return plan

    split_demands = np.where(plan.routes.pairs(len(network.nodes)), 0.0, demands)

    def shares(raised: Mask) -> tuple[Floats, Routes]:
        fractions = (np.floor(buckets.ideal + _WHOLE) + raised) / slots
        of_hops, of_routes = graph.fractions.copy(), plan.routes.fractions.copy()
        of_hops[buckets.hops] = fractions[: len(buckets.hops)]
        of_routes[buckets.routes] = fractions[len(buckets.hops) :]
        return of_hops, plan.routes.with_fractions(of_routes)

    def outcome(fractions: Floats, routes: Routes) -> tuple[Floats, Floats]:
        """The utilisation of each link, and the traffic at each state."""
        # Rounding adds no hop, so the order of the hops still holds.
        reweighted = copy(graph)
        reweighted.fractions = fractions
        traffic = reweighted.spread(split_demands)
        loads = sum_by(graph.links, reweighted.flows(traffic), len(network.links))
        loads += route_loads(network, routes, demands) + (0.0 if background is None else background)
        return loads / network.capacities, traffic.ravel()

    raised = _largest_remainders(buckets, slots)
    exact, traffic = outcome(graph.fractions, plan.routes)
    nearest, _ = outcome(*shares(raised))
    if (mlu := nearest.max()) > exact.max() * _MLU_TOLERANCE:
        routes = plan.routes.select(buckets.routes)
        volumes = np.append(
            traffic[graph.starts[buckets.hops]], demands[routes.sources, routes.destinations]
        )
        prices = np.exp(_SHARPNESS[0] * (nearest / mlu - 1)) / network.capacities
        tried = _most_sensitive(buckets, volumes * _path_costs(graph, buckets, routes, prices))
        effects = _bucket_loads(network, graph, buckets, routes, volumes * tried)
        effects.data /= slots * mlu * network.capacities[effects.indices]
        swapped = _swap_slots(buckets, tried, raised, effects, nearest / mlu, exact.max() / mlu)
        # The search ignores that two roundings on one path interact, so check its result.
        if outcome(*shares(swapped))[0].max() < mlu:
            raised = swapped
    fractions, routes = shares(raised)
    splits = plan.splits.copy()
    splits[graph.destinations, graph.links] = fractions
    return Plan(splits, routes)


def _uneven_buckets(network: Network, plan: Plan, graph: HopGraph, slots: int) -> _Buckets:
    """The buckets of every group that has a fraction which is no multiple of 1/`slots`."""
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


def _path_costs(graph: HopGraph, buckets: _Buckets, routes: Routes, prices: Floats) -> Floats:
    """For each bucket, the total link price of carrying one bit/s to the destination."""
    to_go = graph.costs_to_go(prices)
    return np.append(
        prices[graph.links[buckets.hops]] + to_go[graph.ends[buckets.hops]],
        sum_by(routes.owners, prices[routes.links], len(routes)),
    )


def _most_sensitive(buckets: _Buckets, costs: Floats) -> Mask:
    """The buckets of the groups in which moving a slot changes the cost most."""
    sizes = np.bincount(buckets.groups)
    means = sum_by(buckets.groups, costs, 0) / sizes
    spreads = sum_by(buckets.groups, abs(costs - means[buckets.groups]), 0)
    chosen = np.zeros(len(sizes), dtype=np.bool_)
    chosen[np.argsort(-spreads, kind="stable")[:_MAX_GROUPS]] = True
    return chosen[buckets.groups]


def _bucket_loads(
    network: Network, graph: HopGraph, buckets: _Buckets, routes: Routes, volumes: Floats
) -> sparse.csr_array:
    """`[bucket, link]`: the loads when each bucket carries its volume to the destination."""
    states, count = len(network.nodes) ** 2, len(buckets.hops)
    exits = np.bincount(graph.starts, minlength=states)
    first_exit = np.cumsum(exits) - exits
    rows = np.flatnonzero(volumes[:count])
    hops, rates = buckets.hops[rows], volumes[rows]
    entries = [(count + routes.owners, routes.links, volumes[count + routes.owners])]
    while len(hops):
        entries.append((rows, graph.links[hops], rates))
        # Merge branches that rejoin, or their number would double at every split.
        keys, merged = np.unique(rows * states + graph.ends[hops], return_inverse=True)
        rows, reached = np.divmod(keys, states)
        hops = spans(first_exit[reached], exits[reached])
        rates = np.repeat(sum_by(merged, rates, 0), exits[reached]) * graph.fractions[hops]
        rows = np.repeat(rows, exits[reached])
    rows, links, rates = (np.concatenate(part) for part in zip(*entries, strict=True))
    return sparse.csr_array((rates, (rows, links)), (len(volumes), len(network.links)))


def _swap_slots(
    buckets: _Buckets,
    tried: Mask,
    raised: Mask,
    effects: sparse.csr_array,
    utilisation: Floats,
    goal: float,
) -> Mask:
    """Pass spare slots between the buckets of a group, best swap first, until `goal` is met."""
    givers, takers = _swaps(buckets, tried)
    changes = effects[takers] - effects[givers]
    best, lowest = raised, utilisation.max()
    at_best = utilisation
    for sharpness in _SHARPNESS if changes.nnz else ():
        # The objective is a sum of exponentials, so one product scores every swap exactly.
        growth = changes.copy()
        growth.data = np.expm1(np.minimum(sharpness * changes.data, 600.0))
        raised, utilisation = best.copy(), at_best.copy()
        frozen = np.zeros(len(givers), dtype=np.bool_)
        escapes = 0
        for _ in range(_MAX_SWAPS):
            weights = np.exp(np.maximum(sharpness * (utilisation - utilisation.max()), -80.0))
            possible = raised[givers] & ~raised[takers] & ~frozen
            scores = np.where(possible, growth @ weights, np.inf)
            swap = int(scores.argmin())
            if scores[swap] > -1e-3:
                # No single swap helps. Unload the fullest link anyway: later swaps may compensate.
                scores[changes @ (weights == 1) >= 0] = np.inf
                swap, escapes = int(scores.argmin()), escapes + 1
                if escapes > _MAX_ESCAPES or scores[swap] == np.inf:
                    break
                frozen |= buckets.groups[givers] == buckets.groups[givers[swap]]
            raised[givers[swap]], raised[takers[swap]] = False, True
            row = slice(changes.indptr[swap], changes.indptr[swap + 1])
            utilisation[changes.indices[row]] += changes.data[row]
            if utilisation.max() < lowest:
                best, at_best, lowest = raised.copy(), utilisation.copy(), utilisation.max()
            if lowest <= goal * _MLU_TOLERANCE:
                return best
    return best


def _swaps(buckets: _Buckets, tried: Mask) -> tuple[Ints, Ints]:
    """Every ordered pair of buckets in one group that may each be rounded either way."""
    loose = np.flatnonzero(tried & (abs(buckets.ideal - np.round(buckets.ideal)) > _WHOLE))
    loose = loose[np.argsort(buckets.groups[loose], kind="stable")]
    groups = buckets.groups[loose]
    sizes = np.bincount(groups)[groups]
    givers, takers = np.repeat(loose, sizes), loose[spans(np.searchsorted(groups, groups), sizes)]
    return givers[givers != takers], takers[givers != takers]
