"""How much traffic and how many rules change from one plan to the next."""

from functools import lru_cache

import numpy as np

from te_core.arrays import Floats, Ints, sum_by
from te_core.model import HopGraph, Network, Plan, Routes
from te_core.model.routing import node_totals
from te_core.studies.outcome import routable

_ROUNDING = 1e-9


def moved_share(network: Network, old: Plan, new: Plan, demands: Floats) -> float:
    """The share of the routable demand that changes path, if groups keep every slot they can."""
    total = routable(network, demands)
    if not total or old is new:
        return 0.0
    size = len(network.nodes)
    was_routed, is_routed = old.routes.pairs(size), new.routes.pairs(size)
    by_splits = np.where(was_routed | is_routed | np.eye(size, dtype=np.bool_), 0.0, demands)
    stays = HopGraph(network, np.minimum(old.splits, new.splits)).spread(by_splits).trace()
    stays += _stays_on_routes(network, old.routes, new.routes, demands)
    stays += _stays_on_splits(old.routes, new.splits, np.where(is_routed, 0.0, demands))
    stays += _stays_on_splits(new.routes, old.splits, np.where(was_routed, 0.0, demands))
    moved = 1 - float(stays) / total
    return moved if moved > _ROUNDING else 0.0


def rules_changed(network: Network, old: Plan, new: Plan) -> int:
    """How many forwarding entries differ.

    An entry is a node's split towards a destination, a pair's choice of routes at its ingress, or
    a node's next hop for one tag and destination.
    """
    if old is new:
        return 0
    splits = node_totals(network, abs(old.splits - new.splits)) > _ROUNDING
    count = int(splits.sum())
    if len(old.routes) or len(new.routes):
        count += _ingresses_changed(network, old.routes, new.routes)
        hops = np.setxor1d(_transit_hops(network, old.routes), _transit_hops(network, new.routes))
        count += len(np.unique(hops // len(network.links)))
    return count


def _stays_on_routes(network: Network, old: Routes, new: Routes, demands: Floats) -> float:
    if not (len(old) and len(new)):
        return 0.0
    both = old + new
    # A path has no loop, so its set of links identifies it.
    keys = np.add.reduceat(_link_keys(len(network.links))[both.links], both.offsets[:-1])
    first, before, after = _shares_by_key(keys, old, new)
    return float(demands[both.sources[first], both.destinations[first]] @ np.minimum(before, after))


def _stays_on_splits(routes: Routes, splits: Floats, demands: Floats) -> float:
    if not len(routes):
        return 0.0
    hops = splits[routes.destinations[routes.owners], routes.links]
    shared = np.minimum(routes.fractions, np.multiply.reduceat(hops, routes.offsets[:-1]))
    return float(demands[routes.sources, routes.destinations] @ shared)


def _ingresses_changed(network: Network, old: Routes, new: Routes) -> int:
    both, size = old + new, len(network.nodes)
    first_hops = (both.tags * size + both.destinations) * len(network.links)
    first, before, after = _shares_by_key(first_hops + both.links[both.offsets[:-1]], old, new)
    changed = first[abs(before - after) > _ROUNDING]
    return len(np.unique(both.sources[changed] * size + both.destinations[changed]))


def _shares_by_key(keys: Ints, old: Routes, new: Routes) -> tuple[Ints, Floats, Floats]:
    """For each distinct key of `old + new`: one route that has it, and its old and new share."""
    _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
    before = sum_by(groups[: len(old)], old.fractions, len(first))
    return first, before, sum_by(groups[len(old) :], new.fractions, len(first))


def _transit_hops(network: Network, routes: Routes) -> Ints:
    """(tag, destination, node, link) as one number, for every hop but a route's first."""
    size = len(network.nodes)
    states = (routes.tags * size + routes.destinations)[routes.owners] * size
    hops = (states + network.tails[routes.links]) * len(network.links) + routes.links
    return np.delete(hops, routes.offsets[:-1])


@lru_cache(maxsize=4)
def _link_keys(count: int) -> Ints:
    return np.random.default_rng(0).integers(-(2**63), 2**63, count)
