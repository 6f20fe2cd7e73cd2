"""The closed loop on Abilene, under each version of OpenFlow."""

import signal

import pytest

from benchmarks.closed_loop import converge
from mininet_topos.scenarios.abilene import setting
from mininet_topos.traffic.reachability import failed_pings, failed_transfers
from tests.live.running import running

NETWORK, MATRICES = setting()


@pytest.fixture(scope="module", params=["1.5", "1.3"])
def loop(request, open_lab):
    options = {"openflow": request.param}
    with running(open_lab, NETWORK, lab_options=options, interval=1.5) as (lab, controller):
        protocols = {switch["protocol"] for switch in controller.status()["switches"]}
        assert protocols == {f"OpenFlow {request.param}"}
        yield lab, controller


@pytest.mark.parametrize("version", [4, 6])
def test_all_hosts_reach_each_other_with_full_size_packets_and_tcp(loop, version):
    lab, _ = loop
    assert failed_pings(lab.hosts, version, size=1500) == []
    assert failed_transfers(lab.hosts, version) == []


def test_the_loop_finds_the_matrix_and_the_optimum_and_then_rests(loop):
    lab, controller = loop
    with lab.play(MATRICES[1], 60, frame_bytes=500) as traffic:
        result = converge(lab, controller, traffic, MATRICES[0], steady_turns=3)
    assert result.pairs_sending == 132
    assert result.matrix_error < 0.05
    assert result.igp_mlu > 1
    assert result.measured_mlu < 1.1 * result.optimal_mlu
    assert result.steady_modifications == 0


def test_a_restart_adopts_the_plan_and_modifies_nothing(loop):
    lab, controller = loop
    controller.wait_turns(2)
    splits = controller.get("/v1/plan")["splits"]
    controller.stop(signal.SIGKILL)
    controller.start()
    lab.connect()
    controller.wait_synced()
    assert controller.wait_turns(1)["modifications"] == 0
    assert controller.get("/v1/plan")["splits"] == splits
