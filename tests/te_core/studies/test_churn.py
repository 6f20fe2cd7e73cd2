import numpy as np
import pytest
from hypothesis import given

from te_core import Observation, Plan, Route, make_scheme, propose
from te_core.studies.churn import moved_share, rules_changed
from tests.strategies import demands_of, network_of, scenarios

SQUARE = network_of("AB BD AC CD")
UPPER = tuple(map(SQUARE.link_index, ("A-B", "B-D")))
LOWER = tuple(map(SQUARE.link_index, ("A-C", "C-D")))
DEMANDS = demands_of(SQUARE, AD=80, BD=20, AA=1000)


def split(upper):
    splits = Plan.igp(SQUARE).splits.copy()
    splits[3, [UPPER[0], LOWER[0]]] = upper, 1 - upper
    return Plan(splits)


def routed(upper):
    return Plan.from_routes(
        SQUARE, [Route(0, 3, UPPER, upper, 1), Route(0, 3, LOWER, 1 - upper, 2)]
    )


@pytest.mark.parametrize("old", [split, routed])
@pytest.mark.parametrize("new", [split, routed])
def test_the_traffic_moved_is_the_same_in_either_form(old, new):
    assert moved_share(SQUARE, old(0.5), new(0.75), DEMANDS) == pytest.approx(0.25 * 80 / 100)
    assert moved_share(SQUARE, old(0.75), new(0.75), DEMANDS) == 0


def test_a_change_of_fractions_is_one_rule():
    assert rules_changed(SQUARE, split(0.5), split(0.75)) == 1
    assert rules_changed(SQUARE, routed(0.5), routed(0.75)) == 1


def test_a_new_path_changes_the_ingress_and_both_transit_nodes():
    old, new = (Plan.from_routes(SQUARE, [Route(0, 3, links)]) for links in (UPPER, LOWER))
    assert rules_changed(SQUARE, old, new) == 3
    assert moved_share(SQUARE, old, new, DEMANDS) == pytest.approx(0.8)


def test_without_traffic_nothing_moves():
    assert moved_share(SQUARE, split(0.0), split(1.0), np.zeros((4, 4))) == 0


@given(scenarios(max_nodes=6))
def test_moving_is_symmetric_and_needs_a_changed_rule(scenario):
    network, demands = scenario
    old, new = (
        Plan.igp(network),
        propose(make_scheme("optimal"), network, Observation(demands)).plan,
    )
    share = moved_share(network, old, new, demands)
    assert 0 <= share <= 1
    assert share == pytest.approx(moved_share(network, new, old, demands))
    assert rules_changed(network, old, new) or not share
    assert moved_share(network, new, Plan(new.splits.copy()), demands) == 0
