from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

from te_core import InputError, Observation, Plan, evaluate, make_scheme, propose
from te_core.studies.placement import place
from tests.strategies import demands_of, network_of, scenarios

EXAMPLE = network_of("AB AD BC CF DE DF EF")
TABLE_2 = demands_of(EXAMPLE, AF=50, DF=50, CF=20)


def named(placement):
    return "".join(EXAMPLE.names[node] for node in placement.nodes)


def test_the_papers_example_needs_d_and_then_a():
    curve = place(EXAMPLE, [TABLE_2, np.zeros((6, 6))], 2, gap=0)
    assert [named(point) for point in curve.placements] == ["", "D", "AD"]
    assert [point.mean_ratio for point in curve.placements] == approx([1, 0.5, 0.4], abs=1e-4)
    assert curve.all_nodes.ratios == approx([0.4], abs=1e-4)


def test_upgraded_nodes_are_built_on_and_excluded_ones_never_chosen():
    assert named(place(EXAMPLE, [TABLE_2], 1, upgraded=[3]).placements[1]) == "AD"
    assert named(place(EXAMPLE, [TABLE_2], 1, excluded=[3]).placements[1]) == "A"
    with pytest.raises(InputError, match="only 5 nodes"):
        place(EXAMPLE, [TABLE_2], 6, excluded=[3])


def test_with_a_lag_the_plan_meets_the_next_matrix():
    series = [TABLE_2, demands_of(EXAMPLE, DF=10, EF=90)]
    assert place(EXAMPLE, series, 0, upgraded=[3], lag=1).placements[0].ratios > 1.01
    with pytest.raises(InputError, match="two matrices"):
        place(EXAMPLE, series[:1], 1, lag=1)


@settings(max_examples=6)
@given(scenarios(5))
def test_two_nodes_are_the_best_two_of_all(scenario):
    network, demands = scenario
    demands[0, 1] += 1e6

    def mlu(names):
        chosen = network.with_controlled(names)
        plan = propose(make_scheme("cte"), chosen, Observation(demands)).plan
        return evaluate(chosen, plan, demands).mlu

    best = min(map(mlu, combinations(network.names, 2)))
    found = place(network, [demands], 2).placements[2].mean_ratio
    assert found * evaluate(network, Plan.igp(network), demands).mlu == approx(best, rel=2e-3)
