import numpy as np
import pytest

from benchmarks.tunnel_trials.trials import water_fill
from te_core.model import Route, Routes


def test_water_filling_gives_the_textbook_answer():
    routes = Routes.of(Route(0, 1, path) for path in [(0, 1), (0,), (1,), (1,)])
    rates = water_fill(np.array([10.0, 40]), routes, np.array([99.0, 99, 99, 2]), np.ones(4))
    assert rates == pytest.approx([5, 5, 33, 2])
