"""The pricing step of column generation: each destination's cheapest routing at given prices."""

import numpy as np

from te_core.arrays import Floats, Ints, spans, sum_by
from te_core.solver.hops import Hops
from te_core.solver.problem import Problem


class Pricing:
    """Cheapest routings, when moving one bit/s off the reference plan costs 1."""

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        self._problem = problem
        self._hop_costs = problem.choices.relaxation.hop_costs(problem.reference_splits == 0)
        self._by_tail = np.argsort(network.tails, kind="stable")
        self._degrees = np.bincount(network.tails, minlength=len(network.nodes))
        self._first = np.cumsum(self._degrees) - self._degrees

    def reroute(self, prices: Floats) -> tuple[Hops, Floats, Floats]:
        """The cheapest flows, the traffic that they move by destination, and the potentials."""
        # A tiny cost on every hop keeps rounding from creating zero-cost loops.
        prices = prices + (prices.max() + 1) * 1e-14 * len(self._degrees)
        potentials, _ = self._problem.choices.relaxation.potentials(prices, self._hop_costs)
        problem, reference = self._problem, self._problem.reference
        size = len(problem.network.nodes)
        here, there = potentials[reference.starts], potentials[reference.ends]
        extra_costs = (prices[reference.links] + there - here) * reference.values
        # Keep only hops to a lower potential: such hops cannot form a loop.
        extra_costs[there >= here] = np.inf
        leaving = sum_by(reference.starts, extra_costs, size * size) > 0.5
        leaving &= ~problem.choices.fixed.ravel()
        states = np.flatnonzero(leaving)
        links, shares = self._cheapest(states, prices, potentials)
        rerouted = Hops(problem.network, states, links, np.ones(len(states)))
        hops = reference[~leaving[reference.starts]].joined(rerouted)
        flows = hops.flows(problem.supply)
        moved = flows[np.searchsorted(hops.starts, states)] * (1 - shares)
        return hops.with_values(flows), sum_by(rerouted.destinations, moved, size), potentials

    def _cheapest(self, states: Ints, prices: Floats, potentials: Floats) -> tuple[Ints, Floats]:
        """The best link out of each state, and its share in the reference plan."""
        problem, network = self._problem, self._problem.network
        destinations, nodes = np.divmod(states, len(network.nodes))
        degrees = self._degrees[nodes]
        owners = np.repeat(np.arange(len(states)), degrees)
        links = self._by_tail[spans(self._first[nodes], degrees)]
        cells = destinations[owners] * len(network.links) + links
        shares = problem.reference_splits.ravel()[cells]
        there = potentials[(states - nodes)[owners] + network.heads[links]]
        costs = prices[links] + there + (1 - shares)
        uphill = there >= potentials[states][owners]
        costs[uphill | ~problem.choices.allowed.ravel()[cells]] = np.inf
        firsts = np.cumsum(degrees) - degrees
        tied = np.flatnonzero(costs == np.minimum.reduceat(costs, firsts)[owners])
        best = tied[np.searchsorted(tied, firsts)]
        return links[best], shares[best]
