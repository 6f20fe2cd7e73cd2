"""Decides when slots move, so that the wire comes to rest."""

from collections.abc import Collection, Mapping, Set
from math import inf
from typing import NamedTuple

from te_core.control.estimation import measured_loads
from te_core.control.few_flows.counting import with_more_slots
from te_core.control.few_flows.flows import infer
from te_core.control.few_flows.outcome import Outcome
from te_core.control.few_flows.placement import Placement
from te_core.control.few_flows.returns import Returns
from te_core.control.few_flows.steering import Entries, Steering
from te_core.control.few_flows.watching import Survey
from te_core.dataplane.forwarding import ForwardingState
from te_core.model import Observation, evaluate
from te_core.schemes.base import Notice

# Counters lag by these seconds. A measurement may show the old paths for this share of its time.
_LAG, _MOST_STALE = 0.5, 0.25
_UPDATE_AWAITED = 3
# A group's first reading gives no counts. They are awaited for this many measurements, if
# it carries this many times the least heavy flow.
_COUNTS_AWAITED, _WORTH_AWAITING = 2, 10
# Straight after a move, this share of `min_gain` is worth another.
_FOLLOW_UP = 0.4
# Once the wire is at rest, it must be this many times `min_gain` off to be worth more slots.
_LATE = 3.0
# After a search that found nothing, a link's load must change by this many times `min_gain`.
_STIR = 2.0
# Total traffic that has grown by this factor began during the interval.
_SURGE = 1.5
# A large flow has this share of the largest one's rate.
_LARGE = 0.1
_NEARLY_FULL = 0.9


class Aims(NamedTuple):
    #: The least MLU that is known for a fluid.
    goal: float
    min_gain: float
    shared_hash: bool


class Step(NamedTuple):
    entries: dict[int, Entries]
    moved: int
    notices: list[Notice]


class Mover:
    def __init__(self) -> None:
        #: The flows of the last clean measurement, on their present paths.
        self.flows: Outcome | None = None
        #: The destinations whose traffic has moved, or None for any, and the measurements skipped.
        self._disturbed: Collection[int] | None = ()
        self._mixed = 0
        self._following_up = False
        #: The measurements in a row in which traffic passed a split that gave no counts.
        self._blind = 0
        #: The flows for which a search last found nothing.
        self._resting_at: Outcome | None = None
        self._followed: ForwardingState | None = None
        self._total = inf
        self._returns = Returns()

    @property
    def heavy_flows(self) -> int:
        return sum(bool(flow.slots) for flow in self.flows.ways) if self.flows else 0

    def disturb(self, destinations: Collection[int] | None) -> None:
        """New tables move the traffic to these destinations, or to any."""
        if destinations is None or self._disturbed is None:
            self._disturbed = None
        else:
            self._disturbed = {*self._disturbed, *destinations}

    def step(
        self,
        steering: Steering,
        survey: Survey,
        installed: Mapping[int, Entries],
        lumpy: Collection[int],
        aims: Aims,
        least: float,
    ) -> Step:
        """Take a measurement of the destinations in `installed`, and return their new entries."""
        mixed = self._shows_old_paths(survey.seen, installed.keys())
        before, self._total = self._total, float(survey.seen.demands.sum())
        if not installed:
            self.flows, self._resting_at, self._returns = None, None, Returns()
            return Step({}, 0, [])
        placement = _placement(steering, survey, installed, aims, least)
        present = placement.present
        barred = self._returns.measured(present)
        if self._returns.lifted and present.mlu > aims.goal * (1 + _LATE * aims.min_gain):
            self._resting_at = None
        # Traffic that began during the interval shows only a part of its rate.
        partial = self._total > _SURGE * before and present.mlu < _NEARLY_FULL
        if self._awaits_counts(present, survey, least) or partial or mixed:
            return Step({}, 0, [])
        beginning, searching = self.flows is None, not self._is_resting(present, aims)
        best = present
        if searching:
            gain = aims.min_gain * (_FOLLOW_UP if self._following_up or beginning else 1.0)
            measured = measured_loads(steering.network, survey.seen)
            best = placement.improved(aims.goal, gain, barred, measured)
            self._resting_at = present if best is present else None
        self._following_up = best is not present
        followed, self._followed = self._followed, steering.planned
        if best is present and followed and not followed.same_rules(steering.planned):
            spread = installed.keys() - set(lumpy)
            best = placement.following_the_plan(spread, aims.goal, barred)
        self.flows, step = best, self._moving(present, best, installed)
        # Rules that move nothing are cheap while others change, but noise must not add any later.
        changing = beginning or step.moved > 0
        margin = aims.min_gain * (_FOLLOW_UP if changing else _LATE)
        if searching and (placement.elastic or best.mlu > aims.goal * (1 + margin)):
            deeper = with_more_slots(
                step.entries, best, least if changing else inf, not aims.shared_hash
            )
            if deeper != step.entries:
                step, self._resting_at = step._replace(entries=deeper), None
        return step

    def _moving(self, old: Outcome, new: Outcome, installed: Mapping[int, Entries]) -> Step:
        if not (moved := new.slots_moved_from(old)):
            return Step(dict(installed), 0, [])
        self._returns.bar(old, new)
        message = (
            f"moved {moved} slot(s) for heavy flows: at their present rates, "
            f"MLU {old.mlu:.3f} -> {new.mlu:.3f}"
        )
        entries = {each.traffic.destination: each.entries() for each in new.routings}
        return Step(entries, moved, [Notice("slots", message, warning=False)])

    def _shows_old_paths(self, seen: Observation, destinations: Set[int]) -> bool:
        """Whether these destinations' traffic was moved during too much of the measurement."""
        moved = self._disturbed is None or not destinations.isdisjoint(self._disturbed)
        stale = seen.updated_at - (seen.time - seen.interval)
        mixed = moved and stale > 0 and stale + _LAG > _MOST_STALE * seen.interval
        # Other rules may keep changing, or a switch may be away, so the wait has an end.
        self._mixed = self._mixed + 1 if mixed else 0
        if not 0 < self._mixed <= _UPDATE_AWAITED:
            self._disturbed = ()
            return False
        return True

    def _awaits_counts(self, present: Outcome, survey: Survey, least: float) -> bool:
        blind = any(
            volume > _WORTH_AWAITING * least
            and state in each.options
            and state not in survey.counts
            for each in present.routings
            for state, volume in each.traffic.blind.items()
        )
        self._blind = self._blind + 1 if blind else 0
        return 0 < self._blind <= _COUNTS_AWAITED

    def _is_resting(self, present: Outcome, aims: Aims) -> bool:
        """Whether the links are as they were when a search found nothing."""
        if (before := self._resting_at) is None:
            return False
        change = abs(present.utilisation - before.utilisation).max()
        # Another flow on a full link does not show in its utilisation.
        full = present.mlu > _NEARLY_FULL and _large_flows(before) != _large_flows(present)
        return bool(change < _STIR * aims.min_gain * present.mlu) and not full


def _large_flows(outcome: Outcome) -> int:
    least = _LARGE * max((flow.rate for flow in outcome.ways), default=0.0)
    return sum(flow.heavy and flow.rate >= least for flow in outcome.ways)


def _placement(
    steering: Steering, survey: Survey, installed: Mapping[int, Entries], aims: Aims, least: float
) -> Placement:
    network, seen = steering.network, survey.seen
    demands = seen.pins.capped(seen.demands)
    traffics = [
        infer(network, survey.installed.tables, each, demands[:, each], survey.shares, least)
        for each in installed
    ]
    demands[:, list(installed)] = 0.0
    fixed = evaluate(network, steering.planned.plan, demands, seen.background).loads
    return Placement(steering, traffics, installed, fixed, aims.shared_hash)
