"""Keeping linear algebra on one thread."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

import scipy.linalg  # noqa: F401  (loads scipy's own BLAS, so that it is found too)
from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")


def one_thread(function: Callable[P, R]) -> Callable[P, R]:
    """Wrap `function` so that BLAS uses a single thread while it runs.

    The matrices here are too small to gain from threads, which on a busy machine make the solver
    several times slower. Results then also do not depend on the number of cores.
    """

    @wraps(function)
    def limited(*arguments: P.args, **keywords: P.kwargs) -> R:
        with _controller().limit(limits=1, user_api="blas"):
            return function(*arguments, **keywords)

    return limited


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
