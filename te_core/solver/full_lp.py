"""The full linear program, solved by HiGHS. It is exact, and fastest on small networks.

There is one row for each state and one for each link. A column is an action at a state: take
one hop, or split as the reference plan does. The reference plan is the first basis.
"""

import highspy
import numpy as np

from te_core.arrays import Floats, sum_by
from te_core.solver.hops import Hops
from te_core.solver.problem import CHURN_PENALTY, Bound, Problem

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 4,
    "threads": 0,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e30,
    "primal_feasibility_tolerance": 1e-9,
}


def solve_full_lp(problem: Problem, gap: float, seconds: float) -> tuple[Hops, Bound] | None:
    """The optimal flows and their bound, or None if HiGHS fails or runs out of `seconds`."""
    network, choices, reference = problem.network, problem.choices, problem.reference
    size, link_count = len(network.nodes), len(network.links)
    # Flows are scaled by their destination's total traffic, and the MLU by the reference MLU.
    volumes = problem.supply.reshape(size, size).sum(axis=1)
    room = network.capacities * problem.reference_mlu
    kept = reference[volumes[reference.destinations] > 0]
    others = choices.allowed & (problem.reference_splits < 1) & (volumes > 0)[:, None]
    options = Hops.of(network, others & ~choices.fixed[:, network.tails])
    states = np.flatnonzero(kept.counts)
    row_of = np.full(size * size, -1)
    row_of[states] = np.arange(len(states))

    hops = Hops(
        network,
        np.concatenate([kept.starts, options.starts]),
        np.concatenate([kept.links, options.links]),
        np.concatenate([kept.values, options.values]),
    )
    actions = np.concatenate([row_of[kept.starts], len(states) + np.arange(len(options))])
    peak = len(states) + len(options)
    rates = hops.values * volumes[hops.destinations]
    onward = row_of[hops.ends] >= 0
    link_rows = len(states) + np.arange(link_count)
    entries = [
        (np.arange(peak), row_of[np.concatenate([states, options.starts])], np.ones(peak)),
        (actions[onward], row_of[hops.ends[onward]], -hops.values[onward]),
        (actions, link_rows[hops.links], rates / room[hops.links]),
        (np.full(link_count, peak), link_rows, np.full(link_count, -1.0)),
    ]
    columns, rows, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    height = len(states) + link_count
    cells, position = np.unique(columns * height + rows, return_inverse=True)

    length_penalty = min(gap / 100, 1e-6)
    costs = sum_by(actions, rates * problem.lengths[hops.links], peak + 1)
    moved = rates[len(kept) :] * (1 - problem.reference_splits[options.destinations, options.links])
    costs[len(states) : peak] += moved * CHURN_PENALTY / volumes.sum()
    costs[peak] = 1 / length_penalty

    supply = problem.supply[states] / volumes[states // size]
    highs = highspy.Highs()
    for option, value in {**_OPTIONS, "time_limit": seconds}.items():
        highs.setOptionValue(option, value)
    highs.passModel(
        peak + 1,
        height,
        len(cells),
        highspy.MatrixFormat.kColwise,
        highspy.ObjSense.kMinimize,
        0.0,
        costs,
        np.zeros(peak + 1),
        np.full(peak + 1, np.inf),
        np.concatenate([supply, np.full(link_count, -np.inf)]),
        np.concatenate([supply, -problem.background / room]),
        np.searchsorted(cells, np.arange(peak + 1) * height).astype(np.int32),
        (cells % height).astype(np.int32),
        sum_by(position, values, 0),
        np.zeros(peak + 1, dtype=np.int32),
    )
    highs.setBasis(_reference_basis(problem, len(states), len(options)))
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = highs.getSolution()
    prices: Floats = np.maximum(-np.array(solution.row_dual[len(states) :]), 0.0)
    if not prices.any():
        return None
    taken = np.array(solution.col_value)[actions]
    flows = np.zeros_like(choices.default)
    np.add.at(flows, (hops.destinations, hops.links), np.where(taken > 1e-13, taken * rates, 0.0))
    return Hops.of(network, flows), Bound.proved(problem, prices)


def _reference_basis(problem: Problem, states: int, options: int) -> highspy.HighsBasis:
    use = (problem.reference_flows.loads() + problem.background) / problem.network.capacities
    status = highspy.HighsBasisStatus
    links = [status.kBasic] * len(use)
    links[int(use.argmax())] = status.kUpper
    basis = highspy.HighsBasis()
    basis.col_status = [status.kBasic] * states + [status.kLower] * options + [status.kBasic]
    basis.row_status = [status.kLower] * states + links
    basis.valid, basis.alien = True, False
    return basis
