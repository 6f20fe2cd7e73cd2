"""Telling unexpected loss from congestion and from counter skew.

Congestion is predicted by the aggregator and subtracted. Skew is what remains when the counters
at a tunnel's two ends are stale by different amounts. It only shifts packets from one interval
to the next, so its sum over any window is bounded, whereas the sum of a real loss keeps growing.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.model.network import Network
from te_core.model.observation import Delivery
from te_core.model.plan import Routes
from te_core.schemes.tunnels.aggregator import along
from te_core.schemes.tunnels.paths import link_totals

#: Intervals of counts that are kept.
MEMORY = 32
#: A run of this many lossy intervals is judged against the skew seen so far, not the worst.
RUN = 3
#: The log-likelihood ratio that settles whether a tunnel is losing packets.
CERTAIN = 8.0

# Bursts may overflow a link this much before its mean load reaches the capacity.
_HEADROOM = 0.05
_STRAY_PACKETS = 5.0
# Skew is learnt from intervals of at least this many packets, once there are this many.
_ENOUGH = 24


class Lossy(NamedTuple):
    """A tunnel that has lost this share of its packets, unexplained, over the last intervals."""

    tunnel: int
    loss: float
    window: int


class LossLog:
    """The recent counts of each tunnel on its present path. Arrays are `[age, counted tunnel]`."""

    def __init__(self, threshold: float, counter_step: float) -> None:
        self._threshold = threshold
        self._step = counter_step
        self._columns: dict[tuple[int, int, int], int] = {}
        self._tunnels: Ints = np.empty(0, dtype=np.int64)
        self._tunnel_count = 0
        self._last_utilisation: Floats | float = 0.0
        self._log = np.zeros((4, MEMORY, 0))
        # `excused` is the part of `missing` that an error in predicting congestion could explain.
        self._rates, self._sent, self._missing, self._excused = self._log

    def record(
        self,
        network: Network,
        routes: Routes,
        utilisation: Floats,
        deliveries: Mapping[tuple[int, int, int], Delivery],
        interval: float,
    ) -> None:
        """Add an interval. `utilisation` is the aggregator's thinned load over capacity."""
        columns = (routes.sources, routes.destinations, routes.tags)
        keys = zip(*(column.tolist() for column in columns), strict=True) if deliveries else ()
        counted = {key: i for i, key in enumerate(keys) if _plausible(deliveries.get(key))}
        self._tunnels = np.array(list(counted.values()), dtype=np.int64)
        self._tunnel_count = len(routes)
        sent, received = np.reshape([deliveries[key] for key in counted], (-1, 2)).T

        counted_routes = routes.select(self._tunnels)
        sound = along(np.multiply, counted_routes, np.array([1 - ln.loss for ln in network.links]))
        expected = sound * along(np.multiply, counted_routes, 1 / np.maximum(utilisation, 1.0))
        # A full queue does not drop evenly, and rates are measured late: allow twice the loss
        # that the worse of two intervals predicts.
        worst = np.maximum(utilisation, self._last_utilisation)
        passing = (1 - np.clip(worst - 1 + _HEADROOM, 0, _HEADROOM)) / np.maximum(worst, 1.0) ** 2
        least = sound * along(np.multiply, counted_routes, passing)
        excused = sent * (expected - least) + 2 * np.sqrt(sent * sound * (1 - sound))
        # Nor need it drop in proportion at all: what some tunnels are spared, others lose.
        missing = sent * expected - received
        spared = link_totals(counted_routes, np.maximum(-missing, 0.0), len(network.links))
        excused += along(np.add, counted_routes, spared * (worst > 1))
        self._last_utilisation = utilisation

        before = np.array([self._columns.get(key, -1) for key in counted], dtype=np.int64)
        log = np.zeros((4, MEMORY, len(counted)))
        log[:, 0] = sent / interval, sent, missing, excused
        log[:, 1:, before >= 0] = self._log[:, :-1, before[before >= 0]]
        self._log, self._columns = log, {key: column for column, key in enumerate(counted)}
        self._rates, self._sent, self._missing, self._excused = log

    def losing(self) -> Mask:
        """The tunnels that seemed to lose packets in the last interval."""
        losing = np.zeros(self._tunnel_count, dtype=np.bool_)
        losing[self._tunnels] = self._excess()[0] > 1
        return losing

    def lossy(self) -> list[Lossy]:
        """The tunnels whose loss neither congestion nor skew can explain."""
        excess = self._excess()
        losing = excess > 0
        windows = np.arange(1, MEMORY + 1)[:, None]
        # A window's first counts may belong to the interval before it.
        earlier = np.vstack([self._rates[1:], np.zeros_like(self._rates[:1])])
        peak = np.maximum(np.maximum.accumulate(self._rates), earlier)
        # A steady skew shows only when the rate changes.
        seen = self._skew() * peak + self._step * np.abs(self._rates[0] - earlier)
        # Loss is steady. One interval that stands out from the run may be a rare skew.
        highest = np.maximum.accumulate(excess)
        second = np.maximum.accumulate(np.minimum(excess[1:], highest[:-1]))
        seen[1:] += highest[1:] - second
        worst = 2 * self._step * peak
        unbroken = np.logical_and.accumulate(losing) & (windows >= RUN)
        allowance = np.where(unbroken, np.minimum(seen, worst), worst) + _STRAY_PACKETS
        # One bad interval is not enough: a link that fails outright reports itself.
        repeated = losing[0] & (np.cumsum(losing, axis=0) >= 2)
        proof = np.where(repeated, np.cumsum(excess, axis=0) - allowance, 0.0)
        found = []
        for column in np.flatnonzero((proof > 0).any(axis=0)):
            window = int(proof[:, column].argmax()) + 1
            loss = self._missing[:window, column].sum() / max(self._sent[:window, column].sum(), 1)
            found.append(Lossy(int(self._tunnels[column]), min(float(loss), 1.0), window))
        return found

    def votes(self, loss: float, window: int) -> Floats:
        """For each tunnel, the log-likelihood ratio of having this `loss` against having none.

        Votes lie between `-CERTAIN` and `CERTAIN`. A tunnel with little traffic gives about 0.
        """
        rates, sent, missing, excused = self._log[:, :window]
        expected = loss * sent.sum(axis=0)
        skew = np.maximum(self._skew() * rates.max(axis=0) / 3, -missing.min(axis=0))
        variance = expected + skew**2 + excused.sum(axis=0) ** 2 + 1
        ratios = expected * (missing.sum(axis=0) - expected / 2) / variance
        # A tunnel that clearly loses less than this, but does lose packets, clears no link.
        unwell = self._excess()[:window].sum(axis=0) > 3 * skew + _STRAY_PACKETS
        ratios[unwell & (ratios < 0)] = 0.0
        votes = np.zeros(self._tunnel_count)
        votes[self._tunnels] = np.clip(ratios, -CERTAIN, CERTAIN)
        return votes

    def _excess(self) -> Floats:
        excess: Floats = self._missing - self._excused - self._threshold * self._sent
        return excess

    def _skew(self) -> Floats:
        """The seconds of traffic by which each tunnel's counts may be out.

        Skew makes packets appear as often as vanish, and loss never does: surpluses measure it.
        """
        usable = (self._sent >= _ENOUGH) & (self._excused <= self._threshold * self._sent)
        worst = 2 * self._step
        if usable.sum() < _ENOUGH:
            return np.full(len(self._tunnels), worst)
        surplus = np.where(usable, -self._missing - 1, 0.0) / np.where(usable, self._rates, 1.0)
        common = np.quantile(surplus[usable], 0.9)
        own = np.partition(surplus, -2, axis=0)[-2]
        skew: Floats = np.clip(3 * np.maximum(common, own), 0.0, worst)
        return skew


def _plausible(delivery: Delivery | None) -> bool:
    return delivery is not None and all(0 <= count < np.inf for count in delivery)
