"""Overriding the loop on real switches, under traffic."""

import json
import signal
from dataclasses import replace

import pytest

from benchmarks.closed_loop import await_change
from mininet_topos.scenarios.abilene import setting
from te_core import Network
from tests.live.running import running
from tests.needs import need_programs

NETWORK, _ = setting()
RATE = 0.15 * NETWORK.capacities.max()
TRAFFIC = {("NYCMng", "LOSAng"): RATE, ("CHINng", "DNVRng"): RATE, ("STTLng", "HSTNng"): RATE / 2}
EXITS = ["NYCMng-WASHng", "NYCMng-CHINng"]
PIN = {"kind": "pin_split", "node": "NYCMng", "destination": "LOSAng"}
PIN |= {"next": dict(zip(EXITS, [70, 30], strict=True))}
DRAIN = {"kind": "drain_link", "link": "IPLSng-KSCYng"}
# Wide enough that the jitter of short intervals never changes the plan.
SETTINGS = {"interval": 1, "min_gain": 0.2, "drain": 0.3}


class Operator:
    def __init__(self, lab, controller, traffic):
        self.lab, self.controller, self.traffic = lab, controller, traffic

    def curl(self, method, path, body=None):
        url = f"http://127.0.0.1:{self.controller.rest_port}{path}"
        data = ["-H", "Content-Type: application/json", "-d", json.dumps(body)] if body else []
        command = "curl", "-sS", "--noproxy", "*", "--fail-with-body", "-X", method, *data, url
        return json.loads(self.lab.run(*command))

    def add(self, order):
        answer = self.curl("POST", "/v1/overrides?wait=20", {**order, "reason": "a test"})
        assert answer["state"] == "confirmed"
        return answer

    def clear(self):
        assert self.curl("DELETE", "/v1/overrides?wait=20")["confirmed"]

    def loads(self, *links, seconds=1.0):
        return self.lab.measure_loads(seconds)[[NETWORK.link_index(link) for link in links]]

    def splits(self):
        return self.controller.get("/v1/plan")["splits"]


@pytest.fixture(scope="module")
def operator(open_lab):
    need_programs("curl")
    with (
        running(open_lab, NETWORK, **SETTINGS) as (lab, controller),
        lab.play(TRAFFIC, 140, frame_bytes=128) as traffic,
    ):
        controller.wait_turns(3)
        yield Operator(lab, controller, traffic)


def test_a_pin_and_a_drain_take_effect_without_loss_and_deleting_them_restores_the_plan(operator):
    plan, both_ways = operator.splits(), ("IPLSng-KSCYng", "KSCYng-IPLSng")
    operator.traffic.lap()
    pin = operator.add(PIN)
    # Enough packets that three points are five standard deviations.
    loads = operator.loads(*EXITS, seconds=4)
    print(f"measured share {loads[0] / loads.sum():.4f}")
    assert loads[0] / loads.sum() == pytest.approx(0.7, abs=0.03)

    assert operator.loads(*both_ways, seconds=0.3).max() > RATE / 10
    drain = operator.add(DRAIN)
    # An LLDP frame may still cross it.
    assert operator.loads(*both_ways).max() < 2000

    for override in (pin, drain):
        assert operator.curl("DELETE", f"{override['url']}?wait=20")["confirmed"]
    assert operator.splits() == plan
    report = operator.traffic.lap()
    print(f"{report.lost} of {report.sent} lost")
    assert report.sent > 1000
    assert (report.lost, report.strays) == (0, 0)


def test_a_dry_run_changes_no_rule_and_names_those_that_the_override_then_changes(operator):
    def flows():
        return sorted(operator.lab.ofctl("dump-flows", "NYCMng", "--no-stats").splitlines())

    path = ["NYCMng-WASHng", "WASHng-ATLAng", "ATLAng-HSTNng", "HSTNng-LOSAng"]
    order = {"kind": "pin_path", "source": "NYCMng", "destination": "LOSAng"}
    order |= {"paths": [{"links": path}], "reason": "a test"}
    operator.add({"kind": "igp"})
    before, held = operator.controller.wait_turns(2), flows()
    preview = operator.curl("POST", "/v1/overrides?dry_run=true", order)
    assert flows() == held
    assert len(preview["rules"]) == preview["modifications"] > 0
    changed = {switch["switch"] for switch in preview["switches"]}
    assert changed == {"NYCMng", "WASHng", "ATLAng", "HSTNng", "LOSAng"}

    operator.add(order)
    made = operator.controller.status()["modifications"] - before["modifications"]
    assert made == preview["modifications"]
    predicted = {link["id"]: link["load_bps"] for link in preview["links"]}
    assert operator.loads(*path) == pytest.approx([predicted[link] for link in path], rel=0.25)
    listed = operator.controller.get("/v1/rules?switch=NYCMng")["rules"]
    assert sum(rule["kind"] == "flow" for rule in listed) == len(flows())
    operator.clear()


def test_a_cap_holds_a_pair_to_its_rate(operator):
    operator.add({"kind": "cap", "source": "NYCMng", "destination": "LOSAng", "rate_bps": RATE / 2})
    assert operator.loads(*EXITS, seconds=1.5).sum() == pytest.approx(RATE / 2, rel=0.2)
    operator.clear()


def test_overrides_survive_a_kill_and_the_restart_changes_no_rule(operator):
    controller = operator.controller
    path = {"links": ["STTLng-SNVAng", "SNVAng-LOSAng", "LOSAng-HSTNng"]}
    pinned = {"kind": "pin_path", "source": "STTLng", "destination": "HSTNng", "paths": [path]}
    made = [operator.add(order) for order in (PIN, DRAIN, pinned)]
    controller.wait_turns(2)
    operator.traffic.lap()
    controller.stop(signal.SIGKILL)
    controller.start()
    operator.lab.connect()
    assert controller.wait_synced()["modifications"] == 0
    assert controller.get("/v1/overrides")["overrides"] == made
    assert operator.traffic.lap().lost == 0
    operator.clear()


def test_a_reload_under_traffic_applies_the_difference_and_loses_nothing(operator):
    controller = operator.controller
    before = controller.wait_turns(2)["modifications"]
    operator.traffic.lap()
    assert operator.curl("POST", "/v1/reload")["changed"] == []
    assert controller.wait_turns(1)["modifications"] == before

    links = [replace(ln, weight=5000) if "KSCYng" in ln.id else ln for ln in NETWORK.links]
    controller.network = Network(NETWORK.nodes, links, NETWORK.name)
    # Shortest paths must follow the weights, whereas an optimiser may rightly keep its plan.
    controller.configure(scheme="igp")
    unchanged = controller.status()
    assert operator.curl("POST", "/v1/reload")["changed"] == ["edgesteer", "network"]
    await_change(controller, unchanged)
    controller.wait_turns(1)
    assert operator.loads("IPLSng-KSCYng", seconds=0.5)[0] < RATE / 100
    report = operator.traffic.lap()
    print(f"{report.lost} of {report.sent} lost")
    assert report.sent > 500
    assert (report.lost, report.strays) == (0, 0)
