"""The controller on real FRR routers, with the CTE paper's example. The tests run in order."""

import pytest

from mininet_topos.controller import Controller
from mininet_topos.routers.daemons import PROGRAMS
from mininet_topos.routers.lab import RouterLab
from mininet_topos.scenarios.cte_routers import setting
from mininet_topos.waiting import wait_until
from tests.needs import need_programs, need_root

PAPERS_RULES = [("A", None, "10.6.2.0/24", "B"), ("D", "10.4.2.0/24", "10.6.1.0/24", "E")]
NETWORK, DEMANDS = setting()


@pytest.fixture(scope="module")
def lab():
    need_root()
    need_programs(*PROGRAMS)
    with RouterLab(NETWORK) as lab:
        yield lab


@pytest.fixture(scope="module")
def controller(lab):
    sections = lab.frr_section(ospf_poll=0.5)
    with Controller(lab.sandbox, NETWORK, sections, scheme="igp", interval=0.5) as controller:
        controller.wait_synced()
        controller.feed_loads(lab.counters)
        lab.export_flows("A", version=10)
        lab.export_flows("D", version=9)
        yield controller


@pytest.fixture(scope="module")
def traffic(lab, controller):
    return lab.play(DEMANDS, 200, flows=2)


def wait_for_rules(controller, expected):
    def held():
        rules = [
            rule for router in controller.get("/v1/frr")["routers"] for rule in router["rules"]
        ]
        return [(r["node"], r["source"], r["destination"], r["next_node"]) for r in rules]

    controller.wait_for(lambda status: status["synced"] and held() == expected, f"{expected}")


def measured_mlu(lab):
    """Timed by what reaches F, so that a stall of the generator does not count."""
    before, to_f = lab.counters(), NETWORK.heads == NETWORK.node_index("F")

    def enough():
        sent = lab.counters().bytes - before.bytes
        return [sent] if sent[to_f].sum() > 2e6 else None

    (sent,) = wait_until(enough, "packets to reach F")
    return (sent / sent[to_f].sum() * sum(DEMANDS.values()) / NETWORK.capacities).max()


def test_flow_records_give_the_papers_matrix_counted_once(lab, controller, traffic):
    controller.wait_for(lambda s: abs((s["igp_mlu"] or 0) - 1) < 0.05, "the traffic to be measured")
    rates = {d["source"]: d["rate_bps"] for d in controller.get("/v1/demands")["demands"]}
    half = NETWORK.capacities[0] / 2
    assert rates == pytest.approx({"A": half, "D": half}, rel=0.15)
    assert measured_mlu(lab) == pytest.approx(1.0, abs=0.08)


def test_two_rules_bring_the_busiest_link_to_40_percent(lab, controller, traffic):
    controller.reload(scheme="cte")
    wait_for_rules(controller, PAPERS_RULES)
    assert measured_mlu(lab) <= 0.44
    assert "via 198.19.0.2" in lab.routers["A"].namespace.run("ip", "route", "get", "10.6.2.9")


def test_withdrawing_and_resuming_lose_no_packet_when_no_link_is_full(lab, controller, traffic):
    traffic.change({pair: rate * 0.8 for pair, rate in DEMANDS.items()})
    traffic.lap()
    controller.request("POST", "/v1/frr/withdraw")
    wait_for_rules(controller, [])
    assert "EDGESTEER" not in lab.routers["D"].vtysh("show running-config")
    controller.request("POST", "/v1/frr/resume")
    wait_for_rules(controller, PAPERS_RULES)
    assert (traffic.lap().lost, lab.looped_packets()) == (0, 0)


def test_a_restart_modifies_nothing(controller, traffic):
    traffic.lap()
    controller.stop()
    controller.start()
    wait_for_rules(controller, PAPERS_RULES)
    assert controller.status()["modifications"] == 0
    assert traffic.lap().lost == 0


def test_a_failure_behind_an_alternate_takes_its_rule_out(lab, controller, traffic):
    lab.set_link("E-F", up=False)
    controller.wait_for(
        lambda _: not lab.routers["D"].namespace.run("ip", "rule").count("10.4.2.0/24"),
        "D's rule to go",
    )
    lab.wait_converged(NETWORK.with_links_down(["E-F", "F-E"]))
    traffic.lap()
    looped = lab.looped_packets()
    wait_until(lambda: traffic.progress()[0] > 500, "packets to be sent")
    assert (traffic.lap().lost, lab.looped_packets()) == (0, looped)
    assert not {link["id"]: link["up"] for link in controller.get("/v1/topology")["links"]}["E-F"]
