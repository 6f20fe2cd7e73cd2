"""One turn of the live loop: from an observation to new tables, or to leaving well alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from te_core.arrays import Floats
from te_core.control.estimation import complete
from te_core.control.intent import Intent
from te_core.dataplane.forwarding import ForwardingState, PlanCompiler, build_tables, plan_of
from te_core.dataplane.quantising import quantise
from te_core.dataplane.staging import stage
from te_core.dataplane.tables import INGRESS, SLOTS, UNTAGGED, Table, is_mixture
from te_core.errors import UnsafePlanError
from te_core.model.evaluation import Evaluation, evaluate
from te_core.model.hop_graph import HopGraph
from te_core.model.network import Network
from te_core.model.observation import Observation
from te_core.model.plan import Plan
from te_core.model.routing import igp_splits
from te_core.model.verification import verify
from te_core.schemes.base import Notice, Proposal, Scheme
from te_core.schemes.planning import propose
from te_core.schemes.registry import make_scheme

# Keeps a few stray packets on an idle network from changing rules.
_NEGLIGIBLE_UTILISATION = 0.001
# The interval that shows a shift holds traffic from before it too, so its plan is a little off. If
# that stayed with a gain just short of `min_gain`, noise would change it at some later turn.
_SECOND_LOOK_GAIN = 0.5


class Policy(NamedTuple):
    #: The share by which a plan must lower the MLU to be worth installing.
    min_gain: float = 0.03
    #: Whether the switches all hash alike.
    shared_hash: bool = False
    realiser: PlanCompiler | None = None
    #: The network with its failures but not its overrides, if that is another than the intent's.
    physical: Network | None = None


@dataclass(frozen=True, eq=False)
class Decision:
    """The outcome of a turn. `layout` is None if the installed one stays."""

    layout: ForwardingState | None
    reason: str
    #: What was planned for, which under partial measurement is more than was counted.
    demands: Floats
    background: Floats | None
    #: The loads expected from now on, and the MLU under the former plan and under the IGP.
    expected: Evaluation
    former_mlu: float | None
    igp_mlu: float
    #: Tables to pass through on the way to `layout`.
    via: Sequence[Sequence[Table]] = ()
    lower_bound: float | None = None
    notices: tuple[Notice, ...] = ()
    #: What the scheme asks of the loop.
    control_interval: float | None = None
    counts_deliveries: bool = False
    damped: bool = True


class Decider:
    """Hosts the scheme between turns, and remembers the layout in force."""

    def __init__(self) -> None:
        self._scheme: Scheme[Any] | None = None
        self._intent: Intent | None = None
        self._current: ForwardingState | None = None
        self._second_look_due = False

    def resume(self, current: ForwardingState | None) -> None:
        """Carry on from a layout that another `Decider` chose."""
        self._current, self._scheme = current, None

    def adopt(self, network: Network, held: Sequence[Table | None]) -> ForwardingState:
        """Carry on from what the devices hold. One that was never read counts as on the IGP."""
        shortest = build_tables(network, Plan.igp(network)) if None in held else []
        tables = [
            Table(table.entries, table.limits) if table else shortest[node]
            for node, table in enumerate(held)
        ]
        whole = not any(is_mixture(entry) for table in tables for entry in table.entries.values())
        self._scheme = None
        self._current = ForwardingState(plan_of(network, tables), tables, whole=whole)
        return self._current

    def describe(self) -> dict[str, Any]:
        """The scheme's own account of its state."""
        if self._scheme is None or self._intent is None:
            return {}
        return self._scheme.describe(self._intent.network)

    def decide(
        self,
        intent: Intent,
        observation: Observation | None,
        policy: Policy,
        forced: bool = False,
    ) -> Decision:
        """Take a turn. `forced` installs the scheme's plan whatever it gains.

        With no observation yet, a safe layout that is in force stays, so a restart changes nothing.
        """
        network, current = intent.network, self._current
        undo = intent.undo if intent.undo and _can_stay(intent, intent.undo) else None
        if undo:
            self._scheme = None
        scheme = self._scheme_for(intent)
        seen = self._completed(intent, observation)
        second_look = self._second_look_due and seen.interval > 0
        if second_look or forced:
            self._second_look_due = False

        def loads(plan: Plan) -> Evaluation:
            return evaluate(network, plan, intent.pins.capped(seen.demands), seen.background)

        former = loads(current.plan) if current and _can_stay(intent, current) else None
        shortest = loads(Plan.igp(network))
        keep = Decision(
            layout=None,
            reason="frozen" if intent.frozen else "nothing measured yet",
            demands=seen.demands,
            background=seen.background,
            expected=former or shortest,
            former_mlu=former.mlu if former else None,
            igp_mlu=shortest.mlu,
            control_interval=scheme.control_interval(network),
            counts_deliveries=scheme.counts_deliveries,
            damped=scheme.damped,
        )
        if former and not forced and (intent.frozen or observation is None):
            return keep

        start = undo.plan if undo else seen.installed
        if start and intent.afresh and not undo:
            start = Plan.from_routes(network, start.routes)
        proposal = propose(scheme, network, replace(seen, installed=start))
        keep = replace(keep, lower_bound=proposal.lower_bound, notices=proposal.notices)
        layout = self._lay_out(network, proposal, seen, policy, scheme.damped)
        expected = loads(layout.plan)
        if undo and (scheme.damped or intent.frozen) and policy.realiser is None:
            earlier = loads(undo.plan)
            if intent.frozen or earlier.mlu - expected.mlu < _noise(policy, earlier):
                layout, expected = undo, earlier
        if current and former and layout.same_rules(current):
            # The same routes and ACLs split other traffic differently.
            self._current = layout
            return replace(keep, reason="no change", expected=expected)
        if current and former and policy.realiser is None:
            optional = scheme.damped and not forced and _only_reweights(network, current, layout)
            gain, noise = former.mlu - expected.mlu, _noise(policy, former)
            least = _noise(policy, former, _SECOND_LOOK_GAIN) if second_look else noise
            if optional and gain < least:
                return replace(keep, reason="gain within noise")
            self._second_look_due = optional and gain >= noise
        self._current = layout
        reason = "new plan" if former else "no safe plan was in force"
        decision = replace(keep, layout=layout, reason=reason, expected=expected)
        # A drain or a pin can wait for stages, as a repair cannot.
        working = current and current.whole and _is_safe(policy.physical or network, current.plan)
        if current and working and policy.realiser is None:
            worst = max((former or loads(current.plan)).mlu, expected.mlu)
            return _staged(network, current, layout, decision, seen, worst)
        return decision

    def _scheme_for(self, intent: Intent) -> Scheme[Any]:
        before = self._intent
        same = before and (before.scheme, before.settings) == (intent.scheme, intent.settings)
        if self._scheme is None or not same:
            self._scheme = make_scheme(intent.scheme, **intent.settings)
        self._intent = intent
        return self._scheme

    def _completed(self, intent: Intent, observation: Observation | None) -> Observation:
        network = intent.network
        observation = observation or Observation(np.zeros((len(network.nodes),) * 2))
        installed = self._current.plan if self._current else None
        if installed is not None and not _is_well_formed(network, installed):
            installed = None
        observation = replace(observation, installed=installed, pins=intent.pins, lagged=True)
        return complete(network, observation)

    def _lay_out(
        self, network: Network, proposal: Proposal, seen: Observation, policy: Policy, damped: bool
    ) -> ForwardingState:
        plan = proposal.plan
        if policy.realiser is not None:
            return policy.realiser(network, plan)
        # With nothing to damp it, rounding that followed the traffic would never come to rest.
        demands = seen.demands if damped else None
        if demands is not None and not _is_igp(network, plan):
            rounded = quantise(network, plan, demands, SLOTS, seen.background)
            plan = seen.pins.apply(network, rounded)
        tables = build_tables(
            network,
            plan,
            self._current.tables if self._current else None,
            rate_limits=proposal.rate_limits,
            shared_hash=policy.shared_hash,
            demands=demands,
        )
        return ForwardingState(_as_rounded(network, plan, tables), tables)


def _noise(policy: Policy, loads: Evaluation, share: float = 1.0) -> float:
    """The least gain in MLU that is worth a change."""
    return max(share * policy.min_gain * loads.mlu, _NEGLIGIBLE_UTILISATION)


def _staged(
    network: Network,
    old: ForwardingState,
    new: ForwardingState,
    decision: Decision,
    seen: Observation,
    worst: float,
) -> Decision:
    demands = seen.pins.capped(seen.demands)
    via, found = stage(network, old.tables, new.tables, demands, seen.background, worst)
    if found:
        return replace(decision, via=via)
    warning = f"no order was found that keeps every link within {worst:.3f} during this update"
    return replace(decision, notices=(*decision.notices, Notice("update-congestion", warning)))


def _as_rounded(network: Network, plan: Plan, tables: Sequence[Table]) -> Plan:
    """The plan in `tables`, with the routes of `plan` that have no share and so do not show."""
    rounded = plan_of(network, tables)
    shares = {(r.source, r.destination, r.tag): r.fraction for r in rounded.routes}
    fractions = [shares.pop((r.source, r.destination, r.tag), 0.0) for r in plan.routes]
    return Plan(rounded.splits, plan.routes.with_fractions(np.array(fractions)))


def _is_igp(network: Network, plan: Plan) -> bool:
    return not len(plan.routes) and np.array_equal(plan.splits, igp_splits(network))


def _is_well_formed(network: Network, plan: Plan) -> bool:
    """Whether a plan, which may predate a failure or be read from broken tables, is of any use."""
    routes = plan.routes
    arrives = network.heads[routes.links[routes.offsets[1:] - 1]] == routes.destinations
    whole = bool(arrives.all() and (routes.tags > UNTAGGED).all())
    forwards = plan.splits[:, network.controlled[network.tails]].any()
    return whole and bool(forwards) and not HopGraph(network, plan.splits).cycle()


def _is_safe(network: Network, plan: Plan) -> bool:
    try:
        verify(network, plan)
    except UnsafePlanError:
        return False
    return True


def _can_stay(intent: Intent, layout: ForwardingState) -> bool:
    """Whether the layout is safe on the network as it is now, and honours the pins."""
    plan, pins = layout.plan, intent.pins
    if not (layout.whole and _is_safe(intent.network, plan)):
        return False
    if abs(pins.apply(intent.network, plan).splits - plan.splits).max(initial=0) > 1 / SLOTS:
        return False
    shares = {route[:3]: route.fraction for route in plan.routes} if len(pins.routes) else {}
    return all(
        abs(shares.get(route[:3], 0.0) - route.fraction) <= 1 / SLOTS for route in pins.routes
    ) and all(
        layout.tables[source].limits.get(destination, np.inf) <= cap + 1e3
        for (source, destination), cap in pins.caps.items()
    )


def _only_reweights(network: Network, old: ForwardingState, new: ForwardingState) -> bool:
    """Whether the layouts differ only in how controlled nodes share traffic out."""
    for node, before, after in zip(network.nodes, old.tables, new.tables, strict=True):
        if before.limits != after.limits or before.entries.keys() != after.entries.keys():
            return False
        for key, entry in after.entries.items():
            steered = node.controlled and key.tag in (UNTAGGED, INGRESS)
            if not steered and entry != before.entries[key]:
                return False
    return True
