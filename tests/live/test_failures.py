"""Links, switches and the solver fail, under counted traffic."""

import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.resilience import wait_for_packets
from benchmarks.soak import children
from mininet_topos.controller import Controller
from mininet_topos.traffic.reachability import failed_pings
from mininet_topos.waiting import wait_until
from te_core import Network
from tests.live.running import running
from tests.strategies import network_of

# A ring with a chord, and E on a bridge.
NETWORK = network_of("AB BC CD DA AC DE", capacity=10e6)
TRICKLE = np.full((5, 5), 100e3)
FOREIGN_FLOW = "cookie=0x1234,table=0,priority=7,in_port=99,actions=group:5"


@pytest.fixture(scope="module")
def shared(open_lab):
    settings = {"audit": 0.5, "switch_timeout": 1, "solve_timeout": 5, "interval": 0.5}
    with running(open_lab, NETWORK, {"failures": {"hold": 0.3}}, **settings) as pair:
        yield pair


@pytest.fixture
def loop(shared):
    yield shared
    shared[1].wait_for(lambda now: now["synced"] and not down_links(shared[1]), "repair")


def down_links(controller):
    return {link["id"] for link in controller.get("/v1/topology")["links"] if not link["up"]}


def lost_of_next(lab, packets=600):
    traffic = lab.play(TRICKLE, 30, frame_bytes=128)
    wait_for_packets(traffic, packets)
    return traffic.stop().lost


def event(controller, kind, after=0):
    return wait_until(lambda: controller.events(kind)[after:], f"a {kind} event")[-1]["message"]


@pytest.mark.parametrize("scheme", ["mtr", "tunnels", "cte"])
def test_switches_go_round_a_failed_link_with_no_controller(loop, scheme):
    lab, controller = loop
    controller.reload(scheme=scheme)
    controller.wait_turns(2)
    controller.process.send_signal(signal.SIGSTOP)
    try:
        for link in ("A-B", "A-C", "C-D"):
            lab.cables.cut(link)
            wait_until(lambda: lost_of_next(lab) == 0, f"the detour round {link}", timeout=5)
            lab.cables.mend(link)
    finally:
        controller.process.send_signal(signal.SIGCONT)
    assert controller.wait_turns(1)["problem"] is None


def test_a_flapping_link_is_held_down_for_longer_each_time(loop):
    lab, controller = loop
    holds = []
    for _ in range(2):
        seen = len(controller.events("link-up"))
        lab.cables.cut("B-C")
        wait_until(lambda: down_links(controller) == {"B-C", "C-B"}, "the plan without the link")
        lab.cables.mend("B-C")
        holds.append(float(event(controller, "link-up", seen).split()[-2]))
    assert holds == [0.3, 0.6]


def test_a_partition_is_reported_and_each_side_keeps_working(loop):
    lab, controller = loop
    assert controller.status()["unprotected_links"] == ["D-E", "E-D"]
    lab.cables.cut("D-E")
    status = controller.wait_for(lambda now: now["unreachable"] and now["synced"], "the partition")
    assert status["unreachable"] == {**{name: ["E"] for name in "ABCD"}, "E": list("ABCD")}
    assert "A to E" in event(controller, "partition")
    assert all("E" in pair for pair in failed_pings(lab.hosts, timeout=1))
    lab.cables.mend("D-E")
    assert failed_pings(lab.hosts, timeout=10) == []


def test_a_rebooted_switch_gets_its_rules_back(loop):
    lab, controller = loop
    before = controller.status()["switches"][2]["modifications"]
    lab.reboot("C")
    controller.wait_for(
        lambda now: now["synced"] and now["switches"][2]["modifications"] > before + 20, "rules"
    )
    assert failed_pings(lab.hosts) == []


def test_a_switch_without_a_session_goes_on_forwarding_through_a_new_plan(loop):
    lab, controller = loop
    traffic = lab.play(TRICKLE, 30, frame_bytes=128)
    lab.disconnect("A")
    controller.wait_for(lambda now: now["switches"][0]["state"] == "lost", "the lost session")
    controller.reload(scheme="mtr")
    wait_for_packets(traffic, 2000)
    controller.reload(scheme="cte")
    lab.connect("A")
    controller.wait_turns(2)
    assert traffic.stop().lost == 0


def test_the_audit_repairs_our_rules_and_leaves_others_alone(loop):
    lab, controller = loop
    lab.ofctl("add-group", "B", "group_id=5,type=all,bucket=output:2")
    lab.ofctl("add-flow", "B", FOREIGN_FLOW)
    seen = len(controller.events("drift"))
    lab.ofctl("del-flows", "B", "table=3,ip")
    assert "B" in event(controller, "drift", seen)
    assert failed_pings(lab.hosts) == []
    assert "cookie=0x1234" in lab.ofctl("dump-flows", "B")
    assert "group_id=5," in lab.ofctl("dump-groups", "B")


def test_a_full_table_stops_the_update_in_a_safe_state_and_says_why(loop):
    lab, controller = loop
    bridge = lab.wiring.switch("C")
    limit = ("--id=@t", "create", "Flow_Table", "flow_limit=1", "overflow_policy=refuse")
    lab.ovs.vsctl("--", *limit, "--", "set", "Bridge", bridge, "flow_tables:3=@t")
    traffic = lab.play(TRICKLE, 30, frame_bytes=128)
    controller.reload(scheme="tunnels")
    status = controller.wait_for(lambda now: now["switches"][2]["problem"], "the refusal")
    assert "TABLE_FULL" in status["switches"][2]["problem"]
    assert not status["synced"]
    wait_for_packets(traffic, 2000)
    lab.ovs.vsctl("clear", "Bridge", bridge, "flow_tables")
    assert controller.wait_synced()["switches"][2]["problem"] is None
    controller.reload(scheme="cte")
    assert traffic.stop().lost == 0


def test_a_switch_that_stops_answering_is_dropped_and_taken_back(loop):
    lab, controller = loop
    lab.ovs.daemon.send_signal(signal.SIGSTOP)
    try:
        controller.wait_for(lambda now: now["switches"][0]["state"] == "lost", "the timeout")
    finally:
        lab.ovs.daemon.send_signal(signal.SIGCONT)
    lab.connect()
    controller.wait_synced()
    assert failed_pings(lab.hosts) == []


@pytest.mark.parametrize(
    ("how", "cause"), [(signal.SIGKILL, "crashed"), (signal.SIGSTOP, "no answer")]
)
def test_a_solver_that_dies_or_hangs_is_replaced_and_the_plan_stays(loop, how, cause):
    lab, controller = loop
    plans, seen = controller.wait_turns(2)["plans"], len(controller.events("solver"))
    (worker,) = children(controller.process.pid)
    os.kill(worker, how)
    assert cause in event(controller, "solver", seen)
    assert lost_of_next(lab) == 0
    status = controller.wait_turns(1)
    assert status["problem"] is None
    assert status["plans"] <= plans + 1
    assert not Path(f"/proc/{worker}").exists()


def test_a_second_switch_with_a_known_dpid_and_an_unknown_one_get_no_rules(loop):
    lab, controller = loop
    for name, dpid in (("twin", NETWORK.nodes[0].dpid), ("stranger", 999)):
        lab.ovs.vsctl(
            *("add-br", name, "--", "set", "Bridge", name, "fail_mode=secure"),
            f"datapath_type={'netdev' if lab.ovs.datapath == 'userspace' else 'system'}",
            f"other_config:datapath-id={dpid:016x}",
            *("--", "set-controller", name, "tcp:127.0.0.1:6653"),
        )
    first = controller.status()["switches"][0]["address"]
    assert event(controller, "duplicate-dpid").startswith(f"the switches at {first} and 127.0.0.1:")
    assert "0x3e7" in event(controller, "unknown-switch")
    for name in ("twin", "stranger"):
        assert lab.ovs.ofctl("dump-flows", name, "--no-stats").strip() == ""
        lab.ovs.vsctl("del-br", name)
    assert controller.status()["switches"][0]["address"] == first


def test_cables_that_differ_from_the_file_are_named_and_avoided(open_lab):
    # The file has A's ports towards B and C the wrong way round.
    swap = {2: NETWORK.links[NETWORK.link_index("A-C")].source_port}
    swap[swap[2]] = 2
    links = [
        replace(
            link,
            source_port=swap.get(link.source_port, link.source_port)
            if link.source == "A"
            else link.source_port,
            target_port=swap.get(link.target_port, link.target_port)
            if link.target == "A"
            else link.target_port,
        )
        for link in NETWORK.links
    ]
    believed = Network(NETWORK.nodes, links)
    with open_lab(NETWORK) as lab, Controller(lab.sandbox, believed) as controller:
        lab.connect()
        wait_until(lambda: down_links(controller) == {"A-B", "B-A", "A-C", "C-A"}, "LLDP")
        messages = [each["message"] for each in controller.events("miswired")]
        assert any(message.startswith("port 2 of A leads to port 2 of B") for message in messages)
        assert failed_pings(lab.hosts) == []


def test_a_site_turns_to_its_other_provider_with_no_controller(open_lab):
    with running(open_lab, "multihomed", scheme="multihoming") as (lab, controller):
        site, peer = [node.name for node in lab.network.nodes if node.role == "site"][:2]
        access = next(link for link in lab.network.links if link.source == site)
        pin = {"source": site, "destination": peer, "fractions": {access.target: 1}}
        controller.request(
            "POST", "/v1/overrides?wait=20", {"kind": "pin_fraction", "reason": "test", **pin}
        )
        controller.stop(signal.SIGKILL)
        lab.cables.cut(access.id)
        wait_until(
            lambda: lab.play({(site, peer): 1e6}, 0.5).wait().lost == 0, "the other provider"
        )
