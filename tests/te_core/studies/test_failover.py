from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, strategies as st

from te_core import Plan, Route, evaluate
from te_core.dataplane.detours import detours
from te_core.model.documents import pair_paths
from te_core.model.routing import reachable
from te_core.studies.failover import fail_over
from tests.strategies import demands_of, network_of, scenarios


def links(network, nodes):
    """The links along a path such as "ABC"."""
    return tuple(network.link_index(f"{a}-{b}") for a, b in pairwise(nodes))


def after(network, plan, cables, **rates):
    """The links that carry traffic once these cables have failed, and the rate dropped."""
    failed = [link for cable in cables.split() for link in links(network, cable + cable[0])]
    result = fail_over(network, plan, demands_of(network, **rates), failed, detours(network))
    loads = zip(network.links, result.loads.round(9), strict=True)
    return {link.id: load for link, load in loads if load}, result.unreachable_bps


def test_surviving_next_hops_take_over_in_proportion():
    network = network_of("AB AC AD BE CE DE")
    splits = Plan.igp(network).splits.copy()
    splits[4, list(network.outgoing[0])] = 0.5, 0.375, 0.125
    loads = {"A-C": 60, "C-E": 60, "A-D": 20, "D-E": 20}
    assert after(network, Plan(splits), "AB", AE=80) == (loads, 0)


def test_a_lone_next_hop_is_bypassed_to_its_far_end():
    # The IGP would converge on A-D-C. The detour passes C, and comes back to it.
    network = network_of("AB BC AD:2 DC:2")
    loads = {"A-D": 10, "D-C": 10, "C-B": 10, "B-C": 10}
    assert after(network, Plan.igp(network), "AB", AC=10) == (loads, 0)


def test_a_route_goes_on_by_the_splits_after_its_detour():
    network = network_of("AB BC CD DE CE BF FC")
    plan = Plan.from_routes(network, [Route(0, 4, links(network, "ABCDE"))])
    assert after(network, plan, "BC", AE=10) == ({"A-B": 10, "B-F": 10, "F-C": 10, "C-E": 10}, 0)


def test_an_ingress_moves_to_its_other_routes():
    network = network_of("AB BD AC CD BC")
    routes = [
        Route(0, 3, links(network, "ABD"), 0.5, 1),
        Route(0, 3, links(network, "ACD"), 0.5, 2),
    ]
    assert after(network, Plan.from_routes(network, routes), "AB", AD=8) == (
        {"A-C": 8, "C-D": 8},
        0,
    )


def test_traffic_with_no_way_round_loads_links_up_to_where_it_is_dropped():
    network = network_of("AB BC CD")
    for plan in Plan.igp(network), Plan.from_routes(network, [Route(0, 3, links(network, "ABCD"))]):
        assert after(network, plan, "BC", AD=10, CD=1) == ({"A-B": 10, "C-D": 1}, 10)


def test_a_detour_has_no_detour():
    network = network_of("AB AC CB AD:3 DB:3")
    assert after(network, Plan.igp(network), "AB CB", AB=10) == ({"A-C": 10}, 10)


@given(scenarios(), st.data())
def test_one_failure_loses_exactly_what_it_disconnects(scenario, data):
    network, demands = scenario
    cable = data.draw(st.sampled_from(network.cables))
    plan = Plan.igp(network)
    if data.draw(st.booleans()):
        paths = (pair_paths(network, plan, source, 0)[0] for source in range(1, len(demands)))
        plan = Plan.from_routes(network, [p._replace(fraction=1.0, tag=p.source) for p in paths])
    intact = fail_over(network, plan, demands, (), {})
    assert intact.loads == pytest.approx(evaluate(network, plan, demands).loads)

    result = fail_over(network, plan, demands, cable, detours(network))
    joined = reachable(network.with_links_down(network.links[link].id for link in cable))
    assert result.unreachable_bps == pytest.approx(demands[~joined].sum())
    assert not result.loads[list(cable)].any()
    if joined.all():
        size = len(demands)
        leaving = np.bincount(network.tails, result.loads, size)
        entering = np.bincount(network.heads, result.loads, size)
        assert leaving - entering == pytest.approx(demands.sum(1) - demands.sum(0), abs=1e-3)
