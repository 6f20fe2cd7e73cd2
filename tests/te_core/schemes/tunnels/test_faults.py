"""Fault location in closed loop with a simulated network."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.tunnel_trials.lossy_network import Simulation
from benchmarks.tunnel_trials.trials import fault_trial
from te_core import Network, Observation, make_scheme, propose
from te_core.model import Delivery
from tests.strategies import demands_of, network_of

NETWORK = network_of("AX BX XY XZ ZY YC YD", 1e8, controlled="ABCD")


class Run:
    def __init__(self, network=NETWORK, skew="none", **settings):
        self.network, self.scheme = network, make_scheme("tunnels", **settings)
        self.simulation = Simulation(network, self.scheme, skew=skew)
        self.demands = 2e6 * np.outer(network.controlled, network.controlled)
        self.events = []

    def drop(self, **losses):
        index = self.network.link_index
        self.simulation.silent_loss = {index("-".join(ends)): x for ends, x in losses.items()}

    def play(self, intervals):
        """The kinds of event that were raised."""
        start = len(self.events)
        for _ in range(intervals):
            self.events += self.simulation.run(self.demands).notices
        return [event.kind for event in self.events[start:]]

    @property
    def state(self):
        return self.scheme.describe(self.network)

    @property
    def blamed(self):
        return sorted(fault["links"] for fault in self.state["faults"])

    def crossing(self, link):
        return [tunnel for tunnel in self.state["tunnels"] if link in tunnel["links"]]


@pytest.mark.parametrize("loss", [0.05, 0.1, 1.0])
def test_the_link_that_all_lossy_tunnels_share_is_named_and_avoided(loss):
    run = Run(moves=0)
    run.play(3)
    run.drop(XY=loss)
    assert run.play(3) == ["link-suspected"]
    assert run.blamed == [["X-Y"]]
    assert run.state["faults"][0]["loss"] == pytest.approx(loss, rel=0.3)
    assert run.state["faults"][0]["suspects"] == [{"link": "X-Y", "rank": 1, "lossy_tunnels": 4}]
    assert not run.crossing("X-Y")


def test_two_faults_are_both_found():
    run = Run()
    run.play(3)
    run.drop(XY=0.1, YX=0.3)
    run.play(3)
    assert run.blamed == [["X-Y"], ["Y-X"]]


def test_links_that_cannot_be_told_apart_are_reported_together():
    run = Run(network_of("AX BX XW WY XZ:3 ZY YC YD", 1e8, controlled="ABCD"))
    run.play(3)
    run.drop(WY=0.1)
    run.play(3)
    assert run.blamed == [["X-W", "W-Y"]]
    assert "links X-W and W-Y cannot be told apart" in run.events[0].message


def test_a_tunnel_with_no_way_round_gets_less_capacity_and_a_higher_price():
    run = Run()
    run.play(3)
    before = run.crossing("Y-C")[0]
    run.drop(YC=0.5)
    assert run.play(10) == ["link-suspected"]
    after = run.crossing("Y-C")[0]
    assert after["capacity_bps"] == pytest.approx(before["capacity_bps"] / 2, rel=0.1)
    assert after["price"] == pytest.approx(before["price"] * 2, rel=0.1)
    run.drop()
    assert run.play(4) == ["link-cleared"]
    assert run.crossing("Y-C")[0]["unexpected_loss"] == 0


def test_one_tunnel_tries_the_link_again_ever_more_rarely_until_it_is_sound():
    run = Run(retry_after=5)
    run.play(3)
    run.drop(XY=0.1)
    run.play(3)
    assert run.play(5) == ["link-retried"]
    assert len(run.crossing("X-Y")) == 1
    assert run.play(4) == ["link-suspected"]
    assert not run.crossing("X-Y")
    assert run.state["faults"][0]["retry_in_intervals"] > 5
    run.drop()
    assert run.play(20) == ["link-retried", "link-cleared"]
    assert run.blamed == []
    assert len(run.crossing("X-Y")) > 1


def test_a_link_that_no_traffic_tests_is_released_in_the_end():
    run = Run(retry_after=2)
    run.play(3)
    run.drop(XY=0.1)
    run.play(3)
    run.demands *= 0
    assert run.play(40) == ["link-retried", "link-cleared"]
    assert "untested" in run.events[-1].message


@pytest.mark.parametrize("skew", ["none", "independent"])
def test_predicted_congestion_is_no_fault(skew):
    run = Run(skew=skew)
    run.play(3)
    run.demands += demands_of(NETWORK, AC=9e7, BC=9e7)
    assert run.play(15) == []
    assert min(t["expected_egress_bps"] / t["ingress_bps"] for t in run.state["tunnels"]) < 0.6


def test_the_loss_that_the_network_file_declares_is_no_fault():
    links = [replace(link, loss=0.1 * (link.id == "X-Y")) for link in NETWORK.links]
    assert Run(Network(NETWORK.nodes, links)).play(15) == []


def notices_for(demands, counts, intervals=10):
    """Report these (sent, received) for the named pairs, and no loss for the rest."""
    scheme, notices = make_scheme("tunnels", moves=0), []
    routes = propose(scheme, NETWORK, Observation(demands)).plan.routes
    names = NETWORK.names
    deliveries = {
        (s, d, tag): Delivery(*counts.get(names[s] + names[d], (1000, 1000)))
        for s, d, _, _, tag in routes
    }
    for _ in range(intervals):
        observation = Observation(demands, interval=2.0, deliveries=deliveries)
        notices += propose(scheme, NETWORK, observation).notices
    return [notice.kind for notice in notices]


def test_a_full_queue_may_drop_from_one_tunnel_alone():
    demands = demands_of(NETWORK, AC=2.5e7, BC=1e8)
    assert notices_for(demands, {"AC": (1000, 0), "BC": (4000, 4000)}) == []
    assert notices_for(demands, {"AC": (1000, 0), "BC": (4000, 0)}) == ["link-suspected"]


def test_loss_that_no_link_explains_is_reported_once_for_the_tunnel():
    assert notices_for(demands_of(NETWORK), {"AC": (1000, 700)}) == ["tunnel-lossy"]


@pytest.mark.parametrize("counts", [(np.nan, 0), (np.inf, 0), (1000, -5), (0, 0), (1, 0)])
def test_impossible_or_scant_counts_prove_nothing(counts):
    assert notices_for(demands_of(NETWORK), {"AC": counts}, intervals=5) == []


@pytest.mark.parametrize("skew", ["stepped", "independent"])
def test_skew_and_shifting_traffic_raise_no_alarm(skew):
    assert [fault_trial(seed, 0, skew, 12).alarms for seed in range(5)] == [{}] * 5


def test_faults_in_random_networks_are_found_within_five_intervals():
    trials = [fault_trial(seed, 1, "stepped", 5) for seed in range(10)]
    assert sum(trial.delay(*trial.faulty) <= 5 for trial in trials) >= 8


def test_one_bad_interval_amid_slight_loss_is_no_fault():
    scheme, demands = make_scheme("tunnels"), demands_of(NETWORK)
    routes = propose(scheme, NETWORK, Observation(demands)).plan.routes
    for lost in (0, 0, 0, 84, 9, 10, 0):
        deliveries = {(s, d, tag): Delivery(400, 400 - lost) for s, d, _, _, tag in routes}
        observation = Observation(demands, interval=2.0, deliveries=deliveries)
        assert propose(scheme, NETWORK, observation).notices == ()
