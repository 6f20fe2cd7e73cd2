"""`edgesteer lab` and the classic `mn --custom`, as a user runs them."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

import pytest

from benchmarks.stock_mininet import CONFINED, prepare_for_mn
from mininet_topos.builtin import resolve
from mininet_topos.controller import OWN_MANAGER, Controller
from mininet_topos.sandbox.owner import Sandbox
from mininet_topos.scaling import scale
from mininet_topos.waiting import wait_until
from te_core.formats import load_network
from te_core.model.addressing import host_address
from tests.needs import ROOT, need, need_programs

LAB = (sys.executable, "-m", "edgesteer", "lab")
TWO_NODES = """
version: 1
nodes: [west, east]
links:
  - {from: west, to: east, capacity: 10 Gbps, reverse: {capacity: 5 Gbps}, delay: 1 ms}
"""


@pytest.fixture
def sandbox(open_lab):
    """Stands in for the user's machine, so that nothing touches this one's ports."""
    need_programs("mnexec", "ifconfig", "ping")
    with Sandbox() as sandbox:
        (sandbox.folder / "two.yaml").write_text(TWO_NODES)
        sandbox.environment.update(PYTHONPATH=str(ROOT), HOME=str(sandbox.folder))
        yield sandbox


@contextmanager
def prompt(sandbox, *command):
    """The running command, and what it said before its first prompt."""
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with sandbox.inside.spawn(
        *command,
        **streams,
        cwd=sandbox.folder,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process, until_prompt(process)
        finally:
            process.kill()


def until_prompt(process):
    said = ""
    while not said.endswith("mininet> "):
        character = process.stdout.read(1)
        assert character, said
        said += character
    return said


def ask(process, line):
    print(line, file=process.stdin, flush=True)
    return until_prompt(process)


def interrupt_at_prompt(process):
    # Python puts off a signal that comes between its prompt and its read until the next line.
    call = Path(f"/proc/{process.pid}/syscall")
    wait_until(lambda: call.read_text().split()[1:2] == ["0x0"], "a read of standard input")
    process.send_signal(signal.SIGINT)


def test_an_outside_controller_gets_the_switches_and_the_scaled_network(sandbox):
    with prompt(sandbox, *LAB, "two.yaml", "--controller", "127.0.0.1:6699") as (process, greeting):
        arguments = re.search(r"ryu-manager (.*)", greeting)[1].split()
        config = Path(arguments[-1])
        assert "Error" not in greeting
        sandbox.start_daemon("outside", *OWN_MANAGER, *arguments)
        wait_until(lambda: "1 received" in ask(process, "h1 ping -c1 -W0.3 h2"), "a ping", 60)
        assert "10 Mbps" in config.with_name("network.yaml").read_text()
        assert "s1-eth2:s2-eth2" in ask(process, "net")
        assert "dpid:0000000000000002" in ask(process, "dpctl show")
        assert "there is no link" in ask(process, "loss s1 s1 10")
        interrupt_at_prompt(process)
        assert process.wait(30) == 0
    assert not config.parent.parent.exists()


def test_the_lab_starts_its_own_controller_and_offers_rest(sandbox):
    with prompt(sandbox, *LAB, "two.yaml", "--demands", "gravity") as (process, greeting):
        assert "REST: http://127.0.0.1:8080/" in greeting
        rest = HTTPConnection("127.0.0.1", 8080, timeout=10)
        rest.request("GET", "/v1/status")
        assert json.load(rest.getresponse())["synced"]
        rest.close()
        assert "0% dropped (2/2 received)" in ask(process, "pingall")
        assert "1 received" in ask(process, "h1 ping -c1 h2")
        assert re.search(r"west-east +[1-9][\d.]* [kM]bps", ask(process, "loads 0.3"))
        assert re.search(r"[1-9]\d* packets sent in .* s, 0 lost", ask(process, "traffic off"))
        ask(process, "loss west east 100%")
        assert "0 received" in ask(process, "h1 ping -c1 -W0.2 h2")
        print("exit", file=process.stdin, flush=True)
        assert process.wait(30) == 0


def test_the_lab_plays_tcp(sandbox):
    options = ("two.yaml", "--demands", "gravity", "--tcp", "--flows", "3")
    with prompt(sandbox, *LAB, *options) as (process, _):
        counts = r"[1-9]\d* segments sent in .* again, 0 flows unconnected"
        wait_until(lambda: re.search(counts, ask(process, "traffic")), "all flows to connect")
        assert ask(process, "h1 ss -Htn state established dport = 9").count(":9") == 3
        print("exit", file=process.stdin, flush=True)
        assert process.wait(30) == 0


@pytest.mark.parametrize(
    ("mn", "topo"),
    [("/usr/bin/mn", "abilene"), (Path(sys.executable).with_name("mn"), "network,two.yaml")],
    ids=["system", "pip"],
)
def test_classic_mn(sandbox, mn, topo):
    need(os.path.exists(mn), f"needs {mn}")
    need_programs("unshare", "ethtool", "telnet")
    prepare_for_mn(sandbox)
    source = resolve(topo) if topo == "abilene" else str(sandbox.folder / "two.yaml")
    network = scale(load_network(source), 1e-3)
    custom = ("--custom", ROOT / "mininet_topos/topo.py", "--topo", topo, "--controller", "remote")
    with (
        Controller(sandbox, network) as controller,
        prompt(sandbox, *CONFINED, mn, *custom) as (process, _),
    ):
        controller.wait_synced()
        assert " 0% dropped" in ask(process, "pingall")
        far = host_address(network.nodes[1].prefixes[1])
        assert "1 received" in ask(process, f"h1 ping -6 -c1 -s1452 -Mdo {far}")
        assert "tx-checksumming: off" in ask(process, "h1 ethtool -k h1-eth0")
        queues = json.loads(sandbox.inside.run("tc", "-j", "qdisc"))
        rates = [8 * queue["options"]["rate"] for queue in queues if queue["kind"] == "tbf"]
        assert sorted(rates) == sorted(network.capacities)
        print("exit", file=process.stdin, flush=True)
        assert process.wait(60) == 0
