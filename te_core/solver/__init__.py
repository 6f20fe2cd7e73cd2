"""Minimum-MLU splits, with a proved bound on how far they are from the optimum."""

from te_core.solver.choices import Choices, any_hop, loop_free_at_controlled
from te_core.solver.problem import Problem
from te_core.solver.solving import Solution, optimum, solve

__all__ = [
    "Choices",
    "Problem",
    "Solution",
    "any_hop",
    "loop_free_at_controlled",
    "optimum",
    "solve",
]
