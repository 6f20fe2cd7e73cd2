"""How long a lab takes to start and stop, and how accurately its traffic measures a split."""

import time
from ipaddress import ip_network
from typing import Any

import networkx as nx
import numpy as np

from benchmarks.harness import Row, run_parts
from mininet_topos.builtin import resolve
from mininet_topos.lab import Lab
from mininet_topos.scaling import lab_factor, scale
from te_core import Link, Network, Node
from te_core.formats import load_network

SLOTS = 64


def grid(side: int) -> Network:
    graph = nx.grid_2d_graph(side, side).to_directed()
    links = [Link(str(a), str(b), 10e6) for a, b in graph.edges]
    return Network([Node(str(node)) for node in graph], links, f"{side} x {side} grid")


def start_and_stop(network: Network) -> dict[str, Any]:
    began = time.monotonic()
    with Lab(network, controller=None):
        started = time.monotonic()
    return {
        "network": network.name,
        "switches": len(network.nodes),
        "start_seconds": started - began,
        "stop_seconds": time.monotonic() - started,
    }


def split_error(prefix_length: int, version: int, seconds: float) -> dict[str, Any]:
    """The RMS error of a 64-slot group that halves one pair's traffic.

    Each slot has its own cable, so that one run shows what any set of slots would carry.
    """
    stem = "10.{}.0.0/{}" if version == 4 else "fd00:{}::/{}"
    nodes = [Node(str(n), prefixes=(ip_network(stem.format(n, prefix_length)),)) for n in (1, 2)]
    network = Network(nodes, [Link("1", "2", 10e6) for _ in range(SLOTS)])
    with Lab(network, openflow="1.3", controller=None) as lab:
        buckets = "".join(f",bucket=output:{link.source_port}" for link in network.links)
        lab.ofctl("add-group", "1", f"group_id=1,type=select{buckets}")
        lab.ofctl("add-flow", "1", "in_port=1,actions=group:1")
        lab.ofctl("add-flow", "2", "actions=output:1")
        report = lab.play({("1", "2"): 4e6}, seconds, frame_bytes=100).wait()
        shares = lab.counters().packets / report.sent
    random = np.random.default_rng(0)
    errors = [random.permutation(shares)[: SLOTS // 2].sum() - 0.5 for _ in range(1000)]
    return {
        "prefixes": f"IPv{version} /{prefix_length}",
        "packets": report.sent,
        "rms_error": float(np.sqrt(np.mean(np.square(errors)))),
    }


def labs(quick: bool) -> list[Row]:
    abilene = load_network(resolve("abilene"))
    networks = [scale(abilene, lab_factor(abilene)), *([] if quick else [grid(11)])]
    return list(map(start_and_stop, networks))


def splits(_quick: bool) -> list[Row]:
    return [split_error(*case, seconds=2) for case in ((24, 4), (16, 4), (64, 6))]


if __name__ == "__main__":
    run_parts({"labs": labs, "splits": splits})
