"""The trials behind the closed loop's figures. The live tests run them too."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from random import Random
from typing import Any

import numpy as np

from mininet_topos.controller import Controller, Sections
from mininet_topos.lab import Lab
from mininet_topos.traffic.player import Report, Traffic
from te_core.arrays import Floats
from te_core.model import Network
from te_core.solver import optimum

CONVERGENCE_TURNS = 3


@contextmanager
def closed_loop(
    network: Network, sections: Sections | None = None, openflow: str = "1.5", **settings: Any
) -> Iterator[tuple[Lab, Controller]]:
    """A lab whose controller has installed its first plan."""
    with (
        Lab(network, openflow=openflow) as lab,
        Controller(lab.sandbox, network, sections, **settings) as controller,
    ):
        lab.connect()
        controller.wait_synced(timeout=300)
        yield lab, controller


@dataclass(frozen=True)
class Convergence:
    """`matrix_error` is the summed absolute error over the summed demand."""

    pairs_sending: int
    matrix_error: float
    igp_mlu: float
    optimal_mlu: float
    measured_mlu: float
    steady_modifications: int


def converge(
    lab: Lab, controller: Controller, traffic: Traffic, demands: Floats, steady_turns: int
) -> Convergence:
    """Start `demands` just after a turn of the loop, and measure once three more have passed."""
    controller.wait_turns(1)
    traffic.change(demands)
    settled = controller.wait_turns(CONVERGENCE_TURNS)
    traffic.lap()
    before = lab.counters()
    steady = controller.wait_turns(steady_turns)
    loads = lab.counters().loads_since(before)
    measured, report = measured_matrix(controller), traffic.lap()
    return Convergence(
        pairs_sending=int(np.count_nonzero(report.offered)),
        matrix_error=float(abs(measured - demands).sum() / demands.sum()),
        igp_mlu=steady["igp_mlu"],
        optimal_mlu=optimum(lab.network, demands, 1e-4),
        measured_mlu=float((loads / lab.network.capacities).max()),
        steady_modifications=steady["modifications"] - settled["modifications"],
    )


def force_changes(lab: Lab, controller: Controller, count: int) -> Report:
    """Change the plan under light traffic between all pairs, `count` times in a row."""
    network, random = lab.network, Random(1)
    demands = np.full((len(network.nodes),) * 2, 30e3)
    with lab.play(demands, 5 * count, frame_bytes=128) as traffic:
        for _ in range(count):
            # New weights reverse many next hops, so a wrong update order would cause loops.
            links = [replace(link, weight=random.randint(1, 20)) for link in network.links]
            before = controller.status()
            controller.network = Network(network.nodes, links, network.name)
            controller.reload()
            await_change(controller, before)
        return traffic.stop()


def await_change(controller: Controller, before: dict[str, Any]) -> dict[str, Any]:
    """The status once a later plan than that of `before` is on every switch."""
    return controller.wait_for(
        lambda now: (
            now["plans"] > before["plans"]
            and now["modifications"] > before["modifications"]
            and now["stages"]["update"] is not None
        ),
        "a new plan",
        timeout=30 + 10 * before["interval"],
    )


def measured_matrix(controller: Controller) -> Floats:
    network = controller.network
    matrix = np.zeros((len(network.nodes),) * 2)
    for demand in controller.get("/v1/demands")["demands"]:
        pair = network.node_index(demand["source"]), network.node_index(demand["destination"])
        matrix[pair] = demand["rate_bps"]
    return matrix
