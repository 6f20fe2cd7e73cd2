"""Lays entries over the scheme's tables, for as long as there are heavy flows.

A **held** destination keeps its installed entries, whatever the scheme plans for it. They change
only when the flows themselves would gain. The scheme's plan is then a target, and a place to start.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from te_core.control.few_flows.counting import without_extra_slots
from te_core.control.few_flows.fractions import Fractions
from te_core.control.few_flows.mover import Aims, Mover
from te_core.control.few_flows.probes import Probes, risky_starts
from te_core.control.few_flows.steering import Entries, Steering, laid_over, moved_destinations
from te_core.control.few_flows.verdict import Suspects, Verdict
from te_core.control.few_flows.watching import LUMPY, Survey, Uncounted, splits_of
from te_core.control.intent import Intent
from te_core.control.plan_checks import is_safe, is_well_formed
from te_core.control.shortening import diversions
from te_core.dataplane.forwarding import ForwardingState, plan_of, with_routes_of
from te_core.dataplane.tables import SLOTS, State, Table
from te_core.model import Evaluation, Network, Observation, Plan
from te_core.schemes.base import Notice, Scheme

# A heavy flow has this share of the load of the plan's busiest link. Below this MLU there is none.
_HEAVY, _IDLE = 0.005, 0.01
# Once the correction has begun, a slot with this many times its even share keeps it going.
_STILL_LUMPY = 2.5
# The measurements that a hold outlasts its reason.
_PATIENCE = 3
# Bounds the work of a turn. The destinations beyond it follow the scheme.
_MOST_PAIRS = 1500


class Situation(NamedTuple):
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


class Wire(NamedTuple):
    """What the loop needs to know of the correction, and shows."""

    watched: Collection[State] = ()
    heavy_flows: int = 0
    slots_moved: int = 0
    off_plan: str | None = None


class Correction(NamedTuple):
    overlays: Sequence[Entries]
    wire: Wire
    notices: Sequence[Notice]


class Corrector:
    def __init__(self) -> None:
        #: What the devices were last told to hold.
        self.installed: ForwardingState | None = None
        #: By held destination: the measurements in a row that gave no reason to hold it.
        self._held: dict[int, int] = {}
        self._lumpy: set[int] = set()
        self._calm = _PATIENCE
        self._probes = Probes()
        self._splits: tuple[ForwardingState | None, dict[State, int]] = None, {}
        self._intent: Intent | None = None
        self._uncounted = Uncounted()
        self._mover = Mover()
        self._fractions = Fractions()
        self._verdict = Verdict()

    def resume(self, installed: ForwardingState | None) -> ForwardingState | None:
        """Start afresh from these tables. Returns the scheme's state that lies under them."""
        verdict = self._verdict
        self.__init__()  # type: ignore[misc]
        self.installed, self._verdict = installed, verdict
        if installed is None or installed.uncorrected is None:
            return installed
        self._lumpy = moved_destinations(installed.uncorrected.tables, installed.tables, exact=True)
        self._held, self._calm = dict.fromkeys(self._lumpy, 0), 0
        return installed.uncorrected

    def adopt(self, network: Network, found: ForwardingState) -> ForwardingState:
        """`resume`, from tables that were read from the devices."""
        plain = without_extra_slots(found.tables)
        if plain != list(found.tables):
            under = replace(found, plan=plan_of(network, plain), tables=plain)
            found = replace(found, uncorrected=under)
        return self.resume(found) or found

    def carried(self, network: Network, observation: Observation) -> Plan | None:
        """The fractions that the traffic really took, if they are not the scheme's."""
        state = self.installed
        if not (state and state.uncorrected and is_well_formed(network, state.plan)):
            return None
        return Survey(network, state, observation).carried

    def counts_first(
        self, network: Network, tables: Sequence[Table], seen: Observation, igp_mlu: float
    ) -> bool:
        """Whether these tables must wait a turn, because they would harm a single flow."""
        if self.installed is None or seen.slots is None:
            return False
        risky = [
            (node, key)
            for node, key in risky_starts(network, tables, seen.demands, igp_mlu)
            if network.controlled[node] and node not in self._uncounted.nodes
            if key.destination not in self._lumpy
        ]
        return self._probes.ask(Survey(network, self.installed, seen), risky)

    def correct(self, now: Situation) -> Correction:
        """Take a turn. Afterwards `installed` is the state to install."""
        network, before, notices = now.intent.network, self.installed, list[Notice]()
        steady = self._follow(now)
        readable = before and before.whole and is_well_formed(network, before.plan)
        survey = Survey(network, before if before and readable else now.planned, now.seen)
        fresh = bool(readable and steady and now.seen.interval > 0)
        loads = now.expected.loads
        least = _HEAVY * float(loads[now.expected.utilisation.argmax()]) if len(loads) else 0.0
        active = fresh and now.scheme.corrected and not now.intent.frozen
        lumpy: set[State] = set()
        if active and now.expected.mlu >= _IDLE:
            notices += self._note_uncounted(survey, 4 * least)
            times = _STILL_LUMPY if self._calm < _PATIENCE else LUMPY
            lumpy = survey.lumpy(least, times, now.aims.shared_hash)
        allowed = (
            now.scheme.allowed_hops(network) if self._held or lumpy or self._probes.wanted else None
        )
        steering = Steering(network, now.planned, allowed, now.intent.pins, self._uncounted.nodes)
        if not now.scheme.corrected:
            overlays, moved = [], 0
        elif not now.scheme.damped:
            entries, moved = self._fractions.follow(survey, steering, lumpy, active)
            overlays = [entries] if entries else []
        else:
            busy = self._review_holds(now, lumpy, least) if active else []
            held = self._held_entries(steering, survey.installed.tables)
            moved = 0
            if active:
                placed = {
                    destination: held[destination] for destination in busy if destination in held
                }
                step = self._mover.step(steering, survey, placed, self._lumpy, now.aims, least)
                held, moved, notices = held | step.entries, step.moved, notices + step.notices
            overlays = list(held.values())
        notices += self._install(now, overlays)
        if fresh and now.former_mlu is not None:
            suspects = Suspects(_hindrance(now), self._uncounted.nodes, self._mover.flows)
            notices += self._verdict.measured(network, now.seen, now.former_mlu, suspects)
        heavy = self._mover.heavy_flows + self._fractions.heavy_flows
        wire = Wire(self._watched(now), heavy, moved, self._verdict.off_plan)
        return Correction(overlays if self.installed is not now.planned else [], wire, notices)

    def _follow(self, now: Situation) -> bool:
        """Drop what a changed intent outdates. True if the measurement still fits the intent."""
        old, new = self._intent or now.intent, now.intent
        self._intent = new
        other_aim = (old.scheme, old.settings) != (new.scheme, new.settings)
        if other_aim or not np.array_equal(old.network.weights, new.network.weights):
            self._held, self._lumpy, self._calm = {}, set(), _PATIENCE
            self._fractions = Fractions()
        if not now.forced and old.network == new.network and not other_aim:
            return True
        # Only heavy flows have a reason to stay where they are.
        self._held = {d: quiet for d, quiet in self._held.items() if d in self._lumpy}
        self._mover = Mover()
        return False

    def _note_uncounted(self, survey: Survey, least: float) -> list[Notice]:
        return [
            Notice(
                "bucket-counters",
                f"{survey.network.names[node]} does not count the bytes of each bucket, so its "
                "splits follow the plan's fractions and are not corrected for heavy flows",
            )
            for node in self._uncounted.measured(survey, least)
        ]

    def _review_holds(self, now: Situation, lumpy: Collection[State], least: float) -> list[int]:
        """Hold and release destinations. Returns those that are held and have traffic."""
        found = {key.destination for _, key in lumpy}
        self._calm = 0 if found else self._calm + 1
        self._lumpy = found or (self._lumpy if self._calm < _PATIENCE else set())
        network, demands = now.intent.network, now.seen.demands
        totals = demands.sum(axis=0) * (now.expected.mlu >= _IDLE)
        ranked = sorted(
            np.flatnonzero(totals > least).tolist(), key=lambda d: (d not in found, -totals[d])
        )
        fitting = np.cumsum(np.count_nonzero(demands, axis=0)[ranked]) <= _MOST_PAIRS
        busy = ranked[: max(fitting.sum(), 1)] if self._calm < _PATIENCE else []
        idle = {d: quiet + 1 for d, quiet in self._held.items() if d not in ranked}
        if idle:
            # A plan for traffic that has ended is soon withdrawn, and could harm the next flow.
            diverted = diversions(network, now.planned.plan, now.intent.pins)
            idle = {
                d: quiet for d, quiet in idle.items() if quiet < _PATIENCE or diverted[:, d].any()
            }
        self._held = idle | dict.fromkeys(busy, 0)
        return busy

    def _held_entries(self, steering: Steering, tables: Sequence[Table]) -> dict[int, Entries]:
        """The installed entries of the held destinations, as far as they may stay."""
        to_count, self._probes.wanted = self._probes.wanted, []
        self._held |= {key.destination: _PATIENCE for _, key in to_count}
        held = {d: entries for d in self._held if (entries := steering.lasting(tables, d))}
        self._held = {destination: self._held[destination] for destination in held}
        for state in to_count:
            if len(entry := held.get(state[1].destination, {}).get(state, ())) == 1:
                held[state[1].destination][state] = entry * SLOTS
        return held

    def _install(self, now: Situation, overlays: Sequence[Entries]) -> list[Notice]:
        network, before, planned = now.intent.network, self.installed, now.planned
        tables = laid_over(planned.tables, overlays)
        self.installed, notices = planned, []
        if before and before.uncorrected is planned and tables == list(before.tables):
            self.installed = before
        elif tables != list(planned.tables):
            plan = with_routes_of(planned.plan, plan_of(network, tables))
            if is_safe(network, plan):
                self.installed = ForwardingState(plan, tables, uncorrected=planned)
            else:
                self._held = {}
                notices = [Notice("slots", "a correction was unsafe, so the plan is used as it is")]
        if self._held and before and before is not self.installed:
            self._mover.disturb(moved_destinations(before.tables, self.installed.tables))
        elif before is not self.installed:
            self._mover.disturb(None)
        return notices

    def _watched(self, now: Situation) -> list[State]:
        network, installed = now.intent.network, self.installed
        if installed is None or not now.scheme.corrected:
            return []
        if self._splits[0] is not installed:
            self._splits = installed, splits_of(network, installed)
        return Survey(network, installed, now.seen).watched(self._splits[1])


def _hindrance(now: Situation) -> str | None:
    if not now.scheme.corrected:
        return f"{now.intent.scheme} leaves each flow where its hash puts it; try auto"
    return "an override has frozen the loop" if now.intent.frozen else None
