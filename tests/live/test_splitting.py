"""Splits deliver their weights, also when two switches in a row split."""

import pytest

from mininet_topos.scenarios.cte_example import setting
from tests.live.running import running
from tests.strategies import network_of


@pytest.mark.parametrize("openflow", ["1.5", "1.3"])
def test_the_cte_example_measures_what_it_plans(open_lab, openflow):
    network, demands = setting()
    options = {"openflow": openflow}
    with running(open_lab, network, lab_options=options, interval=0.7) as (lab, controller):
        assert "C-F" in controller.wait_turns(1)["unobserved_links"]
        controller.feed_loads(lab.counters)
        lab.play(demands, 60)
        status = controller.wait_for(
            lambda now: now["synced"] and 0.38 < now["planned_mlu"] < 0.42, "the paper's plan"
        )
        assert status["unobserved_links"] == []
        loads = lab.measure_loads(2.5) / network.capacities
    assert loads.max() <= 0.44
    assert all(loads[network.link_index(link)] > 0.15 for link in ("A-B", "A-D", "D-E", "D-F"))


@pytest.mark.parametrize("openflow", ["1.5", "1.3"])
def test_equal_cost_splits_in_a_row_do_not_polarise(open_lab, openflow):
    network = network_of("AB AC:2 BD BE DF EF CF", capacity=50e6)
    with running(open_lab, network, None, {"openflow": openflow}, scheme="igp") as (lab, _):
        before = lab.counters()
        report = lab.play({("A", "F"): 24e6}, 1, frame_bytes=500).wait()
        shares = (lab.counters().packets - before.packets) / report.sent
    for link, share in {"A-B": 0.5, "A-C": 0.5, "B-D": 0.25, "B-E": 0.25}.items():
        assert shares[network.link_index(link)] == pytest.approx(share, abs=0.025)
