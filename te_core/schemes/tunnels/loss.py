"""Telling unexpected loss from congestion and from counter skew.

Congestion is predicted by the aggregator and subtracted. Skew is what remains when the counters
at a tunnel's two ends are stale by different amounts. It only shifts packets from one interval
to the next, so its sum over any window is bounded, whereas the sum of a real loss keeps growing.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.model import Delivery, Network, Routes
from te_core.schemes.tunnels.paths import link_totals

#: Intervals of counts that are kept.
MAX_WINDOW = 32
#: After this many lossy intervals in a row, allow for the observed skew instead of the worst case.
SUSTAINED = 3
#: The log-likelihood ratio at which a tunnel counts as certainly lossy, or certainly healthy.
CERTAIN = 8.0

# Bursts can cause loss on a link whose mean utilisation is within this much of 1.
_HEADROOM = 0.05
_STRAY_PACKETS = 5.0
# Estimating skew needs this many intervals' counts, each of at least this many packets.
_SKEW_SAMPLES = 24


class Lossy(NamedTuple):
    """A tunnel, and the share of its packets lost without explanation in `window` intervals."""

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
        self._log = np.zeros((4, MAX_WINDOW, 0))
        # `tolerated` is the part of `missing` that an error in predicting congestion could explain.
        self._rates, self._sent, self._missing, self._tolerated = self._log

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
        declared = np.array([link.loss for link in network.links])
        intact = counted_routes.along(np.multiply, 1 - declared)
        expected = intact * counted_routes.along(np.multiply, 1 / np.maximum(utilisation, 1.0))
        # A full queue does not drop evenly, and rates are measured late: allow twice the loss
        # that the worse of two intervals predicts.
        worst = np.maximum(utilisation, self._last_utilisation)
        passing = (1 - np.clip(worst - 1 + _HEADROOM, 0, _HEADROOM)) / np.maximum(worst, 1.0) ** 2
        least = intact * counted_routes.along(np.multiply, passing)
        tolerated = sent * (expected - least) + 2 * np.sqrt(sent * intact * (1 - intact))
        # A full queue may also favour some tunnels. Tolerate their surplus as loss in the others.
        missing = sent * expected - received
        surplus = link_totals(counted_routes, np.maximum(-missing, 0.0), len(network.links))
        tolerated += counted_routes.along(np.add, surplus * (worst > 1))
        self._last_utilisation = utilisation

        before = np.array([self._columns.get(key, -1) for key in counted], dtype=np.int64)
        log = np.zeros((4, MAX_WINDOW, len(counted)))
        log[:, 0] = sent / interval, sent, missing, tolerated
        log[:, 1:, before >= 0] = self._log[:, :-1, before[before >= 0]]
        self._log, self._columns = log, {key: column for column, key in enumerate(counted)}
        self._rates, self._sent, self._missing, self._tolerated = log

    def losing(self) -> Mask:
        """The tunnels that seemed to lose packets in the last interval."""
        losing = np.zeros(self._tunnel_count, dtype=np.bool_)
        losing[self._tunnels] = self._excess()[0] > 1
        return losing

    def lossy(self) -> list[Lossy]:
        """The tunnels whose loss neither congestion nor skew can explain."""
        excess = self._excess()
        losing = excess > 0
        windows = np.arange(1, MAX_WINDOW + 1)[:, None]
        # A window's first counts may include packets of the interval before, so use that rate too.
        earlier = np.vstack([self._rates[1:], np.zeros_like(self._rates[:1])])
        peak = np.maximum(np.maximum.accumulate(self._rates), earlier)
        # A steady skew shows only when the rate changes.
        seen = self._skew() * peak + self._step * np.abs(self._rates[0] - earlier)
        # Real loss is steady. Discount the worst interval's extra loss, which may be a rare skew.
        highest = np.maximum.accumulate(excess)
        second = np.maximum.accumulate(np.minimum(excess[1:], highest[:-1]))
        seen[1:] += highest[1:] - second
        worst = 2 * self._step * peak
        unbroken = np.logical_and.accumulate(losing) & (windows >= SUSTAINED)
        allowance = np.where(unbroken, np.minimum(seen, worst), worst) + _STRAY_PACKETS
        # Require two lossy intervals. A link that fails outright is reported by port status.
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
        rates, sent, missing, tolerated = self._log[:, :window]
        expected = loss * sent.sum(axis=0)
        skew = np.maximum(self._skew() * rates.max(axis=0) / 3, -missing.min(axis=0))
        variance = expected + skew**2 + tolerated.sum(axis=0) ** 2 + 1
        ratios = expected * (missing.sum(axis=0) - expected / 2) / variance
        # A tunnel with a smaller but real loss is no evidence that its links are healthy.
        slightly_lossy = self._excess()[:window].sum(axis=0) > 3 * skew + _STRAY_PACKETS
        ratios[slightly_lossy & (ratios < 0)] = 0.0
        votes = np.zeros(self._tunnel_count)
        votes[self._tunnels] = np.clip(ratios, -CERTAIN, CERTAIN)
        return votes

    def _excess(self) -> Floats:
        return self._missing - self._tolerated - self._threshold * self._sent

    def _skew(self) -> Floats:
        """The possible error of each tunnel's counts, in seconds of traffic.

        Skew causes surpluses as often as shortfalls, and loss causes none, so surpluses measure it.
        """
        usable = (self._sent >= _SKEW_SAMPLES) & (self._tolerated <= self._threshold * self._sent)
        worst = 2 * self._step
        if usable.sum() < _SKEW_SAMPLES:
            return np.full(len(self._tunnels), worst)
        surplus = np.where(usable, -self._missing - 1, 0.0) / np.where(usable, self._rates, 1.0)
        common = np.quantile(surplus[usable], 0.9)
        own = np.partition(surplus, -2, axis=0)[-2]
        skew: Floats = np.clip(3 * np.maximum(common, own), 0.0, worst)
        return skew


def _plausible(delivery: Delivery | None) -> bool:
    return delivery is not None and all(0 <= count < np.inf for count in delivery)
