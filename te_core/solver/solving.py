"""The minimum-MLU linear program, given to HiGHS whole."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from te_core.arrays import Floats, Mask
from te_core.errors import SolverError
from te_core.evaluation import evaluate
from te_core.hop_graph import HopGraph
from te_core.network import Network
from te_core.plan import Plan
from te_core.routing import node_totals, normalised
from te_core.solver.choices import Choices, any_hop


@dataclass(frozen=True, eq=False)
class Problem:
    choices: Choices
    demands: Floats
    background: Floats


@dataclass(frozen=True, eq=False)
class Solution:
    splits: Floats
    mlu: float
    lower_bound: float


def optimum(network: Network, demands: Floats, gap: float = 0.001) -> float:
    """The MLU of a plan within `gap` of the best that any routing can do."""
    return solve(Problem(any_hop(network), demands, np.zeros(len(network.links))), gap).mlu


def solve(problem: Problem, gap: float) -> Solution:
    """Splits whose MLU is within `gap` of the least possible."""
    choices, network = problem.choices, problem.choices.network
    scale = evaluate(network, Plan(choices.default), problem.demands, problem.background).mlu
    if scale == 0:
        return Solution(choices.default, 0.0, 0.0)
    allowed = choices.allowed.copy()
    splits, bound = _program(problem, allowed, scale)
    while cycle := (graph := HopGraph(network, splits)).cycle():
        hops = graph.destinations[cycle], graph.links[cycle]
        allowed[hops] = choices.default[hops] > 0
        splits, _ = _program(problem, allowed, scale)
    mlu = evaluate(network, Plan(splits), problem.demands, problem.background).mlu
    return Solution(splits, mlu, min(bound, mlu))


def _program(problem: Problem, allowed: Mask, scale: float) -> tuple[Floats, float]:
    choices, network = problem.choices, problem.choices.network
    size, unit = len(network.nodes), network.capacities.mean() * scale
    destinations, links = np.nonzero(allowed)
    starts = destinations * size + network.tails[links]
    ends = destinations * size + network.heads[links]
    fixed = choices.fixed.ravel()[starts]
    shares = np.where(fixed, choices.default[destinations, links], 1.0)
    keys = np.where(fixed, starts, size * size + np.arange(len(links)))
    actions = np.unique(keys, return_inverse=True)[1]
    count = actions.max() + 2
    leaving = sparse.csr_array((shares, (starts, actions)), (size * size, count))
    entering = sparse.csr_array((shares, (ends, actions)), (size * size, count))
    rows = np.flatnonzero(choices.sending)
    use = sparse.lil_array(
        sparse.csr_array((shares, (links, actions)), (len(network.links), count))
    )
    use[:, -1] = -network.capacities * scale / unit
    costs = use.T @ (network.weights / network.weights.sum() / size * 1e-4)
    costs[-1] = 1.0
    result = linprog(
        costs * 1e3,
        use,
        -problem.background / unit,
        (leaving - entering)[rows],
        problem.demands.T.ravel()[rows] / unit,
    )
    if not result.success:
        raise SolverError(f"the linear program failed: {result.message}")
    flows = np.zeros_like(choices.default)
    flows[destinations, links] = np.where(result.x > 1e-12, result.x, 0.0)[actions] * shares
    busy = (node_totals(network, flows) > 0) & ~choices.fixed
    splits = np.where(busy[:, network.tails], normalised(network, flows), choices.default)
    return splits, float(result.x[-1] * scale / (1 + gap_of_costs(costs, result.x)))


def gap_of_costs(costs: Floats, values: Floats) -> float:
    return float(costs[:-1] @ values[:-1] / values[-1])
