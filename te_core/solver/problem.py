"""One instance of the minimum-MLU problem, and the bound that link prices prove for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from te_core.arrays import Floats, sum_by
from te_core.model import Network
from te_core.solver.choices import Choices
from te_core.solver.hops import Hops

#: Breaks ties in MLU: moving one bit/s costs this share of the mean path length.
CHURN_PENALTY = 0.1
#: Returns the seconds left until the deadline.
Countdown = Callable[[], float]


@dataclass(frozen=True, eq=False)
class Problem:
    """Route `demands[source, destination]` within `choices`, on top of `background` loads."""

    choices: Choices
    demands: Floats
    background: Floats
    #: The `[destination, link]` splits to stay close to, by default the IGP's.
    installed: Floats | None = None

    @property
    def network(self) -> Network:
        return self.choices.network

    @cached_property
    def supply(self) -> Floats:
        """By state: the demand that enters there, if it can be delivered."""
        return np.where(self.choices.routable, self.demands.T.ravel(), 0.0)

    @cached_property
    def reference(self) -> Hops:
        """The allowed, loop-free plan nearest to `installed`. Churn is measured from it."""
        return self.choices.nearest(self.installed)

    @cached_property
    def reference_splits(self) -> Floats:
        unchanged = self.reference is self.choices.default_hops
        return self.choices.default if unchanged else self.reference.dense()

    @cached_property
    def reference_flows(self) -> Hops:
        return self.reference.with_values(self.reference.flows(self.supply))

    @cached_property
    def reference_mlu(self) -> float:
        return self.mlu(self.reference_flows.loads())

    @cached_property
    def lengths(self) -> Floats:
        """The cost of one bit/s on each link, such that the reference plan costs 1."""
        weights = self.network.weights
        return weights / float(self.reference_flows.loads() @ weights)

    def flows(self, hops: Hops) -> Hops:
        """The traffic on each hop under these fractions."""
        if hops is self.reference:
            return self.reference_flows
        return hops.with_values(hops.flows(self.supply))

    def moved(self, flows: Hops) -> Floats:
        """By destination: the traffic that takes other hops than the reference plan's."""
        traffic = sum_by(flows.starts, flows.values, 0)[flows.starts]
        usual = traffic * self.reference_splits[flows.destinations, flows.links]
        excess = np.maximum(flows.values - usual, 0.0)
        return sum_by(flows.destinations, excess, len(self.network.nodes))

    def mlu(self, loads: Floats) -> float:
        return float(((loads + self.background) / self.network.capacities).max(initial=0.0))


@dataclass(frozen=True, eq=False)
class Bound:
    """A lower bound on the MLU, and the link prices that prove it."""

    value: float
    #: The price of each link's full capacity. They add up to 1.
    prices: Floats

    @classmethod
    def proved(cls, problem: Problem, prices: Floats) -> "Bound":
        """The lower bound that `prices` prove. Any non-negative prices give a valid one.

        Any plan's MLU is at least the price-weighted mean of its link utilisations, and that mean
        is at least the cost of sending all traffic on its cheapest allowed paths.
        """
        capacities, prices = problem.network.capacities, prices / prices.sum()
        potentials, excess = problem.choices.relaxation.potentials(prices / capacities)
        paid = problem.supply @ np.maximum(potentials - excess, 0.0)
        paid += prices @ (problem.background / capacities)
        # The margin covers rounding in the sums and in the potentials.
        return cls(float(paid) * (1 - 1e-9), prices)

    def better(self, other: "Bound") -> "Bound":
        return other if other.value > self.value else self


@dataclass(frozen=True, eq=False)
class Solution:
    """Fractions for every state that can reach its destination, with no loop."""

    hops: Hops
    mlu: float
    bound: Bound
