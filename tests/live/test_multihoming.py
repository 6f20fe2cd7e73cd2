"""One story on one lab, so the tests depend on their order."""

import socket
import struct

import pytest

from mininet_topos.errors import LabError
from mininet_topos.scenarios._provider_faults import ADDED_DELAY, HEAVY, provider_faults
from te_core.model.addressing import gateway_address, host_address
from te_core.schemes.multihoming.prober import ProbeOptions


@pytest.fixture(scope="module")
def trouble(open_lab):
    with provider_faults({"period": 0.15}, 200, audit=3) as trouble:
        yield trouble
        assert "Traceback" not in trouble.controller.log()
        assert not trouble.controller.events("drift", "openflow-error", "update-stopped")


@pytest.fixture(scope="module", autouse=True)
def transfers(trouble):
    with trouble.transfers() as transfers:
        yield transfers


def node(trouble, name):
    return trouble.lab.network.nodes[trouble.lab.network.node_index(name)]


def probes(trouble):
    return trouble.controller.get("/v1/multihoming/probes")


def test_the_routes_answer_409_under_another_scheme(trouble):
    with pytest.raises(LabError, match="409"):
        trouble.paths()


def test_an_overloaded_access_link_is_relieved_by_a_split(trouble):
    trouble.offer(HEAVY)
    even = trouble.measure(1.0)
    trouble.steer()
    trouble.relieve()
    steered = trouble.measure(3.0)
    assert even.loss > 0.15
    assert steered.loss < even.loss / 4
    assert 0.68 < steered.red_share < 0.95


def test_every_path_is_probed_within_the_budget(trouble):
    paths = trouble.controller.get("/v1/multihoming/paths")["paths"]
    assert len(paths) == 3 * 3 * 2
    assert {path["state"] for path in paths} == {"up"}
    assert trouble.paths("Dallas", "Atlanta")["Blue"]["delay"] >= 0.021
    cloud = trouble.paths("Dallas", "Cloud")["Red"]
    assert cloud["round_trip"] and cloud["delay"] >= 0.009 + 0.018
    report = probes(trouble)
    assert 0 < report["highest_link_share"] <= ProbeOptions().budget
    assert report["received"] > report["sent"] * 0.8


def test_added_delay_moves_traffic_to_the_better_provider(trouble):
    trouble.slow_red(leaving=0.35)
    assert trouble.paths()["Red"]["delay"] > ADDED_DELAY
    assert trouble.measure(0.5).red_share < 0.5


def test_a_silent_provider_is_left(trouble):
    assert trouble.silence_blue() > 0
    assert trouble.paths()["Blue"]["state"] == "down"
    assert trouble.measure(0.5).loss == 0
    warnings = [event["message"] for event in trouble.controller.events("path-down")]
    assert any("Chicago to Dallas via BlueChicago" in message for message in warnings)


def test_a_recovered_provider_is_taken_back_gradually(trouble):
    trouble.restore_blue(taking=0.03)
    assert trouble.red_fraction() > 0.5


def test_tcp_survived_all_three(transfers):
    report = transfers.finish()
    assert report.intact == report.connections
    assert report.bytes > 100_000


def test_probes_that_hosts_make_up_are_dropped_or_rejected(trouble):
    lab, dallas = trouble.lab, str(gateway_address(node(trouble, "Dallas").prefixes[0]))
    port = ProbeOptions().port
    with lab.hosts["Atlanta"].namespace.socket(kind=socket.SOCK_DGRAM) as sock:
        sock.sendto(bytes(34), (dallas, port))
    match = f"udp,in_port=1,nw_dst={dallas},tp_dst={port}"
    trouble.until(
        lambda: "n_packets=1," in lab.ofctl("dump-flows", "Atlanta", match), "the drop's counter"
    )
    assert probes(trouble)["forged"] == 0
    # An Internet destination's echo replies must be let in, so there the signature decides.
    with lab.hosts["Cloud"].namespace.socket(
        socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP
    ) as sock:
        sock.sendto(struct.pack("!HH38x", 0, 0xFFFF), (dallas, 0))
    trouble.until(lambda: probes(trouble)["forged"] == 1, "the rejection")


def test_a_reload_can_move_the_echoes_to_ipv6(trouble):
    target = host_address(node(trouble, "Cloud").prefixes[1])
    trouble.controller.reload({"probes": {"targets": target}})
    trouble.controller.wait_turns(2)
    trouble.until(lambda: trouble.paths("Dallas", "Cloud")["Red"]["state"] == "up", "echoes")

    def replies():
        flows = trouble.lab.ofctl("dump-flows", "Dallas", "icmp6,icmp_type=129").splitlines()
        return any("CONTROLLER" in flow and "n_packets=0," not in flow for flow in flows)

    trouble.until(replies, "IPv6 echo replies")


def test_a_restart_keeps_the_split_and_probes_the_unused_paths_too(trouble):
    lab, controller = trouble.lab, trouble.controller
    lab.cables.cut("Chicago-RedChicago")
    trouble.until(lambda: trouble.paths().keys() == {"Blue"}, "the cut to be seen")
    # With so small a step the scheme measures, but moves nothing.
    controller.reload({"scheme.multihoming": {"step": 1e-9}})
    lab.cables.mend("Chicago-RedChicago")
    trouble.until(lambda: "Red" in trouble.paths(), "the repair to be seen")
    controller.wait_synced()
    controller.stop()
    controller.start()
    lab.connect()
    trouble.until(lambda: trouble.paths().get("Red", {}).get("state") == "up", "probes on Red")
    assert trouble.red_fraction() == 0
    assert controller.status()["modifications"] == 0
