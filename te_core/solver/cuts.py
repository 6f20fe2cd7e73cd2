"""Lower bounds from cuts: link prices that are zero outside one cut.

In most networks a cut is the bottleneck: the demand across it, divided by its capacity, is the
minimum MLU. Approximate prices locate that cut many rounds before they prove a good bound
themselves.
"""

import numpy as np

from te_core.arrays import Floats, sum_by
from te_core.solver.problem import Problem

_LINKS_TRIED = 3


def tightest_cut(problem: Problem, prices: Floats, potentials: Floats) -> tuple[float, Floats]:
    """The estimated bound and the prices of the best cut near the highest-priced links."""
    network = problem.network
    size, capacities = len(network.nodes), network.capacities * network.up
    cost, supply = potentials.reshape(size, size), problem.supply.reshape(size, size)
    background = problem.background * network.up
    best, cut = 0.0, prices
    for link in np.argsort(-prices, kind="stable")[:_LINKS_TRIED]:
        # Sort the nodes from the link's tail side to its head side. Try each prefix as a cut.
        for key in -cost[network.heads[link]], cost[:, network.tails[link]]:
            order = np.argsort(key, kind="stable")
            rank = np.argsort(order)
            onward = supply * (rank[:, None] > rank)
            tails, heads = rank[network.tails], rank[network.heads]
            crossing = [
                sum_by(tails, rates * (tails < heads), size)
                - sum_by(heads, rates * (tails < heads), size)
                for rates in (background, capacities)
            ]
            load = np.cumsum((onward.sum(axis=0) - onward.sum(axis=1))[order] + crossing[0])
            room = np.cumsum(crossing[1])
            ratios = np.divide(load, room, out=np.zeros(size), where=room > room.max() * 1e-12)
            last = int(ratios.argmax())
            inside = capacities * ((tails <= last) & (heads > last))
            if ratios[last] > best and inside.any():
                best, cut = float(ratios[last]), inside
    return best, cut
