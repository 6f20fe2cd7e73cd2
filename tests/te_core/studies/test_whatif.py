from dataclasses import replace

import pytest
from hypothesis import given, settings

from te_core import Network
from te_core.studies.outcome import SchemeSpec
from te_core.studies.whatif import (
    growth_scenarios,
    link_failures,
    node_failures,
    risk_group_failures,
    whatif,
)
from tests.strategies import demands_of, network_of, scenarios

# Three ways from A to B, and E on a single cable.
NETWORK = network_of("AB AC CB AD DB BE")
DEMANDS = demands_of(NETWORK, AB=84, AE=6)


def by_name(network, chosen):
    result = whatif(network, DEMANDS, SchemeSpec("optimal", {"gap": 1e-5}), chosen)
    return {each.scenario.name: each for each in result.failures + result.growth}


def test_a_link_failure_takes_both_directions_and_reports_what_it_cuts_off():
    found = by_name(NETWORK, link_failures(NETWORK))
    assert [NETWORK.links[link].id for link in found["A-B"].scenario.links] == ["A-B", "B-A"]
    assert found["A-B"].after.mlu == pytest.approx(0.45, rel=1e-4)
    assert found["A-C"].igp.mlu == pytest.approx(0.9)
    # C cannot tell A, so it sends its third back through A and over the direct link.
    assert found["C-B"].before.mlu == pytest.approx(2 * 0.3, abs=0.02)
    assert {name: each.after.lost_bps for name, each in found.items() if each.after.lost_bps} == {
        "B-E": 6
    }


def test_a_cable_that_is_down_already_does_not_fail():
    names = [each.name for each in link_failures(NETWORK.with_links_down(["A-B", "B-A"]))]
    assert names == ["A-C", "C-B", "A-D", "D-B", "B-E"]


def test_a_failed_node_loses_its_own_traffic_and_carries_none():
    found = by_name(NETWORK, node_failures(NETWORK))
    assert (found["B"].after.mlu, found["B"].after.lost_bps) == (0, 90)
    assert found["C"].after.mlu == pytest.approx(0.45, rel=1e-4)


def test_a_risk_group_named_on_one_direction_takes_the_whole_cable():
    ducted = [
        replace(link, risk_groups=("duct",)) if link.id in ("A-B", "C-A") else link
        for link in NETWORK.links
    ]
    network = Network(NETWORK.nodes, ducted)
    (duct,) = by_name(network, risk_group_failures(network)).values()
    assert len(duct.scenario.links) == 4
    assert duct.after.mlu == pytest.approx(0.9)


def test_growth_applies_to_everything_and_to_each_node_with_traffic():
    found = by_name(NETWORK, growth_scenarios(NETWORK, DEMANDS, 0.5))
    assert {name: each.after.mlu for name, each in found.items()} == pytest.approx(
        {"all nodes": 0.45, "A": 0.45, "B": 0.44, "E": 0.31}, rel=1e-4
    )


@settings(max_examples=10)
@given(scenarios(max_nodes=6))
def test_failures_come_worst_first_and_the_optimum_beats_failover_and_the_igp(scenario):
    network, demands = scenario
    failures = whatif(network, demands, SchemeSpec("optimal"), link_failures(network)).failures
    assert len(failures) == len(network.cables)
    assert [each.after.mlu for each in failures] == sorted(
        (each.after.mlu for each in failures), reverse=True
    )
    for each in failures:
        assert each.after.mlu <= 1.002 * min(each.before.mlu, each.igp.mlu)
