"""The routings that column generation has found, and their best mixture."""

import numpy as np
from scipy import sparse

from te_core.arrays import Floats, Ints, Mask, sum_by
from te_core.solver.hops import Hops
from te_core.solver.master import best_mixture
from te_core.solver.problem import Problem

# A routing is dropped after this many rounds with a weight below `_IDLE_WEIGHT`.
_MAX_IDLE_ROUNDS = 3
_IDLE_WEIGHT = 0.005
# A new routing's weight at the start of the master problem.
_NEW_WEIGHT = 0.1
# The master problem starts with at most this many links, each above `_HOT` times the bound.
_FIRST_LINKS = 120
_HOT = 0.8


class Pool:
    """Weighted routings (columns) by destination. Each destination's first is the reference.

    With `margins`, each link should stay that far below the peak utilisation. Every unit of
    utilisation inside the margin costs `overshoot`.
    """

    def __init__(
        self, problem: Problem, margins: Floats | None = None, overshoot: float = 0.0
    ) -> None:
        self._problem, self._overshoot = problem, overshoot
        self._margins = np.zeros(len(problem.network.links)) if margins is None else margins
        self._base = problem.background / problem.network.capacities
        self._size = size = len(problem.network.nodes)
        #: `[routing, link]` utilisation, sorted by destination.
        self._columns = self.columns_of(problem.reference_flows)
        self._destinations = np.arange(size)
        self._moved = np.zeros(size)
        self._idle = np.zeros(size)
        self._weights = np.ones(size)
        self.utilisation: Floats = self._utilisation(self._weights)

    @property
    def mlu(self) -> float:
        return float(self.utilisation.max())

    def excess(self, lengths: Floats, churn_penalty: float) -> float:
        """The mixture's extra path length and churn, where the reference plan's length is 1."""
        length = (self.utilisation - self._base) @ lengths
        return float(length - 1 + churn_penalty * self._weights @ self._moved)

    def columns_of(self, flows: Hops) -> sparse.csr_array:
        """`[destination, link]` utilisation."""
        network = self._problem.network
        offsets = np.searchsorted(flows.starts, np.arange(self._size + 1) * self._size)
        use = flows.values / network.capacities[flows.links]
        indices = flows.links.astype(np.int32), offsets.astype(np.int32)
        return sparse.csr_array((use, *indices), (self._size, len(network.links)))

    def offer(
        self, columns: sparse.csr_array, moved: Floats, prices: Floats, churn_penalty: float
    ) -> float:
        """Add the routings that beat all known ones at these prices. Returns the total gain."""
        firsts = np.searchsorted(self._destinations, np.arange(self._size))
        known = np.minimum.reduceat(self._columns @ prices + churn_penalty * self._moved, firsts)
        gains = np.maximum(known - columns @ prices - churn_penalty * moved, 0.0)
        self.add(columns, moved, gains > 1e-9 * known + 1e-3 * gains.mean())
        return float(gains.sum())

    def add(self, columns: sparse.csr_array, moved: Floats, wanted: Mask) -> None:
        """Add the routings of the `wanted` destinations, and drop routings that stayed idle."""
        idle = np.where(self._weights > _IDLE_WEIGHT, 0, self._idle + 1)
        reference = np.diff(self._destinations, prepend=-1) > 0
        keep = np.flatnonzero(np.concatenate([reference | (idle <= _MAX_IDLE_ROUNDS), wanted]))
        destinations = np.concatenate([self._destinations, np.arange(self._size)])
        keep = keep[np.argsort(destinations[keep], kind="stable")]
        self._destinations = destinations[keep]
        # Two statements, so that three copies of the pool are never in memory at once.
        self._columns = sparse.vstack([self._columns, columns], format="csr")
        self._columns = self._columns[keep]
        self._moved = np.concatenate([self._moved, moved])[keep]
        self._idle = np.concatenate([idle, np.zeros(self._size)])[keep]
        self._weights = self._shares(
            np.append(self._weights, np.full(self._size, _NEW_WEIGHT))[keep]
        )

    def mix(self, lengths: Floats, churn_penalty: float, bound: float, tolerance: float) -> Floats:
        """Find the best weights, and return the links' prices.

        `lengths` is the cost of a unit of utilisation on each link, where the MLU is scaled to 1.
        """
        before, margins = self.mlu, self._margins
        costs = self._columns @ lengths + churn_penalty * self._moved
        use = np.maximum(self.utilisation, self._utilisation(self._weights)) + margins
        hot = use >= min(max(_HOT * bound, _largest(use, _FIRST_LINKS)), use.max())
        hot |= self.utilisation >= before * (1 - min(3 * tolerance, 0.1) - 1e-3)
        while True:
            links = np.flatnonzero(hot)
            weights, hot_prices = self._mix_over(links, before, costs, tolerance)
            self._weights = weights[: len(costs)]
            self.utilisation = use = self._utilisation(self._weights)
            peak = use[links].max()
            # Accept a higher peak on an omitted link if the round keeps most of its progress.
            if use.max() - peak <= max(tolerance * peak, (before - use.max()) / 2):
                break
            others = np.where(hot, 0.0, use + margins)
            hot |= (others >= max(_HOT * peak, _largest(others, len(links)))) | (use == use.max())
        prices = np.zeros(len(use))
        prices[links] = hot_prices
        return prices

    def flows(self, ceiling: float) -> Hops:
        """The mixture's flows, dropping small weights as far as the MLU stays under `ceiling`."""
        network = self._problem.network
        for least in (0.03, 0.005, 1e-4, 0.0):
            weights = self._shares(np.where(self._weights >= least, self._weights, 1e-300))
            weights[weights < 1e-200] = 0.0
            if self._utilisation(weights).max() <= ceiling:
                break
        used = np.flatnonzero(weights)
        shape = (self._size, len(weights))
        mixing = sparse.csr_array((weights[used], (self._destinations[used], used)), shape)
        use = (mixing @ self._columns).tocoo()
        use.eliminate_zeros()
        destinations, links = (index.astype(np.int64) for index in use.coords)
        return Hops.sorted(network, destinations, links, use.data * network.capacities[links])

    def _mix_over(
        self, links: Ints, unit: float, costs: Floats, tolerance: float
    ) -> tuple[Floats, Floats]:
        """The best mixture with only `links` constrained. Utilisation is divided by `unit`."""
        columns = self._columns[:, links].toarray()
        groups, start = self._destinations, self._weights
        if self._overshoot:
            # Each link is a group of its own, with two columns: keep the margin, or pay for it.
            count, margins = len(links), self._margins[links]
            keeping = np.zeros((count, 2, count))
            keeping[:, 0] = np.diag(margins)
            columns = np.vstack([columns, keeping.reshape(-1, count)])
            costs = np.append(costs, np.outer(margins, [0.0, self._overshoot / unit]))
            groups = np.append(groups, self._size + np.arange(2 * count) // 2)
            start = np.append(start, np.full(2 * count, 0.5))
        columns /= unit
        return best_mixture(columns, self._base[links] / unit, costs, groups, start, tolerance)

    def _shares(self, weights: Floats) -> Floats:
        return weights / sum_by(self._destinations, weights, 0)[self._destinations]

    def _utilisation(self, weights: Floats) -> Floats:
        use: Floats = weights @ self._columns + self._base
        return use


def _largest(values: Floats, rank: int) -> float:
    return float(np.sort(values)[-min(rank, len(values))])
