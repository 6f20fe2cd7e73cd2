"""Minimum-MLU splits, with a proved bound on how far they are from the optimum."""

from te_core.solver.choices import Choices, any_hop, loop_free_at_controlled
from te_core.solver.hedging import Hedger
from te_core.solver.problem import Problem, Solution
from te_core.solver.solving import MIN_GAP, optimum, solve

__all__ = [
    "MIN_GAP",
    "Choices",
    "Hedger",
    "Problem",
    "Solution",
    "any_hop",
    "loop_free_at_controlled",
    "optimum",
    "solve",
]
