"""Decides one turn of the live loop: which tables to install, or that the installed ones stay."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from te_core.arrays import Mask
from te_core.control.decision import Candidate, Decision, Policy, TurnInputs
from te_core.control.diversions import Diversions
from te_core.control.estimation import complete
from te_core.control.few_flows.corrector import Corrector, Situation, as_corrected
from te_core.control.few_flows.mover import Aims
from te_core.control.intent import Intent
from te_core.control.plan_checks import (
    can_stay,
    is_safe,
    is_well_formed,
    only_mends,
    only_reweights,
)
from te_core.dataplane.capabilities import Capability
from te_core.dataplane.forwarding import ForwardingState, build_tables, plan_of, with_routes_of
from te_core.dataplane.quantising import quantise
from te_core.dataplane.staging import stage
from te_core.dataplane.tables import ORPHAN, SLOTS, Table, is_inconsistent
from te_core.model import Network, Observation, Plan, igp_splits
from te_core.schemes.base import Notice, Proposal, Scheme
from te_core.schemes.planning import propose
from te_core.schemes.registry import make_scheme

# The interval in which traffic shifts also holds older traffic, so its plan is slightly off. The
# next interval may correct it for this share of `min_gain`. Otherwise a gain just under `min_gain`
# could remain, and noise would trigger the change at some random later turn.
_CORRECTION_GAIN = 0.5
_COUNTING = "counting flows before the plan changes"


class Decider:
    """Keeps the scheme between turns, and remembers the forwarding state in force."""

    def __init__(self) -> None:
        self._scheme: Scheme[Any] | None = None
        self._intent: Intent | None = None
        self._current: ForwardingState | None = None
        self._correction_due = False
        self._diversions = Diversions()
        self._corrector = Corrector()

    def resume(self, current: ForwardingState | None, intent: Intent | None = None) -> None:
        """Carry on from a state that another `Decider` chose, for this intent."""
        self._current = current and (current.uncorrected or current)
        self._corrector, self._scheme = Corrector(current, intent), None

    def adopt(self, network: Network, held: Sequence[Table | None]) -> ForwardingState:
        """Carry on from what the devices hold. One that was never read counts as on the IGP."""
        shortest = build_tables(network, Plan.igp(network)) if None in held else []
        tables = [
            Table({k: e for k, e in table.entries.items() if ORPHAN[0] not in e}, table.limits)
            if table
            else shortest[node]
            for node, table in enumerate(held)
        ]
        # An empty table passes for a safe plan where the node is alone, or follows the IGP.
        whole = all(table.entries for table in tables) and not any(
            is_inconsistent(entry) for table in tables for entry in table.entries.values()
        )
        found = as_corrected(
            network, ForwardingState(plan_of(network, tables), tables, whole=whole)
        )
        self.resume(found)
        return found

    def describe(self) -> dict[str, Any]:
        """The scheme's own account of its state."""
        if self._scheme is None or self._intent is None:
            return {}
        return self._scheme.describe(self._intent.network)

    def decide(
        self, intent: Intent, observation: Observation | None, policy: Policy, forced: bool = False
    ) -> Decision:
        """Take a turn. `forced` installs the scheme's plan whatever it gains.

        With no observation yet, a safe state that is in force stays, so a restart changes nothing.
        """
        before, turn = self._intent, self._inputs(intent, observation, policy, forced)
        decision = self._plan(turn, before)
        return decision if policy.compiler else self._corrected(turn, decision)

    def _plan(self, turn: TurnInputs, before: Intent | None) -> Decision:
        """The decision for traffic that splits like a fluid."""
        intent, policy, forced = turn.intent, turn.policy, turn.forced
        correcting = self._take_correction(turn)
        keep = _unchanged(turn)
        if turn.former and not forced and (intent.frozen or not turn.observed):
            if before is None:
                # What a restart finds counts as needed until a measurement says otherwise.
                self._hold_diversions(turn, turn.former.state.plan)
            return keep
        if turn.former and intent.frozen and before and only_mends(before, intent):
            return keep
        proposal = _propose(turn)
        keep = replace(keep, lower_bound=proposal.lower_bound, notices=proposal.notices)
        installed = self._review(turn, proposal.plan)
        if policy.compiler:
            plan, _ = self._shortened(turn, proposal.plan)
            return self._accept(turn, turn.rated(policy.compiler(intent.network, plan)), keep)
        plan, ended = self._shortened(turn, _quantised(turn, proposal.plan))
        candidate = _or_undo(turn, turn.rated(_in_slots(turn, proposal, plan), ended))
        if not self._passes_damping(turn, candidate, correcting):
            if not (tidied := installed and self._tidied(turn, proposal, installed)):
                return replace(keep, reason="gain within noise")
            candidate = tidied
        if self._counts_first(turn, candidate, keep):
            return replace(keep, reason=_COUNTING)
        return _staged(turn, self._accept(turn, candidate, keep))

    def _counts_first(self, turn: TurnInputs, candidate: Candidate, keep: Decision) -> bool:
        can_wait = turn.seen.interval > 0 and turn.scheme.corrected and turn.scheme.damped
        if (
            turn.forced
            or not (can_wait and turn.former)
            or candidate.state.same_rules(turn.former.state)
        ):
            return False
        situation = _situation(turn, candidate.state, replace(keep, expected=candidate.loads))
        return self._corrector.counts_first(situation, keep.igp_mlu)

    def _corrected(self, turn: TurnInputs, decision: Decision) -> Decision:
        """The decision for the flows that there really are."""
        assert self._current is not None
        before = self._corrector.installed
        after, wire, notices = self._corrector.correct(_situation(turn, self._current, decision))
        decision = replace(decision, wire=wire, notices=(*decision.notices, *notices))
        if not (after.uncorrected or (before and before.uncorrected)):
            return decision
        # Stages are worked out for a fluid, from tables that are not the installed ones.
        decision = replace(decision, via=())
        if before and before.whole and before.same_rules(after):
            reason = "no change" if decision.forwarding else decision.reason
            return replace(decision, forwarding=None, reason=reason)
        if decision.forwarding:
            return replace(decision, forwarding=after)
        reason = _COUNTING if decision.reason == _COUNTING else "slots corrected"
        return replace(decision, forwarding=after, reason=reason, slots_only=True)

    def _inputs(
        self, intent: Intent, observation: Observation | None, policy: Policy, forced: bool
    ) -> TurnInputs:
        undo = intent.undo and (intent.undo.uncorrected or intent.undo)
        undo = undo if undo and can_stay(intent, undo) else None
        before = self._intent
        same = before and (before.scheme, before.settings) == (intent.scheme, intent.settings)
        if self._scheme is None or undo or not same:
            self._scheme = make_scheme(intent.scheme, **intent.settings)
        self._intent = intent
        carried = None
        if observation and observation.forwarded is not None:
            carried = self._corrector.carried(intent.network, observation)
        seen = _completed(intent, observation, self._current, carried)
        self._diversions.follow(intent.network)
        observed = observation is not None
        return TurnInputs(intent, policy, forced, self._scheme, seen, observed, self._current, undo)

    def _review(self, turn: TurnInputs, proposed: Plan) -> Plan | None:
        """Test the installed diversions against a new measurement, and return the tested plan."""
        if not (turn.former and turn.shortens and turn.seen.interval > 0) or turn.forced:
            return None
        # Tables do not show the routes that have no share, so take the paths from the proposal.
        installed = with_routes_of(proposed, turn.former.state.plan)
        self._diversions.measured(turn.intent.network, installed, turn.seen)
        return installed

    def _shortened(self, turn: TurnInputs, plan: Plan) -> tuple[Plan, Mask | None]:
        """A proposed plan without its needless diversions, and which those are."""
        if not turn.shortens:
            return plan, None
        spared = turn.repaired
        # Without a measurement no need shows. A compiler's plans are not damped, so wait here.
        if not turn.observed or turn.policy.compiler:
            spared = spared | self._diversions.held & ~self._diversions.due
        return self._diversions.without_needless(turn.intent.network, plan, turn.seen, spared)

    def _tidied(self, turn: TurnInputs, proposal: Proposal, installed: Plan) -> Candidate | None:
        """The installed plan without the diversions that are due to end, if there are any."""
        network = turn.intent.network
        if not self._diversions.without_due(network, installed, turn.seen)[1].any():
            return None
        # Rules change anyway, so also end those that are nearly due, or they would follow later.
        plan, ended = self._shortened(turn, installed)
        return turn.rated(_in_slots(turn, proposal, plan), ended)

    def _hold_diversions(self, turn: TurnInputs, plan: Plan) -> None:
        self._diversions.installed(turn.intent.network, plan, turn.seen, turn.repaired)

    def _take_correction(self, turn: TurnInputs) -> bool:
        """Whether this is the first measurement after a change, which may correct that change."""
        correcting = self._correction_due and turn.seen.interval > 0
        if correcting or turn.forced:
            self._correction_due = False
        return correcting

    def _passes_damping(self, turn: TurnInputs, candidate: Candidate, correcting: bool) -> bool:
        """False for a change that only moves weights, and gains too little."""
        former = turn.former
        if former is None or candidate.state.same_rules(former.state):
            return True
        damped = turn.scheme.damped and not turn.forced
        optional = damped and only_reweights(turn.intent.network, former.state, candidate.state)
        gain = former.loads.mlu - candidate.loads.mlu
        if optional and gain < turn.least_gain(former, _CORRECTION_GAIN if correcting else 1.0):
            return False
        self._correction_due = optional and gain >= turn.least_gain(former)
        return True

    def _accept(self, turn: TurnInputs, candidate: Candidate, keep: Decision) -> Decision:
        new, old = candidate.state, turn.former.state if turn.former else None
        self._current, keep = new, replace(keep, expected=candidate.loads)
        if turn.observed and turn.shortens:
            self._hold_diversions(turn, new.plan)
        if candidate.shortened is not None:
            turn.scheme.shortened(candidate.shortened)
        # The splits of the same PBR rules vary with traffic. Otherwise other splits are a new plan.
        alike = old and (turn.policy.compiler or np.array_equal(new.plan.splits, old.plan.splits))
        if old and alike and new.same_rules(old):
            return replace(keep, reason="no change")
        reason = "new plan" if old else "no safe plan was in force"
        return replace(keep, forwarding=new, reason=reason)


def _completed(
    intent: Intent,
    observation: Observation | None,
    current: ForwardingState | None,
    carried: Plan | None,
) -> Observation:
    """What the scheme is told: the measurement, with estimates for what was not measured.

    `carried` has the fractions that the traffic took, if they are not those of `current`.
    """
    network = intent.network
    observation = observation or Observation(np.zeros((len(network.nodes),) * 2))
    installed = current.plan if current and is_well_formed(network, current.plan) else None
    observation = replace(
        observation, installed=carried or installed, pins=intent.pins, lagged=True
    )
    return replace(complete(network, observation), installed=installed)


def _situation(turn: TurnInputs, planned: ForwardingState, decision: Decision) -> Situation:
    goal = min(decision.expected.mlu, decision.igp_mlu, decision.lower_bound or np.inf)
    return Situation(
        intent=turn.intent,
        scheme=turn.scheme,
        seen=turn.seen,
        forced=turn.forced,
        planned=planned,
        expected=decision.expected,
        former_mlu=decision.former_mlu,
        aims=Aims(goal, turn.policy.min_gain, turn.policy.shared_hash),
        restored=turn.intent.undo if planned is turn.undo else None,
    )


def _unchanged(turn: TurnInputs) -> Decision:
    """The decision that keeps what is installed. Other decisions are variations of it."""
    network, former = turn.intent.network, turn.former
    shortest = turn.loads(Plan.igp(network))
    return Decision(
        forwarding=None,
        reason="frozen" if turn.intent.frozen else "nothing measured yet",
        demands=turn.seen.demands,
        background=turn.seen.background,
        expected=former.loads if former else shortest,
        former_mlu=former.loads.mlu if former else None,
        igp_mlu=shortest.mlu,
        control_interval=turn.scheme.control_interval(network),
        counts_deliveries=Capability.PATH_COUNTERS in turn.scheme.needs,
        damped=turn.scheme.damped,
    )


def _propose(turn: TurnInputs) -> Proposal:
    network, start = turn.intent.network, turn.seen.installed
    if turn.undo:
        start = turn.undo.plan
    elif start and turn.intent.afresh:
        start = Plan.from_routes(network, start.routes)
    return propose(turn.scheme, network, replace(turn.seen, installed=start))


def _quantised(turn: TurnInputs, plan: Plan) -> Plan:
    """Round the plan to the slots of select groups, in the way that suits the traffic."""
    network, seen = turn.intent.network, turn.seen
    # Without damping, rounding that depends on the traffic would change rules at every turn.
    if not turn.scheme.damped or _is_igp(network, plan):
        return plan
    return seen.pins.apply(network, quantise(network, plan, seen.demands, SLOTS, seen.background))


def _in_slots(turn: TurnInputs, proposal: Proposal, plan: Plan) -> ForwardingState:
    """Build the tables of `plan`, with the proposal's rate limits."""
    network = turn.intent.network
    tables = build_tables(
        network,
        plan,
        turn.current.tables if turn.current else None,
        rate_limits=proposal.rate_limits,
        shared_hash=turn.policy.shared_hash,
        demands=turn.seen.demands if turn.scheme.damped else None,
    )
    return ForwardingState(with_routes_of(plan, plan_of(network, tables)), tables)


def _or_undo(turn: TurnInputs, candidate: Candidate) -> Candidate:
    """When an override ends, go back to the state from before it, unless the new one gains more."""
    if not (turn.undo and (turn.scheme.damped or turn.intent.frozen)):
        return candidate
    earlier = turn.rated(turn.undo)
    gain = earlier.loads.mlu - candidate.loads.mlu
    return earlier if turn.intent.frozen or gain < turn.least_gain(earlier) else candidate


def _staged(turn: TurnInputs, decision: Decision) -> Decision:
    """Stage a planned change, so that it congests no link. Apply a failure's repair at once."""
    network, old, new = turn.intent.network, turn.current, decision.forwarding
    if not (old and new and old.whole and is_safe(turn.policy.physical or network, old.plan)):
        return decision
    worst = max((turn.former or turn.rated(old)).loads.mlu, decision.expected.mlu)
    demands = turn.seen.pins.capped(turn.seen.demands)
    via, found = stage(network, old.tables, new.tables, demands, turn.seen.background, worst)
    if found:
        return replace(decision, via=via)
    warning = f"no order was found that keeps every link within {worst:.3f} during this update"
    return replace(decision, notices=(*decision.notices, Notice("update-congestion", warning)))


def _is_igp(network: Network, plan: Plan) -> bool:
    return not len(plan.routes) and np.array_equal(plan.splits, igp_splits(network))
