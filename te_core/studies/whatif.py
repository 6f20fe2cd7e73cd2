"""Failures and growth, before and after the scheme has planned for them."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from te_core.arrays import Floats
from te_core.dataplane.detours import detours
from te_core.model import Evaluation, Network, Observation, Plan, evaluate
from te_core.runner import Runner
from te_core.schemes.planning import propose
from te_core.studies.failover import fail_over
from te_core.studies.outcome import Outcome, SchemeSpec, assess, error_context


@dataclass(frozen=True)
class Scenario:
    """Links that fail together, or growth in demand: everywhere, or to and from `node`."""

    kind: Literal["link", "node", "risk_group", "growth"]
    name: str
    links: tuple[int, ...] = ()
    node: int | None = None
    growth: float = 0.0

    def grown(self, demands: Floats) -> Floats:
        affected = np.full(len(demands), self.node is None)
        if self.node is not None:
            affected[self.node] = True
        return np.where(affected[:, None] | affected, demands * (1 + self.growth), demands)


@dataclass(frozen=True)
class Impact:
    """The figures of an `Evaluation`. `busiest` is a link, or None if nothing is carried."""

    mlu: float
    busiest: int | None
    lost_bps: float

    @classmethod
    def of(cls, evaluation: Evaluation) -> "Impact":
        busiest = int(evaluation.utilisation.argmax()) if evaluation.mlu else None
        return cls(evaluation.mlu, busiest, evaluation.unreachable_bps)


@dataclass(frozen=True)
class Consequence:
    """One scenario: with local failover alone, re-optimised, and under a converged IGP."""

    scenario: Scenario
    before: Impact
    after: Impact
    igp: Impact


@dataclass(frozen=True, eq=False)
class WhatIf:
    """The result of `whatif`. Both lists start with the highest MLU after re-optimising."""

    intact: Outcome
    failures: tuple[Consequence, ...]
    growth: tuple[Consequence, ...]
    #: The highest load of each link under any failure, before and after re-optimising.
    peak_loads_before: Floats
    peak_loads_after: Floats


def link_failures(network: Network) -> list[Scenario]:
    """Each cable that is up, in both directions."""
    return [
        Scenario("link", network.links[cable[0]].id, cable)
        for cable in network.cables
        if network.up[list(cable)].any()
    ]


def node_failures(network: Network) -> list[Scenario]:
    """Each node, with all its links."""
    return [
        Scenario("node", name, tuple(links.tolist()), node)
        for node, name in enumerate(network.names)
        if len(links := np.flatnonzero((network.tails == node) | (network.heads == node)))
    ]


def risk_group_failures(network: Network) -> list[Scenario]:
    """Each shared-risk group. A cable is in a group if either of its directions is."""
    members: dict[str, set[int]] = defaultdict(set)
    for cable in network.cables:
        for link in cable:
            for group in network.links[link].risk_groups:
                members[group].update(cable)
    return [Scenario("risk_group", name, tuple(sorted(links))) for name, links in members.items()]


def growth_scenarios(network: Network, demands: Floats, growth: float) -> list[Scenario]:
    """All demand growing by this fraction, and that of each node which has any."""
    between = demands * ~np.eye(len(demands), dtype=np.bool_)
    active = np.flatnonzero(between.any(axis=0) | between.any(axis=1)).tolist()
    each = [Scenario("growth", network.names[node], (), node, growth) for node in active]
    return [Scenario("growth", "all nodes", growth=growth), *each]


def whatif(
    network: Network,
    demands: Floats,
    spec: SchemeSpec,
    scenarios: Sequence[Scenario],
    *,
    run: Runner = map,
    advance: Callable[[int], None] = lambda scenarios: None,
) -> WhatIf:
    """Plan for the intact network, then try each scenario on its own against that plan."""
    proposal = propose(spec.make(), network, Observation(demands), settle=True)
    intact = assess(network, demands, proposal)
    rounded = intact.rounded
    trial = partial(_simulate, network, demands, spec, proposal.plan, rounded, detours(network))
    peaks = np.zeros((2, len(network.links)))
    consequences = []
    for consequence, loads in run(trial, scenarios):
        consequences.append(consequence)
        if consequence.scenario.links:
            np.maximum(peaks, loads, out=peaks)
        advance(1)
    consequences.sort(key=lambda each: (-each.after.mlu, -each.after.lost_bps, -each.before.mlu))
    failures = tuple(each for each in consequences if each.scenario.links)
    growth = tuple(each for each in consequences if not each.scenario.links)
    return WhatIf(intact, failures, growth, peaks[0], peaks[1])


def _simulate(
    network: Network,
    demands: Floats,
    spec: SchemeSpec,
    plan: Plan,
    rounded: Plan,
    link_detours: Mapping[int, Sequence[int]],
    scenario: Scenario,
) -> tuple[Consequence, Floats]:
    demands = scenario.grown(demands)
    before = fail_over(network, rounded, demands, scenario.links, link_detours)
    damaged = network.with_links_down(network.links[link].id for link in scenario.links)
    # A new scheme object each time, so that no scenario depends on those tried before it.
    with error_context(f"{spec.name}, {scenario.kind.replace('_', ' ')} {scenario.name}"):
        observation = Observation(demands, installed=plan)
        proposal = propose(spec.make(), damaged, observation, settle=True)
    after = evaluate(damaged, proposal.plan, demands)
    igp = evaluate(damaged, Plan.igp(damaged), demands)
    consequence = Consequence(scenario, Impact.of(before), Impact.of(after), Impact.of(igp))
    return consequence, np.stack([before.loads, after.loads])
