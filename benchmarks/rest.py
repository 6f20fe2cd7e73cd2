"""How quickly `/v1/status` answers many clients while the loop solves a large network."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from typing import Annotated, Any

import numpy as np
import typer

from benchmarks.harness import DATA, ROOT, QuickFlag, need_data, report, run
from edgesteer.output import JsonFlag
from mininet_topos.controller import OWN_MANAGER, Controller
from mininet_topos.lab import Lab
from mininet_topos.sandbox.tcp_relay import LOOPBACK
from te_core import Network
from te_core.errors import EdgesteerError
from te_core.formats import load_network

INSTANCE = DATA / "repetita/rf1239_real_hard"
_PAUSE = 0.1


def poll(port: int, until: float, seed: int) -> list[float]:
    """One client's response times. It repeats its request after short pauses, on one connection."""
    waits, random = [], np.random.default_rng(seed)
    with closing(HTTPConnection(LOOPBACK, port, timeout=60)) as connection:
        while (asked := time.monotonic()) < until:
            connection.request("GET", "/v1/status")
            response = connection.getresponse()
            body = response.read()
            waits.append(time.monotonic() - asked)
            if response.status != 200:
                raise EdgesteerError(json.loads(body)["detail"])
            time.sleep(random.uniform(0, 2 * _PAUSE))
    return waits


def deciding_seconds(controller: Controller) -> float:
    lines = controller.get("/metrics").splitlines()
    name = 'edgesteer_stage_seconds_sum{stage="decide"}'
    return next(float(line.split()[-1]) for line in lines if line.startswith(name))


def measure(scheme: str, clients: int, switches: int, seconds: float) -> dict[str, Any]:
    network = load_network(f"{INSTANCE}.graph")
    real = network.nodes[:switches]
    names = {node.name for node in real}
    cabled = [link for link in network.links if {link.source, link.target} <= names]
    environment = f"BENCH_DEMANDS={INSTANCE}.demands", f"BENCH_SWITCHES={switches}"
    manager = ("env", f"PYTHONPATH={ROOT}", *environment, *OWN_MANAGER, "benchmarks.rest_load")
    with Lab(Network(real, cabled)) as lab:
        controller = Controller(lab.sandbox, network, manager=manager, scheme=scheme, interval=1)
        with controller:
            lab.connect()
            controller.wait_for(lambda status: status["plans"] >= 2, "a first solve", timeout=120)
            before, decided = controller.status(), deciding_seconds(controller)
            until = time.monotonic() + seconds
            with ThreadPoolExecutor(clients) as pool:
                each = pool.map(lambda n: poll(controller.rest_port, until, n), range(clients))
                waits = np.concatenate(list(each))
            after = controller.status()
            return {
                "nodes": len(network.nodes),
                "real_switches": switches,
                "clients": clients,
                "requests": len(waits),
                "solves": after["turns"] - before["turns"],
                "plans": after["plans"] - before["plans"],
                "share_solving": (deciding_seconds(controller) - decided) / seconds,
                "median_seconds": float(np.median(waits)),
                "p99_seconds": float(np.quantile(waits, 0.99)),
                "longest_seconds": float(waits.max()),
                "disconnects": len(controller.events("switch-down")),
            }


def main(
    quick: QuickFlag = False,
    scheme: str = "cte",
    clients: Annotated[int, typer.Option(min=1, max=100)] = 20,
    switches: Annotated[int, typer.Option(min=1, help="How many nodes are real switches.")] = 8,
    as_json: JsonFlag = False,
) -> None:
    need_data()
    report(measure(scheme, clients, switches, seconds=15 if quick else 60), as_json)


if __name__ == "__main__":
    run(main)
