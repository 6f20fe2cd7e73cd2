"""Keeping room free on each link for its usual swings: hedging for large networks.

The expected MLU is at most any `peak` plus the expected overshoot of every link. With the
overshoot taken as linear within a margin below the peak, that is again a linear program.
"""

from collections.abc import Callable

import numpy as np

from te_core.arrays import Floats
from te_core.solver.hops import Hops
from te_core.solver.pool import Pool
from te_core.solver.pricing import Pricing
from te_core.solver.problem import CHANGE, Problem

# A link's margin, in standard deviations of its load's change, and the cost of using it up.
_DEVIATIONS = 2.0
_OVERSHOOT = 0.05
_THRIFT = 0.02
_ROUNDS = 3
_TOLERANCE = 5e-4


def cushioned(
    problem: Problem,
    optimal: Hops,
    deviations: Floats,
    inertia: float,
    expired: Callable[[], bool],
) -> Hops:
    """Flows near the `optimal` ones that leave room for loads that change by `deviations`."""
    capacities = problem.network.capacities
    margins = _DEVIATIONS * deviations / capacities
    lengths = _THRIFT * problem.lengths * capacities
    toll = (_THRIFT * CHANGE + inertia) / float(problem.supply.sum())
    pool, pricing = Pool(problem, margins, _OVERSHOOT), Pricing(problem)
    if optimal is not problem.reference_flows:
        everyone = np.ones(len(problem.network.nodes), dtype=np.bool_)
        pool.add(pool.columns_of(optimal), problem.moved(optimal), everyone)
    least = problem.mlu(optimal.loads())
    prices = pool.mix(lengths, toll, least, 10 * _TOLERANCE)
    for number in range(_ROUNDS):
        if expired():
            break
        unit_costs = prices / pool.mlu + lengths
        flows, moved, _ = pricing.reroute(unit_costs / capacities / toll)
        last = pool.offer(pool.columns_of(flows), moved, unit_costs, toll) < 4 * _TOLERANCE
        last |= number == _ROUNDS - 1
        prices = pool.mix(lengths, toll, least, _TOLERANCE * (1 if last else 10))
        if last:
            break
    return pool.flows(pool.mlu * (1 + 4 * _TOLERANCE))
