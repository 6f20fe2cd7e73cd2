"""Puts traffic back on shortest paths wherever the MLU does not need it elsewhere.

A diversion is a (node, destination) pair whose split is not the IGP's, or whose routes give a share
to any but the first of its shortest paths. Masks of them are `[node, destination]`.
"""

from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats, Ints, Mask, sum_by
from te_core.dataplane.tables import SLOTS
from te_core.model import HopGraph, Network, Observation, Pins, Plan, Routes, evaluate, igp_splits
from te_core.model.routing import igp_distances, node_totals

_ROUNDING = 1e-9


class Caution(NamedTuple):
    """How full a link may get when diverted traffic returns to it."""

    #: A share of the MLU, or of the link's capacity if the MLU is above 1.
    headroom: float
    #: Up to this utilisation a link counts as idle.
    idle: float
    #: Any link may gain this share of the MLU, divided by the number of nodes: stray packets.
    stray: float


def diversions(network: Network, plan: Plan, pins: Pins) -> Mask:
    """The plan's diversions, without those that an operator has pinned."""
    return _diverted_splits(network, plan, pins) | _diverted_routes(network, plan.routes, pins)[0]


def shorten(
    network: Network, plan: Plan, seen: Observation, among: Mask, caution: Caution
) -> tuple[Plan, Mask]:
    """The plan without those diversions in `among` that its traffic does not need, and which."""
    pins, routes = seen.pins, plan.routes
    of_splits = _diverted_splits(network, plan, pins) & among
    of_routes, homes = _diverted_routes(network, routes, pins)
    of_routes &= among
    ended = np.zeros_like(among)
    if not (of_splits.any() or of_routes.any()):
        return plan, ended
    demands = pins.capped(seen.demands)
    links = _Links(network, evaluate(network, plan, demands, seen.background).utilisation, caution)
    splits, fractions = plan.splits.copy(), routes.fractions.copy()
    traffic = HopGraph(network, splits).spread(np.where(routes.pairs(len(among)), 0.0, demands))
    trees = {
        destination: _Tree(network, destination, splits[destination], traffic[destination])
        for destination in np.flatnonzero(of_splits.any(axis=0)).tolist()
    }
    # One return may make room for another. Leave none that a later turn would find.
    while True:
        before = ended.sum()
        for destination, tree in trees.items():
            nodes = np.flatnonzero(of_splits[:, destination] & ~ended[:, destination])
            known: dict[int, Floats] = {}
            # Nearest first, since a shortest path may lead to a node that sends traffic back.
            for node in nodes[np.argsort(igp_distances(network)[destination, nodes])].tolist():
                ended[node, destination] = tree.restore(node, links, known)
        for source, destination in np.argwhere(of_routes & ~ended).tolist():
            own = np.flatnonzero((routes.sources == source) & (routes.destinations == destination))
            paths, shares = routes.select(own), (own == homes[source, destination]) * 1.0
            rates = (shares - fractions[own]) * demands[source, destination]
            if links.take(sum_by(paths.links, rates[paths.owners], len(network.links))):
                fractions[own], ended[source, destination] = shares, True
        if ended.sum() == before:
            return Plan(splits, routes.with_fractions(fractions)), ended


def _diverted_splits(network: Network, plan: Plan, pins: Pins) -> Mask:
    shortest = igp_splits(network)
    # Rounding an even split to slots changes a share by less than one slot.
    excess = plan.splits - shortest > np.where(shortest > 0, 1 / SLOTS - _ROUNDING, 0.0)
    excess &= network.controlled[network.tails]
    diverted: Mask = node_totals(network, excess.astype(np.float64)).T > 0
    for pair in pins.splits:
        diverted[pair] = False
    return diverted


def _diverted_routes(network: Network, routes: Routes, pins: Pins) -> tuple[Mask, Ints]:
    """Also returns the position of each pair's first shortest route, if it has one."""
    size = len(network.nodes)
    homes, diverted = np.full((size, size), len(routes)), np.zeros((size, size), dtype=np.bool_)
    if len(routes):
        least = igp_distances(network)[routes.destinations, routes.sources]
        short = np.flatnonzero(routes.along(np.add, network.weights) <= least * (1 + _ROUNDING))
        np.minimum.at(homes, (routes.sources[short], routes.destinations[short]), short)
        diverted = np.append(routes.fractions, 1.0)[homes] < 1 - _ROUNDING
    return diverted & ~pins.routes.pairs(size), homes


class _Links:
    """The utilisation of each link, while traffic moves."""

    def __init__(self, network: Network, utilisation: Floats, caution: Caution) -> None:
        self._capacities, self._utilisation = network.capacities, utilisation
        # TCP offers no more than it gets, so a full link is never roomy, whatever the MLU.
        mlu = min(float(utilisation.max()), 1.0)
        self._ceiling = max(caution.headroom * mlu, caution.idle)
        self._stray = caution.stray * mlu / len(network.nodes)

    def take(self, loads: Floats) -> bool:
        """Add these changes of load, if they do no harm."""
        change = loads / self._capacities
        after = self._utilisation + change
        # Traffic that leaves one link for an empty one of the same size makes nothing worse.
        ceiling = max(self._ceiling, self._stray - float(change.min()))
        if ((change > self._stray) & (after > ceiling)).any():
            return False
        self._utilisation = after
        return True


class _Tree:
    """One destination's splits by link and traffic by node, both edited in place."""

    def __init__(self, network: Network, destination: int, splits: Floats, traffic: Floats) -> None:
        self._network, self._splits, self._traffic = network, splits, traffic
        self._shortest = igp_splits(network)[destination]

    def restore(self, node: int, links: _Links, known: dict[int, Floats]) -> bool:
        """Give the node the IGP's split, unless that makes a loop or harms a link.

        `known` is what `_onward` has worked out so far, and is kept true.
        """
        network = self._network
        exits = np.array(network.outgoing[node])
        shortest = self._onward(node, self._shortest, known)
        heads = network.heads[exits[self._shortest[exits] > 0]].tolist()
        if any(known[head][exits].any() for head in heads):
            return False
        change = (shortest - self._onward(node, self._splits, known)) * self._traffic[node]
        if not links.take(change):
            return False
        self._splits[exits] = self._shortest[exits]
        self._traffic += sum_by(network.heads, change, len(self._traffic))
        # Only what passes this node has changed, and a node's entry rests on those of its hops.
        outdated = [node]
        while outdated:
            if known.pop(changed := outdated.pop(), None) is not None:
                feeding = (network.heads == changed) & (self._splits > 0)
                outdated += network.tails[feeding].tolist()
        return True

    def _onward(self, node: int, first: Floats, known: dict[int, Floats]) -> Floats:
        """The load by link of one bit/s that leaves `node` by the splits in `first`.

        `known` collects the same for each node that it then passes.
        """
        loads = np.zeros(len(first))
        for link in self._network.outgoing[node]:
            if share := first[link]:
                head = int(self._network.heads[link])
                if head not in known:
                    known[head] = self._onward(head, self._splits, known)
                loads += share * known[head]
                loads[link] += share
        return loads
