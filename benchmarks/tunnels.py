"""Border tunnels: the aggregator's speed and fairness, and the accuracy of fault location."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.closed_loop import closed_loop
from benchmarks.harness import DATA, run_parts
from benchmarks.tunnel_trials.lossy_network import Skew
from benchmarks.tunnel_trials.trials import fairness_trial, fault_trial
from mininet_topos.controller import Controller
from mininet_topos.lab import Lab
from te_core import Link, Network, Node, Observation, make_scheme, propose
from te_core.arrays import Floats
from te_core.formats import load_demands, load_network
from te_core.model import Routes
from te_core.schemes.tunnels.aggregator import Aggregator
from te_core.schemes.tunnels.provisioning import provision

INSTANCE = DATA / "repetita/rf1239_real_hard"
CAPACITY = 12e6
#: A to E are border routers. A, B and C reach D only through the link from Y.
NETWORK = Network(
    [Node(name, controlled=name < "X") for name in "ABCDEXYZ"],
    [
        Link(*ends, CAPACITY)
        for one, other in ("AX", "BX", "CX", "XY", "XZ", "ZY", "YD", "YE")
        for ends in ((one, other), (other, one))
    ],
)
GREEDY_SHARES = np.array([1, 1, 2]) * CAPACITY / 4

_FAULT_INTERVALS = 15
# Held-out seeds, which were not used to tune the method.
_FIRST_SEED = 200_000


def speed(repeats: int) -> dict[str, Any]:
    """Rounds over all pairs on shortest paths, against a plain loop that only adds up loads."""
    network = load_network(f"{INSTANCE}.graph", warn=lambda _: None)
    demands = load_demands(f"{INSTANCE}.demands", network, warn=lambda _: None)
    routes = provision(network, Observation(demands), Routes.of())[0]
    # Give every pair some traffic, since idle tunnels are skipped and would shorten the time.
    rates = np.maximum(demands[routes.sources, routes.destinations], 1e3)
    aggregator, weights = Aggregator(network.capacities, 2.0, 0.05), np.ones(len(routes))

    def seconds(work: Callable[[], object]) -> float:
        times = []
        for _ in range(repeats):
            started = time.perf_counter()
            work()
            times.append(time.perf_counter() - started)
        return float(np.median(times))

    def add_up() -> None:
        loads = [0.0] * len(network.links)
        for route, rate in zip(routes, rates.tolist(), strict=True):
            for link in route.links:
                loads[link] += rate

    scheme = make_scheme("tunnels")
    scheme.step(network, Observation(demands))
    return {
        "tunnels": len(routes),
        "round_seconds": seconds(lambda: aggregator.round(routes, rates, weights)),
        "round_seconds_at_10x_load": seconds(lambda: aggregator.round(routes, rates * 10, weights)),
        "python_load_sum_seconds": seconds(add_up),
        "verified_step_seconds": seconds(lambda: propose(scheme, network, Observation(demands))),
    }


def fairness(count: int) -> dict[str, Any]:
    trials = [fairness_trial(_FIRST_SEED + seed) for seed in range(count)]
    rounds = [trial.rounds_to_one_percent for trial in trials]
    return {
        "networks": count,
        "worst_error": max(trial.error for trial in trials),
        "median_rounds": float(np.median(rounds)),
        "most_rounds": max(rounds),
    }


def location(count: int, skew: Skew) -> dict[str, Any]:
    """An alarm is right if its top-ranked suspects include a faulty link."""
    figures: dict[str, Any] = {}
    for faults, name in enumerate(("none", "single", "double")):
        seeds = range(_FIRST_SEED + faults * count, _FIRST_SEED + (faults + 1) * count)
        trials = [fault_trial(seed, faults, skew, _FAULT_INTERVALS) for seed in seeds]
        alarms = [(suspects, trial.faulty) for trial in trials for suspects in trial.alarms]
        figures[name] = {"trials": count, "alarms": len(alarms)}
        if not (faults and alarms):
            continue
        delays = [trial.delay(link) for trial in trials for link in trial.faulty]
        blamed = [(frozenset[str]().union(*trial.alarms), trial.faulty) for trial in trials]
        figures[name] |= {
            "alarm_precision": float(np.mean([bool(said & true) for said, true in alarms])),
            "link_precision": sum(len(said & true) for said, true in blamed)
            / sum(len(said) for said, _ in blamed),
            "recall_in_5": float(np.mean(np.less_equal(delays, 5))),
            "recall_in_15": float(np.mean(np.less_equal(delays, _FAULT_INTERVALS))),
        }
    return figures


def greedy_rates(lab: Lab, controller: Controller, turns: int) -> Floats:
    """What D receives from A, B and C, weighted 1:1:2, when each offers most of the bottleneck."""
    controller.reload({"scheme.tunnels": {"enforce": True, "weights": "C>D=2"}})
    traffic = lab.play({(source, "D"): 0.8 * CAPACITY for source in "ABC"}, 120)
    controller.wait_turns(4)
    traffic.lap()
    controller.wait_turns(turns)
    return traffic.stop().delivered[:3, NETWORK.node_index("D")]


def enforcement(turns: int) -> dict[str, Any]:
    with closed_loop(NETWORK, scheme="tunnels") as (lab, controller):
        rates = greedy_rates(lab, controller, turns)
    return {
        "shares_bps": GREEDY_SHARES.tolist(),
        "delivered_bps": rates.tolist(),
        "worst_error": float(abs(rates / GREEDY_SHARES - 1).max()),
    }


if __name__ == "__main__":
    run_parts(
        {
            "speed": lambda quick: speed(1 if quick else 5),
            "fairness": lambda quick: fairness(40 if quick else 500),
            "location": lambda quick: location(10 if quick else 150, "stepped"),
            "location_worst_skew": lambda quick: location(10 if quick else 150, "independent"),
            "enforcement": lambda quick: enforcement(2 if quick else 5),
        }
    )
