"""Hedging for large networks: keep headroom on each link for the usual variation of its load.

For any `peak`, the expected MLU is at most `peak` plus the sum of the links' expected overshoots.
Taking each overshoot as linear within a margin below the peak makes this a linear program again.
"""

import numpy as np

from te_core.arrays import Floats
from te_core.solver.hops import Hops
from te_core.solver.pool import Pool
from te_core.solver.pricing import Pricing
from te_core.solver.problem import CHURN_PENALTY, Countdown, Problem

# A link's margin, in standard deviations of its load's change, and the cost of using that margin.
_DEVIATIONS = 2.0
_OVERSHOOT = 0.05
_LENGTH_PENALTY = 0.02
_ROUNDS = 3
_TOLERANCE = 5e-4


def with_headroom(
    problem: Problem, optimal: Hops, deviations: Floats, inertia: float, countdown: Countdown
) -> Hops:
    """Flows near the `optimal` ones, with headroom for link loads that vary by `deviations`."""
    capacities = problem.network.capacities
    margins = _DEVIATIONS * deviations / capacities
    lengths = _LENGTH_PENALTY * problem.lengths * capacities
    churn_penalty = (_LENGTH_PENALTY * CHURN_PENALTY + inertia) / float(problem.supply.sum())
    pool, pricing = Pool(problem, margins, _OVERSHOOT), Pricing(problem)
    if optimal is not problem.reference_flows:
        every_node = np.ones(len(problem.network.nodes), dtype=np.bool_)
        pool.add(pool.columns_of(optimal), problem.moved(optimal), every_node)
    least = problem.mlu(optimal.loads())
    prices = pool.mix(lengths, churn_penalty, least, 10 * _TOLERANCE)
    for number in range(_ROUNDS):
        if countdown() <= 0:
            break
        unit_costs = prices / pool.mlu + lengths
        flows, moved, _ = pricing.reroute(unit_costs / capacities / churn_penalty)
        last = pool.offer(pool.columns_of(flows), moved, unit_costs, churn_penalty) < 4 * _TOLERANCE
        last |= number == _ROUNDS - 1
        prices = pool.mix(lengths, churn_penalty, least, _TOLERANCE * (1 if last else 10))
        if last:
            break
    return pool.flows(pool.mlu * (1 + 4 * _TOLERANCE))
