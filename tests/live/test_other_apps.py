"""Users' apps beside the controller, on os-ken and on upstream Ryu."""

import json
import os
import socket
import subprocess

import pytest

from mininet_topos.controller import OWN_MANAGER, Controller
from mininet_topos.sandbox.owner import Sandbox
from mininet_topos.traffic.reachability import failed_pings
from mininet_topos.waiting import wait_until
from rest_api.client import RestClient
from tests.live.running import running
from tests.needs import ROOT, need, need_programs, need_root
from tests.ryu_apps.user_apps import WATCHER, app
from tests.strategies import network_of

NETWORK = network_of("AB BC CA", capacity=10e6)
_ARP, _LLDP = 0x0806, 0x88CC
MOVE = "set [rest] listen = HOST:PORT in a --config-file\n"


def with_ryu(*command):
    """A command of the environment in which upstream Ryu is installed."""
    program = ROOT / ".venv-ryu" / "bin" / command[0]
    need(program.exists(), "needs upstream Ryu in .venv-ryu, which scripts/test installs")
    return [program, *command[1:]]


@pytest.fixture
def sandbox():
    need_root()
    need_programs("ip")
    with Sandbox() as sandbox:
        yield sandbox


def refusal(sandbox, manager, *arguments):
    path = sandbox.folder / "edgesteer.conf"
    path.write_text("[edgesteer]\nnetwork = abilene\n")
    command = [*manager, "ryu_apps.controller", *arguments, "--config-file", path]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert "Traceback" not in ended.stderr
    return ended.returncode, ended.stderr.splitlines(keepends=True)[-1]


@pytest.mark.parametrize("ryu_is_installed", [False, True])
def test_a_users_app_sees_the_topology_and_traffic_flows(open_lab, tmp_path, ryu_is_installed):
    source, report = tmp_path / "watcher.py", tmp_path / "report.json"
    source.write_text(WATCHER)
    manager = with_ryu("python", *OWN_MANAGER[1:]) if ryu_is_installed else OWN_MANAGER
    command, sections = [*manager, "--observe-links", source], {"watcher": {"report": report}}
    with running(open_lab, NETWORK, sections, manager=command) as (lab, controller):
        dpids = {node.name: node.dpid for node in lab.network.nodes}
        links = sorted([dpids[link.source], dpids[link.target]] for link in lab.network.links)

        def seen():
            return json.loads(report.read_text()) if report.exists() else {}

        wait_until(lambda: seen().get("links") == links, "the app to see every link")
        assert seen()["switches"] == seen()["datapaths"] == sorted(dpids.values())
        assert failed_pings(lab.hosts, 4) == failed_pings(lab.hosts, 6) == []
        wait_until(lambda: {_ARP, _LLDP} <= set(seen()["ethertypes"]), "the app to see frames")
        controller.reload(min_gain=0.05)
        switches = controller.wait_turns(2)["switches"]
        assert {(each["protocol"], each["problem"]) for each in switches} == {
            ("OpenFlow 1.3", None)
        }
        assert not controller.events("miswired")
        assert ("Ryu's own manager takes over" in controller.log()) == ryu_is_installed
        if not ryu_is_installed:
            assert controller.log().count("splitting is less accurate") == 1
            controller.stop()
            assert controller.process.returncode == 0
            assert "did not stop" not in controller.log()


def test_a_thread_that_never_ends_does_not_hold_up_the_exit(sandbox):
    source = sandbox.folder / "mine.py"
    body = "def start(self): self.threads.append(hub.spawn(hub.Event().wait))"
    source.write_text(app("from ryu.lib import hub", body))
    manager = [*OWN_MANAGER, source, "ryu.topology.switches", "--observe-links"]
    with Controller(sandbox, NETWORK, manager=manager) as controller:
        pass
    assert controller.process.returncode == 0
    assert controller.log().count("did not stop") == controller.log().count("Mine did not") == 1


def test_a_busy_rest_port_gets_the_remedy(sandbox):
    with socket.create_server(("127.0.0.1", 8080)):
        status, line = refusal(sandbox, OWN_MANAGER)
    cause = "cannot serve REST on 127.0.0.1:8080: Address already in use"
    assert (status, line) == (1, f"error: {cause}: stop what holds the port, or {MOVE}")


def test_ofctl_rest_under_upstream_ryu_needs_a_port_of_its_own(sandbox):
    manager = with_ryu("ryu-manager", "--wsapi-host", "127.0.0.1")
    status, line = refusal(sandbox, manager, "ryu.app.ofctl_rest")
    assert status == 1 and line.endswith(f"move Ryu's with --wsapi-port, or {MOVE}")
    moved = [*manager, "--wsapi-port", "8081", "ryu.app.ofctl_rest"]
    with Controller(sandbox, NETWORK, manager=moved) as controller:
        wait_until(lambda: "wsgi starting up" in controller.log(), "Ryu's server")
        with RestClient("http://127.0.0.1:8081").request("GET", "/stats/switches") as answer:
            assert json.load(answer) == []


def test_ryu_and_os_ken_are_never_mixed(sandbox):
    manager = with_ryu("python", *OWN_MANAGER[1:])
    status, line = refusal(sandbox, manager, "os_ken.topology.switches", "ryu.controller.dpset")
    assert status == 2 and "one process cannot run both Ryu and os-ken" in line
