"""Lays entries over the scheme's tables, for as long as there are heavy flows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from te_core.control.few_flows.counting import without_extra_slots
from te_core.control.few_flows.fractions import Fractions
from te_core.control.few_flows.holds import Holds
from te_core.control.few_flows.mover import Aims, Mover
from te_core.control.few_flows.probes import Probes, risky_starts
from te_core.control.few_flows.steering import Entries, Steering, laid_over, moved_destinations
from te_core.control.few_flows.verdict import Suspects, Verdict
from te_core.control.few_flows.watching import LUMPY, STILL_LUMPY, Survey, Uncounted
from te_core.control.intent import Intent
from te_core.control.plan_checks import is_safe, is_well_formed
from te_core.control.shortening import diversions
from te_core.dataplane.forwarding import ForwardingState, plan_of, with_routes_of
from te_core.dataplane.tables import State
from te_core.model import Evaluation, Network, Observation, Plan
from te_core.schemes.base import Notice, Scheme

# A heavy flow has this share of the load of the plan's busiest link. Below this MLU there is none.
_HEAVY, _IDLE = 0.005, 0.01


@dataclass(frozen=True)
class Situation:
    """One turn, once the scheme has had its say."""

    intent: Intent
    scheme: Scheme[Any]
    seen: Observation
    forced: bool
    planned: ForwardingState
    #: The loads under `planned`, and the MLU of the plan that was in force during the measurement.
    expected: Evaluation
    former_mlu: float | None
    aims: Aims
    #: The corrected state that `planned` was taken from, if an override's end went back to one.
    restored: ForwardingState | None = None


class Wire(NamedTuple):
    """What the loop needs to know of the correction, and shows."""

    #: The entries whose slots to count in the next measurement.
    watched: Collection[State] = ()
    heavy_flows: int = 0
    slots_moved: int = 0
    off_plan: str | None = None


class Correction(NamedTuple):
    state: ForwardingState
    wire: Wire
    notices: Sequence[Notice]


def as_corrected(network: Network, found: ForwardingState) -> ForwardingState:
    """Tables that were read from devices, with a guess at the scheme's state under them."""
    plain = without_extra_slots(found.tables)
    if plain == list(found.tables):
        return found
    plan = with_routes_of(found.plan, plan_of(network, plain))
    return replace(found, uncorrected=replace(found, plan=plan, tables=plain))


class Corrector:
    """Carries on from `installed`, which the devices were told to hold for `intent`."""

    def __init__(
        self, installed: ForwardingState | None = None, intent: Intent | None = None
    ) -> None:
        self.installed = installed
        self._intent = intent
        self._holds = Holds(_corrected_destinations(installed))
        self._probes = Probes()
        self._uncounted = Uncounted()
        self._mover = Mover()
        self._fractions = Fractions(installed)
        self._verdict = Verdict()

    def carried(self, network: Network, observation: Observation) -> Plan | None:
        """The fractions that the traffic really took, if they are not the scheme's."""
        state = self.installed
        if not (state and state.uncorrected and is_well_formed(network, state.plan)):
            return None
        return Survey(network, state, observation).carried

    def counts_first(self, now: Situation, igp_mlu: float) -> bool:
        """Whether the planned tables must wait a turn, because they would harm a single flow."""
        network, seen = now.intent.network, now.seen
        if self.installed is None or seen.slots is None:
            return False
        survey, demands = Survey(network, self.installed, seen), seen.pins.capped(seen.demands)
        # A destination that is seen to have few flows is held, so the plan cannot harm it.
        safe = self._holds.lumpy | {key.destination for _, key in self._lumpy(now, survey)}
        risky = [
            (node, key)
            for node, key in risky_starts(network, now.planned.tables, demands, igp_mlu)
            if network.controlled[node] and node not in self._uncounted.nodes
            if key.destination not in safe
        ]
        return self._probes.ask(survey, risky)

    def correct(self, now: Situation) -> Correction:
        """Take a turn. Its `state` is then taken to be installed."""
        network, before, notices = now.intent.network, self.installed, list[Notice]()
        if not (before and before.whole and is_well_formed(network, before.plan)):
            before = None
        fresh = self._follow(now) and before is not None and now.seen.interval > 0
        survey = Survey(network, before or now.planned, now.seen)
        overlays, moved = list[Entries](), 0
        if now.scheme.corrected:
            overlays, moved = self._overlays(now, survey, fresh and not now.intent.frozen, notices)
        state = self._state(now, overlays)
        if state is None:
            state, self._holds = now.planned, Holds()
            notices.append(Notice("slots", "a correction was unsafe, so the plan is used as it is"))
        if not (before and before.same_rules(state)):
            known = before and state.uncorrected
            self._mover.disturb(
                moved_destinations(survey.installed.tables, state.tables) if known else None
            )
        self.installed = state
        if fresh and now.former_mlu is not None:
            suspects = Suspects(_hindrance(now), self._uncounted.nodes, self._mover.flows)
            notices += self._verdict.measured(network, now.seen, now.former_mlu, suspects)
        watched = Survey(network, state, now.seen).watched() if now.scheme.corrected else []
        heavy = (self._mover if now.scheme.damped else self._fractions).heavy_flows
        wire = Wire(watched, heavy, moved, self._verdict.off_plan)
        return Correction(state, wire, notices)

    def _follow(self, now: Situation) -> bool:
        """Drop what a changed intent outdates. True if the measurement still fits the intent."""
        old, new = self._intent or now.intent, now.intent
        self._intent = new
        other_aim = (old.scheme, old.settings) != (new.scheme, new.settings)
        if other_aim or not np.array_equal(old.network.weights, new.network.weights):
            self._holds, self._fractions = Holds(), Fractions()
        elif not now.forced and old.network == new.network:
            return True
        size = len(new.network.nodes)
        repinned = np.nonzero(old.pins.pairs(size) != new.pins.pairs(size))[1].tolist()
        self._holds.keep_only(self._holds.lumpy.difference(repinned))
        if now.restored:
            self._holds = Holds(_corrected_destinations(now.restored))
        self._mover = Mover()
        return False

    def _overlays(
        self, now: Situation, survey: Survey, acting: bool, notices: list[Notice]
    ) -> tuple[list[Entries], int]:
        """The entries to lay over the plan, and the slots that moved. Adds to `notices`."""
        network, pins, holds = now.intent.network, now.intent.pins, self._holds
        least, lumpy = _least_heavy(now.expected), self._lumpy(now, survey) if acting else set()
        notices += self._uncounted.measured(survey, least) if acting else []
        to_count, self._probes.wanted = self._probes.wanted, []
        allowed = now.scheme.allowed_hops(network) if holds or lumpy or to_count else None
        steering = Steering(network, now.planned, allowed, pins, self._uncounted.nodes)
        if not now.scheme.damped:
            entries, moved = self._fractions.follow(survey, steering, lumpy, acting)
            return [entries], moved
        if not acting:
            return list(
                holds.entries(steering, (now.restored or survey.installed).tables, ()).values()
            ), 0
        busy = holds.measured(
            {key.destination for _, key in lumpy},
            now.seen.demands,
            least,
            lambda: diversions(network, now.planned.plan, pins),
        )
        held = holds.entries(steering, survey.installed.tables, to_count)
        placed = {destination: held[destination] for destination in busy if destination in held}
        step = self._mover.step(steering, survey, placed, holds.lumpy, now.aims, least)
        notices += step.notices
        return list((held | step.entries).values()), step.moved

    def _lumpy(self, now: Situation, survey: Survey) -> set[State]:
        times = STILL_LUMPY if self._holds.lumpy else LUMPY
        return survey.lumpy(_least_heavy(now.expected), times, now.aims.shared_hash)

    def _state(self, now: Situation, overlays: Sequence[Entries]) -> ForwardingState | None:
        """The plan's state with these entries laid over it, or None if that is not safe."""
        network, before, planned = now.intent.network, self.installed, now.planned
        tables = laid_over(planned.tables, overlays)
        if tables == list(planned.tables):
            return planned
        if before and tables == list(before.tables) and not now.forced:
            return replace(before, uncorrected=planned)
        plan = with_routes_of(planned.plan, plan_of(network, tables))
        return (
            ForwardingState(plan, tables, uncorrected=planned) if is_safe(network, plan) else None
        )


def _least_heavy(expected: Evaluation) -> float:
    """The rate of the least flow that counts as heavy."""
    if expected.mlu < _IDLE:
        return inf
    return _HEAVY * float(expected.loads[expected.utilisation.argmax()])


def _corrected_destinations(state: ForwardingState | None) -> set[int]:
    if not (state and state.uncorrected):
        return set()
    return moved_destinations(state.uncorrected.tables, state.tables, exact=True)


def _hindrance(now: Situation) -> str | None:
    if not now.scheme.corrected:
        return f"the scheme {now.intent.scheme} is not corrected for heavy flows, as auto would be"
    return "an override has frozen the loop" if now.intent.frozen else None
