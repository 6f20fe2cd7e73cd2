"""Border tunnels on real switches. A to E are border routers, and X, Y and Z the core."""

import json

import numpy as np
import pytest

from benchmarks.tunnels import GREEDY_SHARES, NETWORK, greedy_rates
from te_core.formats import load_network
from tests.live.running import running
from tests.strategies import demands_of


@pytest.fixture(scope="module")
def live(open_lab):
    sections = {"scheme.tunnels": {"retry_after": 1000}}
    # The audit reads rules back from every switch, which would look like reading counters.
    with running(open_lab, NETWORK, sections, scheme="tunnels", interval=1, audit=3600) as started:
        yield started


def state(controller):
    return controller.get("/v1/scheme")["state"]


def everywhere(rate):
    border = NETWORK.controlled
    return rate * (np.outer(border, border) & ~np.eye(len(border), dtype=bool))


def eavesdrop(lab, node):
    """Log the OpenFlow messages that a switch exchanges with the controller."""
    name, switch = f"snoop-{node}", lab.wiring.switch(node)
    socket = f"unix:{lab.sandbox.folder / switch}.snoop"
    lab.sandbox.start_daemon(name, "ovs-ofctl", "--unixctl=none", "snoop", socket)
    return lab.sandbox.log(name)


def test_shifting_traffic_raises_no_alarm(live):
    lab, controller = live
    random = np.random.default_rng(1)
    traffic = lab.play(everywhere(4e5), 60)
    controller.wait_turns(1)
    for _ in range(3):
        traffic.change(everywhere(4e5) * random.lognormal(0, 0.7, (8, 8)))
        controller.wait_turns(1)
    traffic.change(everywhere(2e5) + demands_of(NETWORK, AD=8e6, BD=8e6))
    controller.wait_turns(4)
    congested = traffic.lap()
    traffic.change(everywhere(4e5))
    controller.wait_turns(2)
    traffic.stop()

    assert congested.lost > 500
    assert controller.events("link-suspected", "tunnel-lossy") == []


def test_a_silent_fault_is_found_from_the_edge_and_avoided(live):
    lab, controller = live
    logs = {node: eavesdrop(lab, node) for node in "AXYZ"}
    traffic = lab.play(everywhere(8e5), 60)
    start = controller.wait_turns(2)["turns"]
    assert any("X-Y" in tunnel["links"] for tunnel in state(controller)["tunnels"])

    lab.cables.set_loss("X-Y", 0.1)
    found = controller.wait_for(
        lambda status: controller.events("link-suspected") and status["synced"], "a suspect"
    )
    assert lab.cables.dropped("X-Y") > 0
    assert found["turns"] - start <= 5
    now = state(controller)
    assert [fault["links"] for fault in now["faults"]] == [["X-Y"]]
    assert now["faults"][0]["loss"] == pytest.approx(0.1, abs=0.06)
    assert not any("X-Y" in tunnel["links"] for tunnel in now["tunnels"])

    traffic.lap()
    dropped = lab.cables.dropped("X-Y")
    controller.wait_turns(1)
    avoided = traffic.stop()
    assert lab.cables.dropped("X-Y") == dropped
    assert avoided.lost < avoided.sent / 200
    lab.cables.set_loss("X-Y", 0.0)

    heard = {node: log.read_text() for node, log in logs.items()}
    assert "OFPST_PORT request" in heard["A"]
    assert "OFPT_FLOW_MOD" in heard["Z"]
    assert [node for node in "XYZ" if "OFPST_" in heard[node]] == []


def test_meters_hold_greedy_tunnels_to_their_weighted_shares(live):
    lab, controller = live
    alarms = controller.events("link-suspected", "tunnel-lossy")
    assert greedy_rates(lab, controller, turns=3) == pytest.approx(GREEDY_SHARES, rel=0.1)
    # What a meter drops is not loss in the core.
    assert controller.events("link-suspected", "tunnel-lossy") == alarms


def test_the_virtual_network_and_the_history_are_served(live, tmp_path):
    _, controller = live
    virtual = controller.get("/v1/tunnels/network")
    assert virtual["border_nodes"] == list("ABCDE")
    assert sum(link["kind"] == "tunnel" for link in virtual["links"]) == 20

    exported = tmp_path / "virtual.yaml"
    exported.write_text(controller.get("/v1/tunnels/network.yaml"))
    assert load_network(str(exported)).names == (*"ABCDE", "main")

    records = [json.loads(line) for line in controller.get("/v1/tunnels/history").splitlines()]
    assert [record["id"] for record in records] == list(range(1, len(records) + 1))
    assert len(records[-1]["tunnels"]) == 20
