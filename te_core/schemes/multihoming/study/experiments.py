"""The multihoming paper's evaluation: Table 1, convergence, step sizes and greedy control."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.model import Network
from te_core.runner import Runner
from te_core.schemes.multihoming.flow_model import FlowModel
from te_core.schemes.multihoming.paths import egress_paths
from te_core.schemes.multihoming.queues import Arrivals, QueueCurve, queue_curve
from te_core.schemes.multihoming.study import dynamics
from te_core.schemes.multihoming.study.dynamics import Control, GradientProjection, Run, simulate
from te_core.schemes.multihoming.study.instances import (
    ACCESS_CAPACITY,
    CITIES,
    Traffic,
    random_topology,
    random_traffic,
)
from te_core.schemes.multihoming.study.optimum import global_optimum, total_cost

LOADS = (0.6, 0.95, 1.1, 1.25)
METHODS = ("even", "user_optimal", "optimal")
STEP_SIZES = (0.005, 0.01, 0.02, 0.05, 0.1)
DYNAMIC_LOAD = 1.1
GREEDY_LOADS = (0.95, 1.1)
GREEDY_SECONDS = 120.0
BUFFER = 0.25


class Size(NamedTuple):
    sites: int
    providers: int

    @classmethod
    def parse(cls, text: str) -> "Size":
        match = re.fullmatch(r"([0-9]{1,3})x([0-9]{1,3})", text)
        if not match or not (2 <= int(match[1]) <= len(CITIES) and 2 <= int(match[2]) <= 8):
            raise InputError(
                f"{text!r} is not a size like 8x2: 2 to {len(CITIES)} sites by 2 to 8 providers"
            )
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.sites}x{self.providers}"


class Performance(NamedTuple):
    """One cell of each row of Table 1. The cost is in bit/s times seconds."""

    cost: float
    loss: float
    delay: float
    max_utilisation: float
    mean_utilisation: float


class Comparison(NamedTuple):
    """How many instances oscillate under each control, and the one where greedy swings most."""

    load: float
    instances: int
    oscillating: dict[str, int]
    example: dict[str, Run]

    def summary(self) -> dict[str, Any]:
        controls = {
            name: {"oscillating": self.oscillating[name], **_oscillation(run)}
            for name, run in self.example.items()
        }
        return {"load": self.load, "instances": self.instances, **controls}


@dataclass(frozen=True)
class Dynamics:
    """Runs on one instance by scenario and by step size, and comparisons with greedy control."""

    scenarios: dict[str, Run]
    step_sizes: dict[float, Run]
    comparisons: list[Comparison]

    def summary(self) -> dict[str, Any]:
        return {
            "scenarios": [{"name": name, **_timing(run)} for name, run in self.scenarios.items()],
            "step_sizes": [{"step": step, **_timing(run)} for step, run in self.step_sizes.items()],
            "oscillation": [comparison.summary() for comparison in self.comparisons],
        }


def study_curve(arrivals: Arrivals, *, queueing_delay: bool) -> QueueCurve:
    """The paper's queue, with or without the time that packets wait in it.

    The paper states a buffer of 250 ms, and its losses agree. But its delays include no queueing:
    they rise by only 0.09 ms from a load of 60% to one of 125%.
    """
    curve = queue_curve(arrivals, BUFFER)
    return curve if queueing_delay else replace(curve, waits=np.zeros_like(curve.waits))


def compare_costs(
    size: Size,
    curve: QueueCurve,
    seed: int,
    topologies: int = 7,
    matrices: int = 5,
    run: Runner = map,
) -> list[dict[str, Any]]:
    """Table 1: for each load, the mean performance of each method over random instances."""
    instances = list(_instances(size, seed, topologies, matrices))
    outcomes = list(run(partial(_at_every_load, curve), instances))
    rows = []
    for load, cases in zip(LOADS, zip(*outcomes, strict=True), strict=True):
        results, bounds = map(np.array, zip(*cases, strict=True))
        row: dict[str, Any] = {"load": load}
        for name, means in zip(Performance._fields, results.mean(axis=0).T.tolist(), strict=True):
            row[name] = dict(zip(METHODS, means, strict=True))
        row["cost_bound"] = float(bounds.mean())
        row["gap"] = row["cost"]["user_optimal"] / row["cost"]["optimal"] - 1
        row["worst_gap"] = float((results[:, 1, 0] / results[:, 2, 0]).max() - 1)
        rows.append(row)
    return rows


def run_scenarios(size: Size, curve: QueueCurve, seed: int, control: Control) -> dict[str, Run]:
    """Converge from an even split. From there, converge again after each of two disturbances."""
    model = _model(*next(_instances(size, seed, 1, 1)), DYNAMIC_LOAD, curve)
    random = np.random.default_rng(seed)
    cold = simulate(model, model.paths.even, control, seed)
    return {
        "cold_start": cold,
        "added_delay": simulate(dynamics.with_delay(model, random), cold.fractions, control, seed),
        "cut_paths": simulate(dynamics.with_cuts(model, random), cold.fractions, control, seed),
    }


def compare_greedy(
    size: Size, curve: QueueCurve, seed: int, ours: Control, topologies: int, run: Runner = map
) -> list[Comparison]:
    """Greedy control and ours, from the same random choice of paths and on the same timers."""
    instances = list(_instances(size, seed, topologies, 1))
    comparisons = []
    for load in GREEDY_LOADS:
        pairs = list(run(partial(_both_controls, curve, seed, ours, load), instances))
        counts = {name: sum(runs[name].oscillates for runs in pairs) for name in pairs[0]}
        example = max(pairs, key=lambda runs: runs["greedy"].swing)
        comparisons.append(Comparison(load, len(pairs), counts, example))
    return comparisons


def run_dynamics(
    size: Size,
    curve: QueueCurve,
    seed: int,
    ours: GradientProjection,
    topologies: int = 7,
    run: Runner = map,
) -> Dynamics:
    """Everything that the paper plots against time."""
    model = _model(*next(_instances(size, seed, 1, 1)), DYNAMIC_LOAD, curve)
    controls = [replace(ours, step=step) for step in STEP_SIZES]
    cold_starts = run(partial(simulate, model, model.paths.even, seed=seed), controls)
    return Dynamics(
        run_scenarios(size, curve, seed, ours),
        dict(zip(STEP_SIZES, cold_starts, strict=True)),
        compare_greedy(size, curve, seed, ours, topologies, run),
    )


def _both_controls(
    curve: QueueCurve, seed: int, ours: Control, load: float, instance: tuple[Network, Traffic]
) -> dict[str, Run]:
    model = _model(*instance, load, curve)
    start = dynamics.single_paths(model.paths, np.random.default_rng(seed).random(len(model.paths)))
    return {
        "greedy": simulate(model, start, dynamics.greedy, seed, GREEDY_SECONDS),
        "user_optimal": simulate(model, start, ours, seed, GREEDY_SECONDS),
    }


def _instances(
    size: Size, seed: int, topologies: int, matrices: int
) -> Iterator[tuple[Network, Traffic]]:
    random = np.random.default_rng([seed, *size])
    for _ in range(topologies):
        network = random_topology(random, *size)
        for _ in range(matrices):
            yield network, random_traffic(random, network)


def _model(network: Network, traffic: Traffic, load: float, curve: QueueCurve) -> FlowModel:
    paths = egress_paths(network)
    return FlowModel(paths, paths.rates(traffic.demands) * load, traffic.inbound * load, curve)


def _at_every_load(
    curve: QueueCurve, instance: tuple[Network, Traffic]
) -> list[tuple[list[Performance], float]]:
    """Each method's performance, and a lower bound on the cost."""
    cases = []
    for load in LOADS:
        model = _model(*instance, load, curve)
        even, optimum = model.paths.even, global_optimum(model)
        equilibrium = model.equilibrium(even)
        # Where link costs are not convex, the envelope's minimum need not be the best split.
        best = min(optimum.fractions, equilibrium, even, key=partial(total_cost, model))
        results = [_performance(model, split) for split in (even, equilibrium, best)]
        cases.append((results, min(optimum.bound, results[-1].cost)))
    return cases


def _performance(model: FlowModel, fractions: Floats) -> Performance:
    capacities, carried = model.paths.network.capacities, model.rates * fractions
    loads = model.loads(fractions)
    utilisation = loads / capacities
    lost = loads @ model.curve.loss(utilisation)
    return Performance(
        cost=total_cost(model, fractions),
        loss=float(lost / (carried.sum() + model.background.sum())),
        delay=float(carried @ model.measure(fractions)[0] / carried.sum()),
        max_utilisation=float(utilisation.max()),
        mean_utilisation=float(utilisation[capacities == ACCESS_CAPACITY].mean()),
    )


def _timing(run: Run) -> dict[str, float | None]:
    return {
        "converged_seconds": run.converged_after,
        "mostly_done_seconds": run.mostly_done_after,
        "final_spread": run.samples[-1].spread,
        "first_virtual_delay": run.samples[0].mean_virtual_delay,
        "final_virtual_delay": run.samples[-1].mean_virtual_delay,
    }


def _oscillation(run: Run) -> dict[str, float]:
    tail = run.tail()
    first, last, delays = tail.samples[0], tail.samples[-1], tail.column("mean_virtual_delay")
    return {
        "virtual_delay": float(delays.mean()),
        "swing": run.swing,
        "moved_per_second": (last.moved - first.moved) / (last.time - first.time),
    }
