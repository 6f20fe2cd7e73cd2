"""CTE on the Abilene week: which nodes to upgrade, and how many rules a plan takes."""

import time
from collections import Counter
from collections.abc import Sequence

import numpy as np

from benchmarks.harness import DATA, Row, run_parts
from benchmarks.week import week
from te_core import Network, Observation, Plan, evaluate, make_scheme, propose
from te_core.arrays import Floats
from te_core.formats import load_demands, load_network
from te_core.studies.placement import place
from te_core.targets.pbr.compiler import CompiledRules, PbrSettings, compile_rules
from te_core.targets.pbr.rules import Rule, changes
from te_core.targets.pbr.traffic import skewed_flows

PREFIXES = 8


def placement(quick: bool) -> list[Row]:
    """The best node sets when planning on the current matrix, and their result at a lag of 1."""
    network, matrices = week(24 if quick else None)
    rows = []
    for point in place(network, matrices, 2 if quick else 12).placements:
        others = set(range(len(network.nodes))) - set(point.nodes)
        late = place(network, matrices, 0, upgraded=point.nodes, excluded=others, lag=1)
        rows.append(
            {
                "k": len(point.nodes),
                "mlu_ratio": point.mean_ratio,
                "mlu_ratio_lag_1": late.all_nodes.mean_ratio,
                "nodes": " ".join(network.names[node] for node in point.nodes),
            }
        )
    return rows


def _compiled(
    network: Network,
    matrix: Floats,
    seed: int,
    settings: PbrSettings,
    previous: Sequence[Rule] = (),
) -> CompiledRules:
    plan = propose(make_scheme("cte"), network, Observation(matrix)).plan
    return compile_rules(
        network, plan, skewed_flows(network, matrix, PREFIXES, seed), settings, previous
    )


def rule_counts(network: Network, matrices: Sequence[Floats], settings: PbrSettings) -> Row:
    """Each matrix is spread over prefixes with a seed of its own."""
    started = time.process_time()
    results = [_compiled(network, matrix, seed, settings) for seed, matrix in enumerate(matrices)]
    seconds = (time.process_time() - started) / len(results)
    excess = np.array([result.mlu / result.planned_mlu - 1 for result in results])
    igp = np.array([evaluate(network, Plan.igp(network), matrix).mlu for matrix in matrices])
    rules = [rule for result in results for rule in result.rules]
    held = [max(Counter(r.node for r in result.rules).values(), default=0) for result in results]
    return {
        "network": network.name,
        "matrices": len(results),
        "tolerance": settings.tolerance,
        "budget": settings.budget,
        "mean_excess": excess.mean(),
        "worst_excess": excess.max(),
        "igp_excess": (igp / [result.planned_mlu for result in results]).mean() - 1,
        "mean_rules": len(rules) / len(results),
        "most_rules": max(len(result.rules) for result in results),
        "most_on_a_router": max(held),
        "acl_share": sum(rule.source is not None for rule in rules) / max(len(rules), 1),
        "cpu_seconds": seconds,
    }


def churn(network: Network, matrices: Sequence[Floats]) -> list[Row]:
    """Rule changes over consecutive matrices, with and without reusing the previous rules."""
    settings, rows = PbrSettings(tolerance=0.03), []
    for carry_over in (False, True):
        results = [_compiled(network, matrices[0], 0, settings)]
        changed = []
        for matrix in matrices[1:]:
            before = results[-1].rules
            results.append(_compiled(network, matrix, 0, settings, before if carry_over else ()))
            changed.append(changes(before, results[-1].rules))
        rows.append(
            {
                "previous": carry_over,
                "mean_changes": float(np.mean(changed)),
                "mean_rules": float(np.mean([len(result.rules) for result in results])),
                "worst_excess": max(result.mlu / result.planned_mlu - 1 for result in results),
            }
        )
    return rows


def rules(quick: bool) -> list[Row]:
    network, matrices = week()
    spread = matrices[:: 500 if quick else 50]
    trials = [(0.03, 50)] if quick else [(0.01, 50), (0.03, 50), (0.03, 10), (0.03, 3)]
    counts = [rule_counts(network, spread, PbrSettings(tolerance=t, budget=b)) for t, b in trials]
    for name in ["Nsfnet"] if quick else ["Nsfnet", "Geant2012", "Cernet"]:
        other = load_network(DATA / f"repetita/{name}.graph")
        demands = load_demands(DATA / f"repetita/{name}.demands", other)
        counts.append(rule_counts(other, [demands], PbrSettings(tolerance=0.03)))
    return counts


if __name__ == "__main__":
    run_parts(
        {
            "placement": placement,
            "rules": rules,
            "churn": lambda quick: churn(*week(6 if quick else 49)),
        }
    )
