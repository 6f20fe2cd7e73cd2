from itertools import product

import numpy as np
import pytest
from hypothesis import given, strategies as st

from te_core import InputError, Observation, Plan, Route, evaluate, make_scheme, propose, verify
from te_core.dataplane.quantising import quantise
from tests.strategies import demands_of, network_of, scenarios


def two_paths(network, *shares):
    """Routes from A to D through B and through C, and the same from E."""
    hops = [link.source + link.target for link in network.links]
    routes = []
    for source, first in zip("AE", shares, strict=False):
        for tag, (middle, fraction) in enumerate((("B", first), ("C", 1 - first)), 1):
            links = hops.index(source + middle), hops.index(middle + "D")
            routes.append(Route(network.node_index(source), 3, links, fraction, tag))
    return Plan.from_routes(network, routes)


@given(scenarios(10, all_controlled=False), st.sampled_from([1, 4, 10, 64]))
def test_fractions_go_to_a_neighbouring_slot_and_then_stay(scenario, slots):
    network, demands = scenario
    plan = propose(make_scheme("optimal"), network, Observation(demands)).plan
    rounded = quantise(network, plan, demands, slots)
    verify(network, rounded)
    controlled = network.controlled[network.tails]
    counts = rounded.splits[:, controlled] * slots
    assert counts == pytest.approx(counts.round(), abs=1e-9)
    assert (abs(rounded.splits - plan.splits) < 1 / slots).all()
    assert not rounded.splits[plan.splits == 0].any()
    assert np.array_equal(rounded.splits[:, ~controlled], plan.splits[:, ~controlled])
    assert np.array_equal(quantise(network, plan, demands, slots).splits, rounded.splits)
    assert quantise(network, rounded, demands.T, slots) is rounded


@given(scenarios(10))
def test_it_is_never_worse_than_rounding_that_ignores_the_traffic(scenario):
    network, demands = scenario
    plan = propose(make_scheme("cte"), network, Observation(demands)).plan
    aware, blind = (quantise(network, plan, seen, 8) for seen in (demands, 0 * demands))
    assert evaluate(network, aware, demands).mlu <= evaluate(network, blind, demands).mlu * (
        1 + 1e-12
    )


def test_the_papers_example_is_rounded_the_better_way():
    network = network_of("AB AD BC CF DE DF EF", controlled="AD")
    demands = demands_of(network, AF=50, DF=50, CF=20)
    plan = propose(make_scheme("cte"), network, Observation(demands)).plan
    # The nearest split at A, 38:26, would give 0.403125.
    assert evaluate(network, quantise(network, plan, demands), demands).mlu == 0.40234375


@pytest.mark.parametrize("shares", [(0.3, 0.7), (0.45, 0.6), (0.62, 0.37), (0.36, 0.61)])
def test_routes_get_the_best_of_all_roundings(shares):
    network = network_of("AB AC BD CD EB EC")
    demands = demands_of(network, AD=60, ED=40)
    plan = two_paths(network, *shares)
    choices = product(*((np.floor(share * 4) / 4, np.ceil(share * 4) / 4) for share in shares))
    best = min(evaluate(network, two_paths(network, *choice), demands).mlu for choice in choices)
    rounded = quantise(network, plan, demands, 4)
    verify(network, rounded)
    assert not (rounded.routes.fractions * 4 % 1).any()
    assert evaluate(network, rounded, demands).mlu <= max(
        best, evaluate(network, plan, demands).mlu
    )


@pytest.mark.parametrize(("loaded", "share"), [("BD", 0.25), ("CD", 0.5)])
def test_background_decides_the_direction(loaded, share):
    network = network_of("AB AC BD CD")
    background = np.array([50.0 * (link.source + link.target == loaded) for link in network.links])
    rounded = quantise(network, two_paths(network, 0.4), demands_of(network, AD=40), 4, background)
    assert rounded.routes.fractions.tolist() == [share, 1 - share]


def test_a_route_that_gets_no_slot_is_kept():
    network = network_of("AB AC BD CD")
    rounded = quantise(network, two_paths(network, 0.001), demands_of(network))
    assert rounded.routes.fractions.tolist() == [0, 1]


def test_a_group_needs_a_slot():
    network = network_of("AB")
    with pytest.raises(InputError, match="at least one slot"):
        quantise(network, Plan.igp(network), demands_of(network), 0)
