"""A controller with no file, on stock Mininet: time to reachability, iperf3, and a moving host."""

import json
import re
import secrets
import signal
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import networkx as nx

from benchmarks.harness import Row, run_parts
from benchmarks.stock_mininet import (
    FILL_IN_CHECKSUMS,
    Mn,
    Unconfigured,
    mn,
    point_switches,
    prepare_for_mn,
)
from mininet_topos.links.openvswitch import OpenVSwitch
from mininet_topos.sandbox.owner import Sandbox
from mininet_topos.waiting import wait_until

_TOPO = """
from mininet.topo import Topo

class Graph(Topo):
    def build(self):
        switches = [self.addSwitch(f"s{{n + 1}}") for n in range({switches})]
        for n in range({hosts}):
            self.addLink(self.addHost(f"h{{n + 1}}"), switches[n % len(switches)])
        for one, other in {cables}:
            self.addLink(switches[one], switches[other], **{link})

topos = {{"graph": Graph}}
"""
# Pings every other host, a few at a time, and prints how many answered.
_SWEEP = """
import socket, sys
pinger = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
pinger.settimeout(2)
answered, everyone = set(), [f"10.0.0.{n + 1}" for n in range(int(sys.argv[1]))]
for start in range(0, len(everyone), 50):
    for address in (batch := everyone[start : start + 50]):
        pinger.sendto(bytes.fromhex("0800f7ff00000000"), (address, 0))
    try:
        while not answered.issuperset(batch):
            packet, (address, _) = pinger.recvfrom(99)
            answered |= {address} if packet[20] == 0 else set()
    except TimeoutError:
        pass
print("answered", len(answered) - 1)
"""


@contextmanager
def _network(
    graph: nx.Graph, hosts: int, *options: str, port: int = 6653, **link: float
) -> Iterator[tuple[Mn, Unconfigured, OpenVSwitch]]:
    with Sandbox() as sandbox:
        ovs, custom = prepare_for_mn(sandbox), sandbox.folder / "topo.py"
        sizes = {"switches": len(graph), "hosts": hosts, "cables": list(graph.edges)}
        custom.write_text(_TOPO.format(**sizes, link=link))
        with (
            Unconfigured(sandbox, None) as controller,
            mn(sandbox, ["--custom", custom, "--topo", "graph", *options], port) as prompt,
        ):
            yield prompt, controller, ovs


def reachability(quick: bool) -> list[Row]:
    sizes = [(20, 40)] if quick else [(20, 200), (100, 200)] * 3
    return [_reachability(*size) for size in sorted(sizes)]


def _reachability(switches: int, hosts: int) -> Row:
    """All switches connect at once, while each host is trying to ping the next."""
    graph = nx.connected_watts_strogatz_graph(switches, 4, 0.3, seed=(seed := secrets.randbits(31)))
    with _network(graph, hosts, port=1) as (prompt, controller, ovs):
        first_reply = "ping -D -i0.5 10.0.0.{} | grep -m1 'bytes from' >> $HOME/replies &"
        for number in range(hosts):
            prompt(f"h{number + 1} {first_reply.format((number + 1) % hosts + 1)}")

        def has_rules() -> float | None:
            learnt = controller.get("/v1/hosts?limit=1")["total"] == hosts
            if learnt and controller.get("/v1/links?limit=1")["total"] == 2 * len(graph.edges):
                status = controller.status()
                return time.time() if status["synced"] and status["decision"] else None
            return None

        with ThreadPoolExecutor() as pool:
            connecting = pool.submit(_time_of_last_connection, switches)
            point_switches(ovs, (f"s{n + 1}" for n in range(switches)), 6653)
            ruled_at = wait_until(has_rules, "the rules", 120, interval=0.1)
        replies = controller.folder.parent / "replies"
        wait_until(lambda: replies.read_text().count("\n") == hosts, "every ping", 60)
        answered_at = max(map(float, re.findall(r"^\[([\d.]+)\]", replies.read_text(), re.M)))
        return {
            "switches": switches,
            "hosts": hosts,
            "seed": seed,
            "pings_answered_seconds": answered_at - connecting.result(),
            "rules_confirmed_seconds": ruled_at - connecting.result(),
            "pairs": hosts * (hosts - 1),
            "pairs_reached_by_rules": _sweep(prompt, controller, hosts),
        }


def _time_of_last_connection(switches: int) -> float:
    def connected() -> bool:
        rows = map(str.split, Path("/proc/thread-self/net/tcp").read_text().splitlines())
        return sum(row[1].endswith(f":{6653:X}") and row[3] == "01" for row in rows) >= switches

    wait_until(connected, "the switches", 120, interval=0.02)
    return time.time()


def _sweep(prompt: Mn, controller: Unconfigured, hosts: int) -> int:
    """The pairs that a ping joins with the controller stopped, so that only rules carry it."""
    (controller.folder.parent / "sweep.py").write_text(_SWEEP)
    # All hosts share the kernel's small ARP table, so each gets one entry. Any MAC will do.
    via = "ip neighbour add 10.9.9.9 lladdr 02:00:00:00:09:09 dev {0}-eth0; ip neighbour flush all"
    for name in (names := [f"h{n + 1}" for n in range(hosts)]):
        prompt(f"{name} {via.format(name)}; ip route add 10.0.0.0/24 via 10.9.9.9")
    controller.process.send_signal(signal.SIGSTOP)
    try:
        said = "".join(prompt(f"{n} {sys.executable} -IS $HOME/sweep.py {hosts}") for n in names)
    finally:
        controller.process.send_signal(signal.SIGCONT)
    return sum(map(int, re.findall(r"answered (\d+)", said)))


def iperf(quick: bool) -> list[Row]:
    """`iperf3 -P 8` for its default 10 s, between two corners of a triangle of 10 Mbit/s links."""
    rows = []
    for _ in range(1 if quick else 10):
        with _network(nx.cycle_graph(3), 3, "--link", "tc", bw=10) as (prompt, _controller, _ovs):
            prompt(FILL_IN_CHECKSUMS)
            prompt("h2 iperf3 -s -1 -D")
            prompt("h1 until ping -c1 10.0.0.2; do :; done")
            said = prompt("h1 iperf3 -c 10.0.0.2 -P 8 -J")
            rate = json.loads(said[said.index("{") :])["end"]["sum_received"]["bits_per_second"]
            rows.append({"received_mbps": rate / 1e6})
    return rows


def moves(quick: bool) -> Row:
    """From a host's new port being added until a ping from elsewhere reaches it."""
    seconds = []
    with _network(nx.cycle_graph(6), 6) as (prompt, _controller, _ovs):
        prompt("h2 until ping -c1 10.0.0.1; do :; done")
        mac, switch = prompt("py h1.MAC()").strip(), "s1"
        for _ in range(3 if quick else 20):
            old, switch = (
                switch,
                secrets.choice([f"s{n}" for n in range(1, 7) if f"s{n}" != switch]),
            )
            prompt(f"py {old}.detach({old}.connectionsTo(h1)[0][0])")
            prompt(f"py net.delLinkBetween(h1, {old}) and 0")
            prompt(f"py net.addLink(h1, {switch}, addr1='{mac}').intf1.setIP('10.0.0.1/8')")
            began = time.monotonic()
            prompt(f"py {switch}.attach({switch}.connectionsTo(h1)[0][0])")
            prompt("h2 timeout 10 sh -c 'until ping -c1 -W0.1 10.0.0.1; do :; done'")
            seconds.append(time.monotonic() - began)
    return {"moves": len(seconds), "median_seconds": median(seconds), "most_seconds": max(seconds)}


if __name__ == "__main__":
    run_parts({"reachability": reachability, "iperf": iperf, "moves": moves})
