"""From a plan's splits to the rules that come close to them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.evaluation import evaluate
from te_core.hop_graph import HopGraph
from te_core.network import Network
from te_core.plan import Plan
from te_core.realiser.forwarding import Inbound, as_plan, by_destination, carried
from te_core.realiser.rules import Rule, ordered, safe_hops, still_safe, verify_rules
from te_core.realiser.search import Problem, Search
from te_core.realiser.traffic import Flow, PrefixIndex, enclosing, node_demands

# FRR numbers the entries of a pbr-map from 1 to 700.
MAX_BUDGET = 700


class RealiserSettings(BaseModel):
    """How close to the plan the rules must come, and how many of them a router may hold."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    budget: int = Field(default=50, ge=0, le=MAX_BUDGET)
    #: How far a link may exceed its ceiling, as a part of the planned MLU.
    tolerance: float = Field(default=0.01, ge=0)
    #: A link's ceiling: the planned MLU, or its own planned utilisation.
    match: Literal["mlu", "loads"] = "mlu"


@dataclass(frozen=True, eq=False)
class Realisation:
    """Rules, and what they really give."""

    rules: tuple[Rule, ...]
    #: The splits that the rules amount to, for this traffic.
    plan: Plan
    loads: Floats
    mlu: float
    planned_mlu: float
    #: Whether every link is within the tolerance of its ceiling.
    fits: bool


def realise(
    network: Network,
    plan: Plan,
    flows: Sequence[Flow],
    settings: RealiserSettings | None = None,
    previous: Iterable[Rule] = (),
    background: Floats | None = None,
) -> Realisation:
    """Choose few rules that give the loads of `plan`, changing `previous` as little as it takes."""
    if len(plan.routes):
        raise InputError("static routes and ACL rules can follow splits, but not tagged paths")
    settings = settings or RealiserSettings()
    background = np.zeros(len(network.links)) if background is None else background
    demands = node_demands(network, flows)
    planned = evaluate(network, plan, demands, background)
    index, inbound = PrefixIndex(network), by_destination(network, flows)

    advertised = {prefix for node in network.nodes for prefix in node.prefixes}
    known = advertised | inbound.keys() | {flow.source for flow in flows if flow.source}
    # A rule for a prefix would also catch the longer ones inside it. Only OSPF's own longer
    # routes escape, and only from a static route.
    problem = Problem(
        network,
        inbound,
        background,
        planned.utilisation if settings.match == "loads" else np.full_like(background, planned.mlu),
        slack=max(settings.tolerance, 1e-9) * planned.mlu,
        budget=settings.budget,
        allowed=safe_hops(network, ()),
        routable=frozenset(known - enclosing(known, inbound.keys() - advertised)),
        nameable=frozenset(known - enclosing(known, known)),
    )
    old = _within_budget(filter(problem.permits, still_safe(network, previous)), settings.budget)
    for rule in old:
        inbound.setdefault(rule.destination, Inbound(network, index.owner(rule.destination), ()))

    def excess(rules: Iterable[Rule]) -> float:
        loads = carried(network, inbound, rules).sum(axis=0) + background
        return float((loads / network.capacities - problem.ceilings).max(initial=0.0))

    def search(start: Sequence[Rule]) -> tuple[Rule, ...]:
        hops = [(index.owner(rule.destination), rule.link) for rule in start]
        allowed = safe_hops(network, [*_busiest_first(network, plan, demands), *hops])
        kept = [rule for rule, hop in zip(start, hops, strict=True) if allowed[hop]]
        return ordered(Search(replace(problem, allowed=allowed), kept).run())

    # Leave the rules alone, adjust them, or start afresh: each must be worth its changes.
    rules = old
    for start in dict.fromkeys([old, ()]):
        if (before := excess(rules)) > problem.slack:
            found = search(start)
            if not old or excess(found) <= max(before - problem.slack, problem.slack):
                rules = found

    verify_rules(network, rules)
    by_node = carried(network, inbound, rules)
    loads = by_node.sum(axis=0) + background
    mlu = float((loads / network.capacities).max(initial=0.0))
    fits = excess(rules) <= problem.slack * (1 + 1e-9)
    return Realisation(rules, as_plan(network, rules, by_node), loads, mlu, planned.mlu, fits)


def _busiest_first(network: Network, plan: Plan, demands: Floats) -> list[tuple[int, int]]:
    """The (destination, link) hops on which the plan puts traffic."""
    graph = HopGraph(network, plan.splits)
    rates = graph.flows(graph.spread(demands))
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
