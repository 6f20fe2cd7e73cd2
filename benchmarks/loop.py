"""The closed loop on real switches: distance from the optimum, and the time of each stage."""

from dataclasses import asdict
from statistics import median
from typing import Any

import networkx as nx

from benchmarks.closed_loop import await_change, closed_loop, converge, force_changes
from benchmarks.harness import Row, run_parts
from mininet_topos.scenarios import abilene, cte_example
from te_core import Link, Network, Node
from te_core.arrays import Floats
from te_core.formats.gravity import gravity

_FRAME_BYTES = 500
# A matrix on which loop-free alternates cannot reach the optimum.
_HARD_SEED = 1


def on_abilene(openflow: str) -> list[dict[str, Any]]:
    network, matrices = abilene.setting()
    hard = abilene.matrix(network, _HARD_SEED)
    rows = []
    with (
        closed_loop(network, openflow=openflow, interval=2) as (lab, controller),
        lab.play(matrices[1], 600, frame_bytes=_FRAME_BYTES) as traffic,
    ):
        for scheme, name, demands in (
            ("cte", "demo 1", matrices[0]),
            ("cte", "hard", hard),
            ("optimal", "demo 1", matrices[0]),
            ("optimal", "hard", hard),
        ):
            controller.reload(scheme=scheme)
            result = converge(lab, controller, traffic, demands, steady_turns=4)
            rows.append({"openflow": openflow, "scheme": scheme, "matrix": name, **asdict(result)})
    return rows


def on_the_cte_example(openflow: str) -> dict[str, Any]:
    network, demands = cte_example.setting()
    with closed_loop(network, openflow=openflow, scheme="igp", interval=1) as (lab, controller):
        controller.feed_loads(lab.counters)
        lab.play(demands, 60)
        controller.wait_turns(2)
        baseline = lab.measure_mlu(2)
        controller.reload(scheme="cte")
        planned = controller.wait_turns(4)["planned_mlu"]
        measured = lab.measure_mlu(3)
    return {"openflow": openflow, "igp": baseline, "planned": planned, "measured": measured}


def forced_changes(openflow: str) -> dict[str, Any]:
    network, _ = abilene.setting()
    with closed_loop(network, openflow=openflow, scheme="igp") as (lab, controller):
        counted = force_changes(lab, controller, 50)
    return {"openflow": openflow, "sent": counted.sent, "lost": counted.lost}


def stages(network: Network, matrices: list[Floats], interval: float) -> dict[str, Any]:
    """Shift the traffic once for each matrix, and time the change of plan that follows."""
    taken = []
    with (
        closed_loop(network, interval=interval, switch_timeout=30) as (lab, controller),
        lab.play(matrices[-1], 900) as traffic,
    ):
        first = controller.wait_turns(2)
        for demands in matrices:
            before = controller.wait_turns(1)
            traffic.change(demands)
            after = await_change(controller, before)
            modifications = after["modifications"] - before["modifications"]
            times = after["stages"]
            taken.append({**times, "total": sum(times.values()), "modifications": modifications})
    return {
        "network": network.name,
        "switches": len(first["switches"]),
        **{f"median_{name}": median(each[name] for each in taken) for name in taken[0]},
        "least_total": min(each["total"] for each in taken),
        "worst_total": max(each["total"] for each in taken),
    }


def ring_with_chords(size: int) -> Network:
    graph = nx.connected_watts_strogatz_graph(size, 4, 0.2, seed=0).to_directed()
    links = [Link(f"n{a}", f"n{b}", 2e6, weight=1 + (a * b) % 5) for a, b in graph.edges]
    return Network([Node(f"n{node}") for node in range(size)], links, f"small world of {size}")


def stage_times(quick: bool) -> list[Row]:
    small, large = abilene.setting()[0], ring_with_chords(100)
    rows = [stages(small, [abilene.matrix(small, s) for s in range(3 if quick else 12)], 1)]
    if not quick:
        rows.append(stages(large, [gravity(large, seed, 0.8) for seed in range(3)], 8))
    return rows


def _versions(quick: bool) -> list[str]:
    return ["1.5"] if quick else ["1.5", "1.3"]


if __name__ == "__main__":
    run_parts(
        {
            "abilene": lambda quick: [row for each in _versions(quick) for row in on_abilene(each)],
            "cte_example": lambda quick: list(map(on_the_cte_example, _versions(quick))),
            "forced_changes": lambda quick: list(map(forced_changes, _versions(quick))),
            "stages": stage_times,
        }
    )
