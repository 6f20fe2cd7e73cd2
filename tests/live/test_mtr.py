import pytest

from benchmarks.mtr import EDGE, adapt, lab_setting
from mininet_topos.errors import LabError
from mininet_topos.traffic.reachability import failed_pings
from mininet_topos.waiting import wait_until
from tests.live.running import running

NETWORK, (_, DEMANDS) = lab_setting(EDGE)


@pytest.fixture(scope="module")
def adapted(open_lab):
    with running(open_lab, NETWORK, scheme="mtr", interval=1) as (lab, controller):
        traffic = lab.play(DEMANDS / 100, 120, frame_bytes=500)
        yield lab, controller, traffic, adapt(lab, controller, traffic, DEMANDS)


def test_measured_load_follows_the_plan(adapted):
    *_, result = adapted
    assert result["measured_mlu"] == pytest.approx(result["planned_mlu"], rel=0.1)
    assert result["measured_mlu"] < 0.85 * result["igp_mlu"]


def test_adaptation_leaves_core_switches_alone(adapted):
    *_, result = adapted
    assert result["edge_modifications"] > 0
    assert (result["core_modifications"], result["core_rules_unchanged"]) == (0, True)


def test_full_size_packets_lose_their_tag_at_the_egress(adapted):
    lab, *_ = adapted
    assert not failed_pings({name: lab.hosts[name] for name in EDGE[:4]}, 4, size=1500)


def test_rest_shows_the_agents(adapted):
    _, controller, *_ = adapted
    assert [each["tag"] for each in controller.get("/v1/mtr/topologies")["topologies"]] == [
        1,
        2,
        3,
        4,
    ]
    (agent,) = controller.get("/v1/mtr/agents?node=NYCMng")["agents"]
    volume = sum(flow["volume_bps"] for flow in agent["demand_table"])
    assert volume == pytest.approx(DEMANDS[NETWORK.node_index("NYCMng")].sum(), rel=0.3)
    assert agent["link_table"]
    pairs = controller.get("/v1/mtr/ratios")["pairs"]
    assert all(sum(pair["installed"]) == pytest.approx(1) for pair in pairs)
    assert any(pair["installed"][0] < 1 for pair in pairs)
    assert controller.get("/v1/mtr/round")["messages"]["contribution"] == 8 * 7
    with pytest.raises(LabError, match="404"):
        controller.get("/v1/mtr/agents?node=KSCYng")


def test_traffic_leaves_a_failed_path(adapted):
    lab, controller, traffic, _ = adapted

    def links_in_plan():
        return {link for path in controller.get("/v1/plan")["paths"] for link in path["links"]}

    assert "KSCYng-IPLSng" in links_in_plan()
    traffic.change(DEMANDS / 4)
    lab.cables.cut("KSCYng-IPLSng")
    wait_until(lambda: "KSCYng-IPLSng" not in links_in_plan(), "a plan without the link")
    controller.wait_synced()
    assert controller.events("paths-failed")
    traffic.lap()
    controller.wait_turns(1)
    report = traffic.lap()
    assert report.sent > 100 and report.lost <= report.sent / 100
