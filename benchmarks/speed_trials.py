"""The individual measurements of the speed benchmark. Each runs in a fresh process."""

import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import distance_matrix

from benchmarks.harness import Row
from benchmarks.speed_baseline import baseline_mlu
from te_core import (
    Link,
    Network,
    Node,
    Observation,
    Plan,
    evaluate,
    load_demands,
    load_network,
    make_scheme,
    propose,
    verify,
)
from te_core.arrays import Floats
from te_core.dataplane.forwarding import build_tables
from te_core.dataplane.quantising import quantise
from te_core.dataplane.reconciler import Reconciler
from te_core.dataplane.tables import Table
from te_core.formats.gravity import gravity
from te_core.targets.openflow.compiler import Compiler
from te_core.targets.openflow.rules import Features, RuleSet, difference

GAP = 0.01
CHANGE = 0.05
DRAWS = 5

T = TypeVar("T")


def baseline(path: Path, scheme: str, method: str, limit: float) -> Row:
    network, demands = _load(path)
    mlu, seconds = _timed(lambda: baseline_mlu(network, demands, scheme, method, limit))
    return {"method": method, "mlu": mlu, "seconds": seconds, "megabytes": _peak_megabytes()}


def cold(path: Path, scheme: str) -> Row:
    """From parsed input to a verified plan, with nothing cached."""
    return _solved(*_load(path), scheme)


def warm(path: Path, scheme: str, change: str, lagged: bool) -> Row:
    """The step after a cold one, when each `change` (pair or source) rose or fell by 5%."""
    network, demands = _load(path)
    shape = demands.shape if change == "pair" else (len(demands), 1)
    times, gaps = [], []
    for seed in range(DRAWS):
        solver = make_scheme(scheme, gap=GAP)
        first = propose(solver, network, Observation(demands, lagged=lagged))
        changed = demands * (1 + CHANGE * np.random.default_rng(seed).choice([-1, 1], shape))
        started = time.perf_counter()
        second = propose(solver, network, Observation(changed, lagged=lagged, installed=first.plan))
        times.append(time.perf_counter() - started)
        gaps.append(evaluate(network, second.plan, changed).mlu / (second.lower_bound or 0.0) - 1)
    return {
        "seconds": float(np.mean(times)),
        "worst_seconds": max(times),
        "proved_gap": max(gaps),
        "megabytes": _peak_megabytes(),
    }


def synthetic(size: int, seed: int, scheme: str) -> Row:
    """A cold solve on a generated network, and then the memory that the same solve allocates."""
    made = _backbone(size, seed)
    demands = gravity(made, seed)
    # Networks with other names share nothing that is cached.
    row = _solved(Network(made.nodes, made.links, "timed"), demands, scheme)
    tracemalloc.start()
    _solved(Network(made.nodes, made.links, "traced"), demands, scheme)
    return {**row, "allocated_megabytes": tracemalloc.get_traced_memory()[1] / 1e6}


def cycle(path: Path) -> Row:
    """The seconds of each stage on the way from files to the changes for every switch."""
    stages: Row = {}

    def stage(name: str, work: Callable[[], T]) -> T:
        result, stages[name] = _timed(work)
        return result

    network, demands = stage("parse", lambda: _load(path))
    scheme = make_scheme("cte", gap=GAP)
    plan = stage("solve", lambda: scheme.step(network, Observation(demands))).plan
    stage("verify", lambda: verify(network, plan))
    stage("evaluate", lambda: evaluate(network, plan, demands))
    rounded = stage("quantise", lambda: quantise(network, plan, demands))
    before = build_tables(network, Plan.igp(network))
    after = stage("tables", lambda: build_tables(network, rounded, before))
    stage("order", lambda: _reconcile(network, before, after))
    features = Features(hash_basis=True, hairpin=True)
    compilers = [Compiler(network, node, features) for node in range(len(network.nodes))]
    held = [one.compile(table, RuleSet()) for one, table in zip(compilers, before, strict=True)]
    wanted = stage("compile", lambda: list(map(Compiler.compile, compilers, after, held)))
    stage("diff", lambda: list(map(difference, held, wanted)))
    return stages


def _solved(network: Network, demands: Floats, scheme: str) -> Row:
    solver = make_scheme(scheme, gap=GAP)
    proposal, seconds = _timed(lambda: propose(solver, network, Observation(demands)))
    mlu = evaluate(network, proposal.plan, demands).mlu
    return {
        "nodes": len(network.nodes),
        "seconds": seconds,
        "megabytes": _peak_megabytes(),
        "mlu": mlu,
        "lower_bound": proposal.lower_bound,
        "proved_gap": mlu / (proposal.lower_bound or 0.0) - 1,
    }


def _load(path: Path) -> tuple[Network, Floats]:
    """A network, with the demands file of the same name, or else gravity demands."""
    network = load_network(path, warn=lambda message: None)
    demands_file = path.with_suffix(".demands")
    source = demands_file if demands_file.exists() else "gravity"
    demands = load_demands(source, network, warn=lambda message: None)
    # Making gravity demands routes them, and a cold solve must not find that in a cache.
    return Network(network.nodes, network.links, "fresh"), demands


def _backbone(size: int, seed: int) -> Network:
    """Random points, joined by a shortest spanning tree and to their three nearest neighbours."""
    random = np.random.default_rng(seed)
    points = random.random((size, 2))
    lengths = distance_matrix(points, points)
    joined = csgraph.minimum_spanning_tree(lengths).toarray() > 0
    joined[np.arange(size)[:, None], lengths.argsort(axis=1)[:, 1:4]] = True
    links = []
    for one, other in np.argwhere(np.triu(joined | joined.T)).tolist():
        values = float(random.choice([1e10, 4e10, 1e11])), float(1 + lengths[one, other] // 0.001)
        links += [Link(f"n{one}", f"n{other}", *values), Link(f"n{other}", f"n{one}", *values)]
    return Network([Node(f"n{node}") for node in range(size)], links)


def _reconcile(network: Network, before: list[Table], after: list[Table]) -> None:
    """Every step of the update, with devices that confirm at once."""
    reconciler = Reconciler(network)
    for node, table in enumerate(before):
        reconciler.found(node, table)
    reconciler.aim(network, after)
    while writes := reconciler.step(0.0):
        for node in writes:
            reconciler.written(node, 0.0)


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)
