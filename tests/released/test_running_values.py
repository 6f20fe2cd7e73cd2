"""What a controller's answers mean. Draining A-C leaves the chain A, B, C, D, at 50 Mbps."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import te_core
from tests.released import running
from tests.released.doors import INPUTS
from tests.released.values import M, has, near, one

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def answered():
    return running.session().documents


@pytest.fixture(scope="module")
def demands():
    """The traffic that the simulated switches report."""
    network = te_core.load_network(str(INPUTS / "network.yaml"))
    return te_core.load_demands("gravity", network, seed=1, gravity_mlu=0.8)


@pytest.fixture(scope="module")
def mlu(demands):
    cuts = [each[:cut, cut:].sum() for each in (demands, demands.T) for cut in (1, 2, 3)]
    return max(cuts) / (50 * M)


def test_queries(answered, demands, mlu):
    status = answered["ctl status"]
    has(status, network="triangle", scheme="cte", interval=0.1, synced=True, frozen=False)
    has(status, measured_mlu=mlu, planned_mlu=mlu, igp_mlu=mlu, problem=None)
    has(one(answered["ctl switches"]["switches"], name="B"), dpid=f"{2:016x}", state="synced")
    links, from_a = answered["ctl links"]["links"], demands[0].sum()
    has(one(links, id="A-B"), load_bps=from_a, planned_bps=from_a, utilisation=from_a / (50 * M))
    has(one(links, id="C-A"), up=False, load_bps=0, capacity_bps=150 * M)
    has(
        one(answered["ctl demands"]["demands"], source="C", destination="B"), rate_bps=demands[2, 1]
    )
    has(answered["ctl route"], rate_bps=demands[0, 2], limit_bps=None, pinned=False)
    (path,) = answered["ctl route"]["paths"]
    has(path, links=["A-B", "B-C"], nodes=["A", "B", "C"], fraction=1, delay=0.004)
    has(answered["ctl history"]["decisions"][0], predicted_mlu=mlu, measured_mlu_after=mlu)
    has(answered["ctl drain --dry-run"], mlu=mlu, igp_mlu=mlu)


def test_metrics(answered, demands, mlu):
    metrics = {name.removeprefix("edgesteer_"): rows for name, rows in answered["metrics"].items()}
    has(metrics["mlu"], measured=mlu, planned=mlu, igp=mlu)
    has(metrics["switches"], synced=4, absent=0, lost=0, updating=0)
    has(metrics["overrides"], confirmed=1, pending=0, suspended=0)
    has(metrics["link_up"], **{"A-C": 0, "A-B": 1})
    assert metrics["link_capacity_bps"]["A-B"] == 50 * M
    for name in ("link_load_bps", "link_planned_bps"):
        assert metrics[name]["A-B"] == near(demands[0].sum())
    alone = {name: rows[""] for name, rows in metrics.items() if "" in rows}
    has(alone, synced=1, frozen=0, solver_failing=0, state_failing=0)
    has(alone, unreachable_pairs=0, unprotected_links=6)


@pytest.mark.parametrize(
    ("command", "paths", "shares"),
    [
        ("drain", "paths", {"ABC": 1}),
        ("drain-node", "paths", {"AC": 1}),
        ("pin", "paths", {"AC": 0.5, "ABC": 0.5}),
        ("pin-path", "paths", {"ABC": 1}),
        ("set-weight", "igp_paths", {"ABC": 1}),
        ("igp", "paths", {"AC": 1}),
    ],
)
def test_overrides_that_move_a_pair(answered, command, paths, shares):
    route = answered[f"ctl {command}", "route"]
    assert {"".join(path["nodes"]): path["fraction"] for path in route[paths]} == shares


def test_other_overrides(answered):
    has(answered["ctl cap", "route"], limit_bps=1 * M)
    links = answered["ctl set-capacity", "topology"]["links"]
    assert [one(links, id=link)["capacity_bps"] for link in ("A-C", "C-A")] == [300 * M, 150 * M]
    has(answered["ctl scheme", "status"], scheme="optimal")
    has(answered["ctl igp", "status"], measured_mlu=0.8)
    has(answered["ctl freeze", "status"], frozen=True)
    freeze = answered["ctl freeze"]
    has(freeze, kind="freeze", reason="why", state="confirmed", url=f"/v1/overrides/{freeze['id']}")
    assert freeze["expires"] - freeze["created"] == near(1000)
    has(answered["ctl pin-ratio"]["request"], source="A", destination="C", ratios=[3, 1])
    has(answered["ctl pin-fraction"]["request"], fractions={"RedChicago": 3, "BlueChicago": 1})


def test_routers(answered):
    has(answered["GET /v1/frr"], withdrawn=False, dry_run=True, problem=None, unknown_links=[])
    # Only A lists the interfaces that ACL rules need.
    routers = answered["GET /v1/frr"]["routers"]
    assert [each["name"] for each in routers if each["answering"] and each["takes_acls"]] == ["A"]
    has(answered["POST /v1/frr/withdraw"], withdrawn=True)
    has(answered["POST /v1/frr/resume"], withdrawn=False)


def test_ctl_rules_prints_what_its_route_answers(cli):
    """Only an OpenFlow switch has rules, so a mock answers. The record has the route's fields."""
    page = {"total": 1, "next_offset": None, "switch": "A", "rules": [{"kind": "flow", "text": ""}]}
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(page).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        assert cli("ctl", "rules", "A", "--url", url, "--json").json == page
    assert asked == ["/v1/rules?switch=A"]
