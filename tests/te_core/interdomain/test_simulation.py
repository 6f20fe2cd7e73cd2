from dataclasses import replace

import numpy as np
import pytest

from te_core import Network
from te_core.interdomain.abstraction import border_pairs
from te_core.interdomain.policies import POLICIES, PolicySettings
from te_core.interdomain.requests import Request, Workload, draw_requests
from te_core.interdomain.simulation import simulate
from tests.strategies import network_of

_CABLE = network_of("AB")
CABLE = Network([replace(node, border=True) for node in _CABLE.nodes], _CABLE.links)


def policy(name, **settings):
    return POLICIES[name](CABLE, border_pairs(CABLE), PolicySettings(**settings))


def test_blocking_on_one_link_is_erlangs():
    random, servers, erlangs = np.random.default_rng(0), 5, 4.0
    times = np.cumsum(random.exponential(1 / erlangs, 20_000))
    requests = [Request(time, random.exponential(), 100 / servers, (), 0) for time in times]
    expected = 1.0
    for count in range(1, servers + 1):
        expected = erlangs * expected / (count + erlangs * expected)
    # Only the idle link is ever advertised, so every blocked request is a failed one.
    outcome = simulate(CABLE, requests, policy("periodic"), times[-1], times[-1])
    assert outcome.blocking == outcome.failed == pytest.approx(expected, abs=0.015)


def test_stale_state_refuses_what_would_fit_and_admits_what_does_not():
    requests = [
        Request(-1, 3, 90, (0,), 0),
        Request(5, 1, 50, (), 0),
        Request(11, 20, 90, (0,), 0),
        Request(15, 1, 50, (), 0),
        Request(16, 1, 5, (), 0),
    ]
    outcome = simulate(CABLE, requests, policy("periodic", period=10), 1, 20)
    assert outcome[:5] == pytest.approx((2 / 3, 1 / 3, 1 / 3, 2 / 3, 0.9))
    assert (outcome.advertisements, outcome.read_ratio) == (2, 0.1)


def test_requests_offer_the_load_and_their_rate_varies():
    line = network_of("AB BC")
    line = Network([replace(node, border=node.name != "B") for node in line.nodes], line.links)
    steady = draw_requests(line, Workload(swing=0, duration=9700), 0.5, np.random.default_rng(0))
    offered = sum(each.size * each.holding * (len(each.path) or 2) for each in steady) / 10_000
    assert offered / line.capacities.sum() == pytest.approx(0.5, rel=0.08)
    varying = draw_requests(line, Workload(duration=9700), 0.5, np.random.default_rng(0))
    by_phase, _ = np.histogram([each.time % 1000 for each in varying if each.path == (0,)], 5)
    assert by_phase.max() > 1.5 * by_phase.min()
