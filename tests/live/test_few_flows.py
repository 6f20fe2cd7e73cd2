"""Few flows from ordinary sockets must follow the plan. `benchmarks.few_flows` has the figures.

Each seed is one whose flows miss the target if slots are assigned by their number alone.
"""

import math
import re
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from benchmarks.few_flow_trials import elastic, paced
from benchmarks.few_flow_trials.steering import BASELINE, INTERVAL, steered, switch
from mininet_topos.waiting import wait_until
from te_core.dataplane.tables import FINE_SLOTS, SLOTS
from te_core.solver import optimum
from tests.live.static_routes import install_shortest_paths
from tests.needs import need_programs
from tests.strategies import network_of

PATIENCE = 40
ONE_PACKET_A_FLOW = """
import socket, sys, time
for port in range(20000, 20100):
    sender = socket.socket(type=socket.SOCK_DGRAM)
    sender.bind(("", port))
    sender.sendto(b"x", (sys.argv[1], 9))
    time.sleep(0.002)
"""
pytestmark = pytest.mark.usefixtures("open_lab")


def reach(measure, good):
    """Measure until two results in a row are good, since one could be a lucky moment."""
    results, deadline = [measure()], time.monotonic() + PATIENCE
    while len(results) < 2 or not all(map(good, results[-2:])):
        assert time.monotonic() < deadline, [round(result, 3) for result in results]
        results.append(measure())


@contextmanager
def running(network, layout=None):
    with steered(network, "1.5", layout) as (lab, controller):
        yield lab, controller
        assert "Traceback" not in controller.log()


@contextmanager
def streaming(setting, scheme, seed):
    need_programs("iperf3")
    with (
        running(setting.network, setting.layout) as (lab, controller),
        elastic.start_on_idle(lab, controller, scheme, setting.transfers(seed), seed) as streams,
    ):
        yield controller, lambda: streams.throughput(INTERVAL)
        streams.stop()


class TestAbilene:
    """A class, so that its lab has ended before the next one starts."""

    @pytest.fixture(scope="class")
    @classmethod
    def abilene(cls, open_lab):
        with running(paced.abilene()) as both:
            yield both

    @contextmanager
    def replaying(self, abilene, lives, scheme):
        lab, controller = abilene
        with paced.Replay(lab, lives, seed=0) as replay:
            switch(controller, BASELINE)
            controller.reload(scheme=scheme)
            yield replay

    def reach_optimum(self, abilene, replay, allowed):
        def over_optimum():
            mlu, demands = replay.measure(INTERVAL)
            return mlu / optimum(abilene[0].network, demands, 1e-4)

        reach(over_optimum, lambda ratio: ratio <= allowed)

    @pytest.mark.parametrize(("flows", "seed", "allowed"), [(1, 2, 1.1), (4, 14, 1.05)])
    def test_steady_flows_reach_the_optimum(self, abilene, flows, seed, allowed):
        lives = paced.steady(paced.abilene(), seed, flows)
        with self.replaying(abilene, lives, "optimal") as replay:
            self.reach_optimum(abilene, replay, allowed)

    def test_heavy_tailed_flows_reach_it_once_they_stop_coming_and_going(self, abilene):
        until = 2 * INTERVAL
        lives = [
            life._replace(end=math.inf) if life.end > until else life
            for life in paced.churning(paced.abilene(), 16)
            if life.start <= until
        ]
        with self.replaying(abilene, lives, "optimal") as replay:
            self.reach_optimum(abilene, replay, 1.1)

    @pytest.mark.parametrize(("scheme", "seed"), [("cte", 9), ("mtr", 1)])
    def test_other_schemes_reach_their_own_plans(self, abilene, scheme, seed):
        with self.replaying(abilene, paced.steady(paced.abilene(), seed, 1), scheme) as replay:

            def over_plan():
                mlu, status = replay.measure(INTERVAL)[0], abilene[1].status()
                # Shortest paths meet their own plan too.
                steers = status["planned_mlu"] < 0.9 * status["igp_mlu"]
                return mlu / status["planned_mlu"] if steers else math.inf

            reach(over_plan, lambda ratio: ratio <= 1.1)


def test_five_tcp_streams_fill_five_paths():
    setting = elastic.five_paths()
    with streaming(setting, "cte", seed=2) as (_, throughput):
        reach(lambda: throughput() / setting.capacity(), lambda share: share >= 0.95)


def test_finer_slots_part_flows_and_move_none(open_lab):
    network = network_of("AB AC BZ CZ", capacity=10e6)
    with open_lab(network, controller=None, static_neighbours=True) as lab:
        install_shortest_paths(lab)
        (prefix,) = (each for each in network.nodes[-1].prefixes if each.version == 4)
        group = "group_id=1,type=select,selection_method=dp_hash,selection_method_param=7"
        lab.ofctl("add-group", "A", group)
        lab.ofctl("add-flow", "A", f"priority=99,udp,nw_dst={prefix},actions=group:1")
        counted = []
        for slots in (SLOTS, FINE_SLOTS):
            bucket = f",bucket=output:{network.links[0].source_port}"
            lab.ofctl("mod-group", "A", group + bucket * slots)
            lab.run(
                sys.executable, "-c", ONE_PACKET_A_FLOW, lab.hosts["Z"].addresses()[0], host="A"
            )
            counted.append(wait_until(lambda: bucket_packets(lab, 100), "the bucket counters"))
    coarse, fine = map(np.array, counted)
    assert fine.reshape(-1, SLOTS).sum(axis=0).tolist() == coarse.tolist()
    assert np.count_nonzero(fine) > 1.3 * np.count_nonzero(coarse)


def bucket_packets(lab, total):
    counts = re.findall(r"bucket\d+:packet_count=(\d+)", lab.ofctl("dump-group-stats", "A"))
    return list(map(int, counts)) if sum(map(int, counts)) == total else None


def test_one_tcp_stream_is_not_left_on_a_narrow_detour():
    setting = elastic.narrow_detours()
    with streaming(setting, "cte", seed=1) as (controller, throughput):
        # The stream starts on the direct link, so first let the controller act on it.
        controller.wait_turns(2)
        reach(lambda: throughput() / setting.capacity(), lambda share: share >= 0.9)


def test_tcp_streams_across_a_fat_tree_hardly_collide():
    setting = elastic.fat_tree()
    # No less than what a single switch would carry, which takes another lab to measure.
    host_links = sum(host.receiving.capacity for host in setting.layout.hosts)
    with streaming(setting, "optimal", seed=3) as (_, throughput):
        # Plain ECMP gives 0.58. The target of 0.9 is for the mean, and one run may end just below.
        reach(lambda: throughput() / host_links, lambda share: share >= 0.85)
