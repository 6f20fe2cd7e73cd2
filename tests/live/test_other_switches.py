"""Switches that are set up otherwise than the lab sets them up, under both versions of Ryu."""

import socket
import ssl
from dataclasses import replace

import pytest

from mininet_topos.waiting import wait_until
from te_core import Network
from te_core.targets.openflow.rules import COOKIE
from tests.live.running import running
from tests.needs import ROOT, need
from tests.strategies import network_of

NETWORK = network_of("AB BC CA", capacity=10e6)
UPSTREAM = ROOT / ".venv-ryu" / "bin" / "ryu-manager"
on_os_ken_only = pytest.mark.parametrize("loop", ["os-ken"], indirect=True)


@pytest.fixture(scope="module", params=["os-ken", "ryu"])
def loop(open_lab, request):
    settings = {"interval": 0.2}
    if request.param == "ryu":
        need(UPSTREAM.exists(), "needs upstream Ryu in .venv-ryu, which scripts/test installs")
        settings["manager"] = [UPSTREAM]
    with running(open_lab, NETWORK, {"failures": {"hold": 0}}, **settings) as pair:
        yield pair


def down_links(controller):
    return {link["id"] for link in controller.get("/v1/topology")["links"] if not link["up"]}


def rejoin(loop, node, change):
    """Connect a switch afresh after `change`, and return its status once it is in step."""
    lab, controller = loop
    seen = len(controller.events("switch-up"))
    lab.disconnect(node)
    change(lab.wiring.switch(node))
    lab.connect(node)
    wait_until(lambda: controller.events("switch-up")[seen:], "the switch's return", timeout=10)
    return controller.wait_synced(timeout=10)["switches"][NETWORK.node_index(node)]


@pytest.mark.parametrize("minors", ["01234", "34"])
def test_a_switch_whose_best_is_openflow_1_4_is_spoken_to_in_1_3(loop, minors):
    protocols = ",".join(f"OpenFlow1{minor}" for minor in minors)

    def offer(bridge):
        loop[0].ovs.vsctl("set", "Bridge", bridge, f"protocols={protocols}")

    assert rejoin(loop, "C", offer)["protocol"] == "OpenFlow 1.3"


def test_a_foreign_group_that_ryu_cannot_parse_does_no_harm(loop):
    lab = loop[0]
    group = "group_id=5,type=select,selection_method=hash,fields(ip_src,nw_proto),bucket=output:1"
    assert rejoin(loop, "A", lambda _: lab.ofctl("add-group", "A", group))["problem"] is None
    assert "group_id=5," in lab.ofctl("dump-groups", "A")


def test_hand_made_copies_of_our_flows_are_removed_whatever_they_match(loop):
    lab = loop[0]
    matches = "tcp,tcp_flags=+syn,ip_frag=no", "ip,nw_dst=10.0.0.1/255.0.0.255", "reg3=7"
    flows = "".join(f"cookie={COOKIE},table=3,priority=5,{m},actions=drop\n" for m in matches)
    status = rejoin(loop, "A", lambda _: lab.ofctl("add-flows", "A", "-", input=flows))
    assert status["problem"] is None
    assert "priority=5," not in lab.ofctl("dump-flows", "A")


def test_a_switch_that_tries_tls_on_the_plain_port_gets_one_line(loop):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    with socket.create_connection(("127.0.0.1", 6653), 10) as plain, pytest.raises(OSError):
        context.wrap_socket(plain, server_hostname="localhost")
    wait_until(lambda: "speaks TLS" in loop[1].log(), "the warning", timeout=10)
    assert loop[1].log().count("the peer at") == 1


def test_a_link_that_only_bfd_knows_to_be_dead_is_planned_round(loop):
    lab, controller = loop

    # The far end does not answer, as when a tunnel or a media converter hides a break.
    port = lab.wiring.port("A", NETWORK.links[0].source_port)
    lab.ovs.vsctl("set", "Interface", port, "bfd:enable=true")
    wait_until(
        lambda: down_links(controller) == {"A-B", "B-A"}, "the plan without the link", timeout=10
    )
    lab.ovs.vsctl("set", "Interface", port, "bfd:enable=false")
    wait_until(lambda: not down_links(controller), "the link's return", timeout=10)


@on_os_ken_only
def test_a_miswired_link_stays_out_of_use_across_a_reload(loop):
    controller = loop[1]
    wired = {link.source_port for link in NETWORK.links if link.source == "A"}
    crossed = dict(zip(sorted(wired), sorted(wired, reverse=True), strict=True))
    links = [
        replace(link, source_port=crossed[link.source_port])
        if link.source == "A"
        else replace(link, target_port=crossed[link.target_port])
        if link.target == "A"
        else link
        for link in NETWORK.links
    ]
    controller.network = Network(NETWORK.nodes, links)
    controller.reload()
    wait_until(lambda: len(controller.events("miswired")) == 4, "LLDP", timeout=10)
    controller.network = Network(NETWORK.nodes, [replace(k, capacity=5e6) for k in links[::-1]])
    controller.reload()
    controller.wait_synced()
    assert down_links(controller) == {"A-B", "B-A", "A-C", "C-A"}
    assert len(controller.events("miswired")) == 4

    controller.network = NETWORK
    controller.reload()
    wait_until(lambda: not down_links(controller), "the corrected file to count", timeout=10)


@on_os_ken_only
def test_a_missing_host_port_is_named_and_pauses_nothing(loop):
    lab, controller = loop

    def named():
        return any("port 1 of B" in event["message"] for event in controller.events("port-missing"))

    assert not named()
    lab.ovs.vsctl("del-port", lab.wiring.port("B", NETWORK.nodes[1].host_port))
    wait_until(named, "the warning", timeout=10)
    assert controller.wait_turns(2)["paused"] is None
