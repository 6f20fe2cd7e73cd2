from collections import deque

import numpy as np
import pytest

from te_core.schemes.multihoming.queues import queue_curve, solve_queue


@pytest.mark.parametrize("load", [0.3, 0.95, 1.0, 1.4])
def test_poisson_matches_the_closed_form(load):
    found = load ** np.arange(21)
    wait = found[:-1] @ np.arange(20) / found[:-1].sum()
    assert solve_queue("poisson", load, 20) == pytest.approx((wait, found[-1] / found.sum()))


@pytest.mark.parametrize("load", [0.6, 1.1])
def test_pareto_matches_a_packet_simulation(load):
    random, count = np.random.default_rng(1), 200_000
    arrivals = np.cumsum((1 + random.pareto(1.5, count)) / 3 / load)
    leaving, waits = deque(), []
    for now, service in zip(arrivals.tolist(), random.exponential(1, count).tolist(), strict=True):
        while leaving and leaving[0] <= now:
            leaving.popleft()
        if len(leaving) < 10:
            start = leaving[-1] if leaving else now
            leaving.append(start + service)
            waits.append(start - now)
    simulated = np.mean(waits), 1 - len(waits) / count
    assert solve_queue("pareto", load, 10) == pytest.approx(simulated, rel=0.06)


@pytest.mark.parametrize("arrivals", ["poisson", "pareto"])
def test_curves_rise_to_the_buffer_and_lose_the_excess(arrivals):
    curve, loads = queue_curve(arrivals, 0.02), np.linspace(0, 5, 1000)
    assert (np.diff(curve.wait(loads)) >= -1e-12).all()
    assert (np.diff(curve.loss(loads)) >= -1e-12).all()
    assert curve.wait(loads)[-1] == pytest.approx(0.02, rel=0.05)
    assert curve.loss(loads)[-1] == pytest.approx(1 - 1 / 5, abs=0.01)
