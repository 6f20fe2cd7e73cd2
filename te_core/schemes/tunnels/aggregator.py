"""The aggregator's reduce step: link loads, queues, fair rates and prices from ingress rates.

Equation numbers are those of Fesehaye's paper. docs/schemes/tunnels.md explains the departures.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from te_core.arrays import Floats
from te_core.model import Routes
from te_core.runner import Runner
from te_core.schemes.tunnels.shards import FlowTotals, Shard, make_shards, map_flows, map_loads

#: This share of each link is reserved for tunnels, so that no fair rate is ever zero.
RESERVED_SHARE = 0.01
#: A tunnel that sends this share of its fair rate is assumed to be limited by it.
AT_FAIR_RATE = 1 - 1e-6

_TOLERANCE = 1e-10
_MAX_PASSES = 2000
_STEP = 0.3
_MEMORY = 8


@dataclass(frozen=True, eq=False)
class LinkValues:
    """One round's result for each link. Rates are bit/s."""

    #: The arriving load, background included, and the share of it that is forwarded (eq. 2).
    loads: Floats
    passing: Floats
    #: The tunnels' total weight. One that uses part of its share counts in proportion (eq. 4).
    flow_counts: Floats
    #: The excess of load over capacity (eq. 6), and the bits of it that the buffer holds.
    queue_rates: Floats
    queue_bits: Floats
    #: The fair rate of a tunnel of weight 1 (eq. 5).
    fair_rates: Floats
    #: The price per packet, where an idle link costs 1 (eq. 7).
    prices: Floats


@dataclass(frozen=True, eq=False)
class TunnelValues:
    """One round's result for each tunnel."""

    fair_rates: Floats
    #: The share of the ingress rate that congestion lets through to the egress.
    passing: Floats
    #: The tunnel's own bits in the queues on its path, and the seconds that a packet waits.
    queue_bits: Floats
    queue_delays: Floats
    prices: Floats


@dataclass(frozen=True, eq=False)
class Aggregator:
    """Runs rounds over links of these capacities. A link buffers `buffer` seconds of traffic.

    The map step is applied to `shard_count` shards through `run`.
    """

    capacities: Floats
    interval: float
    buffer: float
    run: Runner = map
    shard_count: int = 1

    def round(
        self,
        routes: Routes,
        rates: Floats,
        weights: Floats,
        background: Floats | None = None,
        previous: LinkValues | None = None,
    ) -> tuple[LinkValues, TunnelValues]:
        """One control interval in which the tunnels send at `rates`. No weight is below 1."""
        capacities = self.capacities
        if background is None:
            background = np.zeros_like(capacities)
        old_rates = capacities if previous is None else previous.fair_rates
        conforming = np.minimum(rates, weights * routes.along(np.minimum, old_rates))
        shards = make_shards(routes, rates, weights, conforming, self.shard_count)
        loads = self._thinned_loads(shards, background)
        passing = capacities / np.maximum(loads, capacities)

        queue_rates = np.maximum(loads - capacities, 0.0)
        # Traffic that overflows the buffer is dropped, so no capacity is set aside to drain it.
        queue_bits = np.minimum(queue_rates * self.interval, capacities * self.buffer)
        draining = np.minimum(queue_bits / self.interval, capacities / 2)
        budgets = np.maximum(capacities - draining - background, capacities * RESERVED_SHARE)

        fair_rates, flow_counts = self._share(shards, passing, budgets, old_rates)
        prices = (1.0 if previous is None else previous.prices) * old_rates / fair_rates
        links = LinkValues(loads, passing, flow_counts, queue_rates, queue_bits, fair_rates, prices)
        return links, self._along_paths(routes, rates, weights, links)

    def _thinned_loads(self, shards: list[Shard], background: Floats) -> Floats:
        """Solve eq. 2 for all links at once, since on a ring every link's load depends on another.

        Plain iteration oscillates on a long ring, because more loss at one link means less at the
        next. Anderson mixing of the logarithms makes it converge.
        """
        guess = np.zeros_like(self.capacities)
        guesses: list[Floats] = []
        errors: list[Floats] = []
        for _ in range(_MAX_PASSES):
            parts = self.run(partial(map_loads, passing=np.exp(guess)), shards)
            loads: Floats = sum(parts, background)
            target = -np.log(np.maximum(loads / self.capacities, _TOLERANCE))
            error = np.minimum(guess + _STEP * (target - guess), 0.0) - guess
            if np.abs(error).max(initial=0.0) < _TOLERANCE:
                break
            guesses, errors = [*guesses[-_MEMORY:], guess], [*errors[-_MEMORY:], error]
            moves, changes = np.diff(guesses, axis=0).T, np.diff(errors, axis=0).T
            mix = np.linalg.lstsq(changes, error, rcond=1e-10)[0]
            guess = np.minimum(guess + error - (moves + changes) @ mix, 0.0)
        return loads

    def _share(
        self, shards: list[Shard], passing: Floats, budgets: Floats, old_rates: Floats
    ) -> tuple[Floats, Floats]:
        """Solve eqs. 3 to 5 together: full flows share the capacity that partial flows leave."""

        def count(levels: Floats) -> FlowTotals:
            task = partial(map_flows, passing=passing, levels=levels)
            return FlowTotals.merged(self.run(task, shards))

        # On a link with spare capacity, the full flows are those limited by the last fair rate.
        levels = old_rates * AT_FAIR_RATE
        totals = count(levels)
        spare = budgets - totals.full_load - totals.partial_load
        overloaded = spare < -budgets * _TOLERANCE
        # With no full flow eq. 5 has no solution. Any one flow may then take all the spare.
        uncontended = totals.largest + np.maximum(spare, 0.0)

        def divide(totals: FlowTotals) -> Floats:
            left, among = budgets - totals.partial_load, totals.full_weight
            return np.divide(left, among, out=uncontended.copy(), where=among > 0)

        rates = np.where(overloaded, 0.0, np.maximum(divide(totals), totals.largest))
        # On an overloaded link, raise the rate from zero until no more full flows become partial.
        rising = overloaded
        while rising.any():
            totals = count(np.where(overloaded, rates, levels))
            shares = divide(totals)
            rising = overloaded & (shares > rates * (1 + _TOLERANCE))
            rates = np.where(rising, shares, rates)
        return rates, totals.full_weight + totals.partial_load / rates

    def _along_paths(
        self, routes: Routes, rates: Floats, weights: Floats, links: LinkValues
    ) -> TunnelValues:
        delays = routes.along(np.add, links.queue_bits / self.capacities)
        passing = routes.along(np.multiply, links.passing)
        shares = weights * routes.along(np.minimum, links.fair_rates)
        return TunnelValues(
            fair_rates=np.minimum(shares, routes.along(np.minimum, self.capacities)),
            passing=passing,
            # Little's law, applied to the traffic that reaches the egress.
            queue_bits=rates * passing * delays,
            queue_delays=delays,
            prices=routes.along(np.add, links.prices),
        )
