"""Compiles a plan's splits to static routes and ACL rules that approximate their loads."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.model import HopGraph, Network, Plan, evaluate, igp_splits
from te_core.model.routing import loop_free_hops
from te_core.targets.pbr.forwarding import Inbound, as_plan, by_destination, rule_loads
from te_core.targets.pbr.rules import Rule, ordered, safe_hops, still_safe, verify_rules
from te_core.targets.pbr.search import Problem, Search
from te_core.targets.pbr.traffic import Flow, PrefixIndex, enclosing, node_demands

# FRR numbers the entries of a pbr-map from 1 to 700.
MAX_BUDGET = 700


class PbrSettings(BaseModel):
    """How close to the plan the rules must come, and how many of them a router may hold."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    budget: int = Field(default=50, ge=0, le=MAX_BUDGET)
    #: How far a link may exceed its ceiling, as a fraction of the planned MLU.
    tolerance: float = Field(default=0.01, ge=0)
    #: A link's ceiling: the planned MLU, or its own planned utilisation.
    match: Literal["mlu", "loads"] = "mlu"
    #: The least gain, beyond the tolerance, for which rules change, as a fraction of planned MLU.
    min_gain: float = Field(default=0.0, ge=0)


@dataclass(frozen=True, eq=False)
class CompiledRules:
    """The chosen rules, and the loads that they really cause."""

    rules: tuple[Rule, ...]
    #: The effective splits of the rules under this traffic.
    plan: Plan
    loads: Floats
    mlu: float
    planned_mlu: float
    #: Whether every link is within the tolerance of its ceiling.
    fits: bool


def compile_rules(
    network: Network,
    plan: Plan,
    flows: Sequence[Flow],
    settings: PbrSettings | None = None,
    previous: Iterable[Rule] = (),
    background: Floats | None = None,
    *,
    fixed_rules: Iterable[Rule] = (),
    static_only: Collection[int] = (),
) -> CompiledRules:
    """Choose few rules that give the loads of `plan`, changing `previous` as little as possible.

    `fixed_rules` are on uncontrolled nodes and cannot change. `static_only` nodes get no ACL rules.
    """
    if len(plan.routes):
        raise InputError("static routes and ACL rules can follow splits, but not tagged paths")
    settings = settings or PbrSettings()
    background = np.zeros(len(network.links)) if background is None else background
    demands = node_demands(network, flows)
    planned = evaluate(network, plan, demands, background)
    index, inbound = PrefixIndex(network), by_destination(network, flows)

    advertised = {prefix for node in network.nodes for prefix in node.prefixes}
    known = advertised | inbound.keys() | {flow.source for flow in flows if flow.source}
    # A rule for a prefix also matches the longer prefixes inside it. The one exception: a longer
    # prefix that OSPF advertises takes precedence over a static route.
    problem = Problem(
        network,
        inbound,
        background,
        planned.utilisation if settings.match == "loads" else np.full_like(background, planned.mlu),
        slack=max(settings.tolerance, 1e-9) * planned.mlu,
        budget=settings.budget,
        allowed=safe_hops(network, ()),
        static_prefixes=frozenset(known - enclosing(known, inbound.keys() - advertised)),
        acl_prefixes=frozenset(known - enclosing(known, known)),
        has_acls=~np.isin(np.arange(len(network.nodes)), list(static_only)),
    )
    fixed = still_safe(network, ordered(fixed_rules))
    wanted = [rule for rule in ordered(previous) if network.controlled[rule.node]]
    # If the plan is plain IGP routing, remove all old rules, even harmless ones.
    if np.array_equal(plan.splits, igp_splits(network)):
        wanted = []
    safe = still_safe(network, [*fixed, *filter(problem.permits, wanted)])
    old = _within_budget(safe[len(fixed) :], settings.budget)
    for rule in safe:
        inbound.setdefault(rule.destination, Inbound(network, index.owner(rule.destination), ()))

    def hops(rules: Iterable[Rule]) -> list[tuple[int, int]]:
        return [(index.owner(rule.destination), rule.link) for rule in rules]

    def excess(rules: Iterable[Rule]) -> float:
        loads = rule_loads(network, inbound, [*fixed, *rules]).sum(axis=0) + background
        return float((loads / network.capacities - problem.ceilings).max(initial=0.0))

    def search(start: Sequence[Rule], any_alternate: bool) -> tuple[Rule, ...]:
        busy = _busiest_first(network, plan, demands)
        lfas = [(d, e) for d, e in np.argwhere(loop_free_hops(network) & any_alternate).tolist()]
        allowed = safe_hops(network, [*hops(fixed), *busy, *hops(start), *lfas])
        kept = [rule for rule, hop in zip(start, hops(start), strict=True) if allowed[hop]]
        return tuple(Search(replace(problem, allowed=allowed), [*fixed, *kept]).run())

    # Try in turn: keep the old rules, adjust them on the plan's hops, adjust them on any loop-free
    # hops, start afresh. Take a later result only if it fits, or gains enough.
    rules, noise = old, settings.min_gain * planned.mlu
    least_gain = noise + (problem.slack if old else 0.0)
    for afresh, any_alternate in [(False, False), (False, True), (True, False)][: 3 if old else 2]:
        if (before := excess(rules)) > problem.slack + noise:
            found = search(() if afresh else rules, any_alternate)
            if excess(found) <= max(before - least_gain, problem.slack):
                rules = found

    fits = excess(rules) <= problem.slack * (1 + 1e-6)
    rules = ordered([*fixed, *rules])
    verify_rules(network, rules)
    by_node = rule_loads(network, inbound, rules)
    loads = by_node.sum(axis=0) + background
    mlu = float((loads / network.capacities).max(initial=0.0))
    return CompiledRules(rules, as_plan(network, rules, by_node), loads, mlu, planned.mlu, fits)


def _busiest_first(network: Network, plan: Plan, demands: Floats) -> list[tuple[int, int]]:
    """The (destination, link) hops on which the plan puts traffic at controlled nodes."""
    graph = HopGraph(network, plan.splits)
    rates = graph.flows(graph.spread(demands)) * network.controlled[network.tails[graph.links]]
    order = np.argsort(-rates, kind="stable")[: np.count_nonzero(rates)]
    return list(zip(graph.destinations[order].tolist(), graph.links[order].tolist(), strict=True))


def _within_budget(rules: Iterable[Rule], budget: int) -> tuple[Rule, ...]:
    held: Counter[int] = Counter()
    kept = []
    for rule in rules:
        held[rule.node] += 1
        if held[rule.node] <= budget:
            kept.append(rule)
    return tuple(kept)
