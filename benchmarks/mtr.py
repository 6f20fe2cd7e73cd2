"""The mtr scheme: the Abilene week, overlays, larger networks, and real switches."""

import time
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from benchmarks.closed_loop import closed_loop
from benchmarks.harness import DATA, run_parts
from benchmarks.week import REFERENCE, week
from mininet_topos.controller import Controller
from mininet_topos.lab import Lab
from mininet_topos.scenarios.abilene import setting
from mininet_topos.traffic.player import Traffic
from te_core import Network, Observation, Plan, evaluate, make_scheme
from te_core.arrays import Floats
from te_core.formats import load_demands, load_network
from te_core.schemes.mtr.scheme import Mtr, MtrSettings
from te_core.solver import optimum

PAPER = {"topologies": 4, "alpha": 0.1, "iterations": 15, "targets": 1}
#: The edge nodes when Abilene is given a core.
EDGE = ("STTLng", "SNVAng", "LOSAng", "HSTNng", "CHINng", "NYCMng", "WASHng", "ATLA-M5")
_INSTANCES = ("Nsfnet", "Geant2012", "Cernet", "rf3967_real_hard", "rf1755_real_hard")
_LARGE = ("synth100_opt_hard", "rf6461_real_hard", "rf1239_real_hard")


@cache
def _week(quick: bool) -> tuple[Network, list[Floats], Floats]:
    network, matrices = week(100 if quick else None)
    return network, matrices, np.loadtxt(REFERENCE, delimiter=",", skiprows=1)[: len(matrices), 2]


def replay_week(quick: bool, **settings: Any) -> dict[str, float]:
    """Mean deviations from the optimum, and the mean cost of a round."""
    network, matrices, optima = _week(quick)
    scheme = Mtr(MtrSettings(**settings))
    plan = scheme.step(network, Observation(np.zeros_like(matrices[0]))).plan
    rows = []
    for matrix, best in zip(matrices, optima, strict=True):
        lagged = evaluate(network, plan, matrix).mlu
        started = time.process_time()
        plan = scheme.step(network, Observation(matrix)).plan
        seconds, latest = time.process_time() - started, scheme.latest
        deviations = evaluate(network, plan, matrix).mlu / best - 1, lagged / best - 1
        rows.append(
            (*deviations, len(latest.changes), latest.messages.total(), latest.hops, seconds)
        )
    names = "lag_0", "lag_1", "changes", "messages", "hops", "seconds"
    means = dict(zip(names, np.mean(rows, axis=0).tolist(), strict=True))
    return {**means, "seconds_p99": float(np.quantile([row[-1] for row in rows], 0.99))}


def table_two(quick: bool) -> dict[str, Any]:
    network, matrices, optima = _week(quick)
    shortest = [evaluate(network, Plan.igp(network), matrix).mlu for matrix in matrices]
    seeds = range(2 if quick else 5)
    static = (replay_week(quick, start="random", iterations=0, seed=seed) for seed in seeds)
    return {
        "original": float(np.mean(shortest / optima - 1)),
        "static_random_by_seed": [each["lag_0"] for each in static],
        "paper_settings": replay_week(quick, **PAPER),
        "paper_settings_by_seed": [replay_week(quick, **PAPER, seed=s)["lag_0"] for s in seeds],
        "defaults": replay_week(quick),
    }


def topology_curve(quick: bool) -> dict[int, dict[str, float]]:
    return {
        count: {
            "paper_settings": replay_week(quick, **PAPER | {"topologies": count})["lag_0"],
            "defaults": replay_week(quick, topologies=count)["lag_0"],
        }
        for count in range(1, 7)
    }


def overlays(quick: bool) -> dict[str, dict[str, float]]:
    return {shape: replay_week(quick, **PAPER, overlay=shape) for shape in ("mesh", "ring", "star")}


def other_networks(names: Iterable[str]) -> dict[str, dict[str, float]]:
    results = {}
    for name in names:
        network = load_network(DATA / f"repetita/{name}.graph")
        demands = load_demands(DATA / f"repetita/{name}.demands", network, warn=lambda text: None)
        scheme, times = make_scheme("mtr"), [time.process_time()]
        for act, matrix in (
            (scheme.step, demands * 0),
            (scheme.step, demands),
            (scheme.settle, demands),
        ):
            plan = act(network, Observation(matrix)).plan
            times.append(time.process_time())
        best = optimum(network, demands, 1e-4)
        results[name] = {
            "nodes": len(network.nodes),
            "igp": evaluate(network, Plan.igp(network), demands).mlu / best - 1,
            "settled": evaluate(network, plan, demands).mlu / best - 1,
            **dict(zip(("setup_s", "round_s", "settle_s"), np.diff(times).tolist(), strict=True)),
        }
    return results


def lab_setting(edge: Iterable[str] | None) -> tuple[Network, list[Floats]]:
    """The demo's Abilene and matrices. With `edge`, only those nodes have traffic and agents."""
    network, matrices = setting()
    if edge is None:
        return network, matrices
    network = network.with_controlled(edge)
    matrices = [matrix * np.outer(network.controlled, network.controlled) for matrix in matrices]
    return network, [0.9 * m / evaluate(network, Plan.igp(network), m).mlu for m in matrices]


def adapt(lab: Lab, controller: Controller, traffic: Traffic, demands: Floats) -> dict[str, Any]:
    """Change the traffic, wait for the agents to adapt, and count each switch's rule changes."""
    core = [node.name for node in lab.network.nodes if not node.controlled]

    def core_rules() -> list[list[str]]:
        dumps = [lab.ofctl("dump-flows", node, "--no-stats") for node in core]
        dumps += [lab.ofctl("dump-groups", node) for node in core]
        return [sorted(dump.splitlines()) for dump in dumps]

    rules, before = core_rules(), controller.status()
    traffic.change(demands)
    controller.wait_turns(4)
    counters = lab.counters()
    after = controller.wait_turns(4)
    utilisation = lab.counters().loads_since(counters) / lab.network.capacities
    sent = {
        new["name"]: new["modifications"] - old["modifications"]
        for old, new in zip(before["switches"], after["switches"], strict=True)
    }
    return {
        "igp_mlu": evaluate(lab.network, Plan.igp(lab.network), demands).mlu,
        "optimal_mlu": float(optimum(lab.network, demands, 1e-4)),
        "planned_mlu": after["planned_mlu"],
        "measured_mlu": float(utilisation.max()),
        "edge_modifications": sum(count for name, count in sent.items() if name not in core),
        "core_modifications": sum(sent[name] for name in core),
        "core_rules_unchanged": core_rules() == rules,
    }


def live(edge: Iterable[str] | None) -> list[dict[str, Any]]:
    network, matrices = lab_setting(edge)
    with closed_loop(network, scheme="mtr", interval=1) as (lab, controller):
        traffic = lab.play(matrices[0] / 100, 100, frame_bytes=500)
        return [adapt(lab, controller, traffic, matrix) for matrix in matrices]


if __name__ == "__main__":
    run_parts(
        {
            "table": table_two,
            "topologies": topology_curve,
            "overlays": overlays,
            "networks": lambda quick: other_networks(
                _INSTANCES[:3] if quick else _INSTANCES + _LARGE
            ),
            "live": lambda quick: live(None),
            "live_core": lambda quick: live(EDGE),
        },
    )
