"""The control loop, as a state machine without I/O.

The caller calls `begin` at `next_timer`, and whenever `wake` is called. It gets back an action to
carry out, and reports the result. Each report returns the next action, until the turn is over:

    begin     -> Measure, if an interval has passed; Look, if not; None, while devices connect
    measured  -> Look
    looked    -> Decide; Adopt, before the first decision; None, if nothing has changed
    adopted   -> Decide
    decided   -> the finished Turn
    failed    -> Decide or Adopt, for shortest paths, if the network has changed; else None

`replan` and `synced` may be called at any moment, also during a turn. `rewire` ends a turn.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats
from te_core.control.decision import Decision
from te_core.control.devices import Devices
from te_core.control.events import EventSink
from te_core.control.few_flows.watching import MOST_BUCKETS, splits_of
from te_core.control.intent import Intent
from te_core.control.pushed_loads import PushedLoads
from te_core.control.settings import Configured
from te_core.dataplane.forwarding import ForwardingState
from te_core.dataplane.tables import State, Table
from te_core.model import Network, Observation, Routes
from te_core.schemes.registry import BASELINE_SCHEME

DEFAULT_INTERVAL = 5.0
INTERVAL, _REWIRED = "interval", "the network changed"
# A measurement older than both is not planned on, even when a failure forces a new plan.
_STALE_INTERVALS, _STALE_SECONDS = 5, 15.0
# A first reading or a counter reset skips an interval or two, so only a longer run is a pause.
_SKIPS_BEFORE_PAUSE = 5
# With no network file, a small network is measured this often, so that a short test is steered.
_SHORTEST_INTERVAL, _SECONDS_PER_NODE = 1.0, 0.05


class Measure(NamedTuple):
    """Read the counters, and report `measured`."""

    counted_routes: Routes
    pushed_loads: Floats
    #: The entries whose slots to count.
    watched: Collection[State] = ()


class Look:
    """Work out the intent, and report `looked`."""


class Adopt(NamedTuple):
    """Have the decider adopt what the devices hold, and report `adopted` or `failed`."""

    network: Network
    held: Sequence[Table | None]


class Decide(NamedTuple):
    """Have the decider take a turn, and report `decided` or `failed`."""

    intent: Intent
    observation: Observation | None
    forced: bool


Action = Measure | Look | Adopt | Decide


@dataclass(eq=False)
class Turn:
    number: int
    #: Seconds since the epoch.
    time: float
    #: `interval`, or what made the loop act between intervals.
    cause: str
    intent: Intent
    #: The latest measurement, which is from an earlier turn unless the interval had passed.
    observation: Observation | None
    decision: Decision
    #: The stages: reading counters, deciding, and updating until all devices have confirmed.
    measure_seconds: float
    decide_seconds: float
    update_seconds: float | None = None


@dataclass
class _Progress:
    """The turn under way."""

    began: float
    measure_seconds: float = 0.0
    measured: bool = False
    cause: str = INTERVAL
    ticket: int = 0
    falling_back: bool = False


class Loop:
    def __init__(
        self, configured: Configured, devices: Devices, events: EventSink, wake: Callable[[], None]
    ) -> None:
        self._configured = configured
        self._devices = devices
        self._events = events
        #: Makes the loop look at the network again, and plan at once if it has changed.
        self.wake = wake
        #: Counts rewirings. Positions of nodes and links hold within one generation only.
        self.generation = 0
        #: How many turns were taken, and how many of them changed the plan.
        self.turns = self.plans = 0
        #: How many slots with traffic in them were moved, to correct a plan for heavy flows.
        self.slots_moved = 0
        #: The latest whole measurement.
        self.observation: Observation | None = None
        self._causes: list[str] = []
        self._forced = False
        self._requested = self._served = self._confirmed = 0
        self._aimed_at = self._measured_at = -math.inf
        self._wired = Network.empty()
        self.turn: Turn | None = None
        self._resuming = self._recabled = False
        self.rewire()

    def rewire(self) -> None:
        """The configured nodes or cables have changed. Go on from what the devices hold."""
        old, network = self._wired, self._configured.network
        self._wired = network
        self.generation += 1
        overlap = not old.by_dpid.keys().isdisjoint(network.by_dpid)
        self._resuming = overlap and (self._resuming or self.turn is not None)
        self._recabled = (self._recabled and self.turn is None) or not _is_apart(old, network)
        if self.observation is not None:
            demands = self.turn.decision.demands if self.turn else self.observation.demands
            carried = Observation(_on_new_nodes(demands, old, network), self.observation.time)
            self.observation = carried if overlap else None
        #: What the devices are being brought to.
        self.forwarding: ForwardingState | None = None
        #: The latest turn, and the latest turn that changed the plan.
        self.turn = None
        self.change: Turn | None = None
        #: Why the solver's last turn failed, and why optimisation has paused, if they have.
        self.problem: str | None = None
        self.paused: str | None = None
        self._skipped = 0
        self._pushed_loads = PushedLoads(network)
        self._running = False
        self._devices_read = 0
        self._start_by: float | None = None
        self.wake()

    @property
    def network(self) -> Network:
        """The network of the latest turn, with its failures and overrides."""
        return self.turn.intent.network if self.turn else self._configured.network

    @property
    def scheme(self) -> str:
        """The scheme that is running, which an override may have chosen."""
        return self.turn.intent.scheme if self.turn else self._configured.loop.scheme

    @property
    def interval(self) -> float:
        wished = self.turn.decision.control_interval if self.turn else None
        settings, usual = self._configured.loop, DEFAULT_INTERVAL
        if settings.network is None:
            usual = min(max(_SECONDS_PER_NODE * len(self.network.nodes), _SHORTEST_INTERVAL), usual)
        return settings.interval or wished or usual

    def replan(self, cause: str, *, forced: bool = True) -> int:
        """Take a turn now, on the latest measurement. Returns a ticket for `confirmed`.

        A forced turn installs the scheme's plan, however little it gains.
        """
        if cause not in self._causes:
            self._causes.append(cause)
        self._forced |= forced
        self._requested += 1
        self.wake()
        return self._requested

    def confirmed(self, ticket: int) -> bool:
        """Whether every device has confirmed the plan that answered the ticket, or a later one."""
        return self._confirmed >= ticket

    def push_loads(self, rates: Mapping[str, float], seconds: float, now: float) -> None:
        self._pushed_loads.push(rates, seconds, now)

    def synced(self, now: float) -> None:
        """Every device has confirmed its table."""
        self._confirmed = self._served
        if self.change is not None and self.change.update_seconds is None:
            self.change.update_seconds = now - self._aimed_at

    def next_timer(self) -> float | None:
        return self._measured_at + self.interval if self._running else self._start_by

    def begin(self, now: float) -> Measure | Look | None:
        self._running = self._running or self._may_start(now)
        if not self._running:
            return None
        self._progress, interval = _Progress(now), self.interval
        due = self._measured_at + interval
        if now < due:
            return Look()
        # Measure on a fixed schedule, unless a slow turn has left it well behind.
        self._measured_at = due if now - due < interval / 4 else now
        counts = self.turn and self.turn.decision.counts_deliveries
        routes = self.forwarding.plan.routes if self.forwarding and counts else Routes.of()
        return Measure(routes, self._pushed_loads.fresh(now, interval), self._watched())

    def measured(self, observation: Observation | None, now: float) -> Look:
        """`observation` is None if the counters were not all known."""
        progress = self._progress
        progress.measure_seconds = now - progress.began
        if observation is not None:
            modified_at = self._devices.modified_at
            updated_at = modified_at if self._devices.synced else now
            self.observation = replace(observation, updated_at=updated_at)
            # Pushed loads from before the last update would be misread as background load.
            outdated = self._pushed_loads.predate(modified_at, progress.began, self.interval)
            progress.measured = bool(self._configured.network.controlled.all()) or not outdated
        self._note_pause(observation is not None)
        return Look()

    def looked(self, intent: Intent, physical: Network, now: float) -> Adopt | Decide | None:
        """`physical` is the network with its failures, but without overrides or holds."""
        causes, forced, progress = self._causes, self._forced, self._progress
        self._causes, self._forced = [], False
        if self.turn is None:
            causes.insert(0, _REWIRED if self._resuming else "start")
            forced |= self._resuming and self._recabled and not intent.frozen
        elif intent.network != self.network:
            causes += _differences(self.network, intent.network, physical)
            forced = True
        if not (causes or progress.measured):
            return None
        progress.cause = ", ".join(dict.fromkeys(causes)) or INTERVAL
        progress.ticket = self._requested
        observation = self.observation if progress.measured else self._reused_observation(now)
        return self._ask(Decide(intent, observation, forced))

    def adopted(self, forwarding: ForwardingState) -> Decide:
        self.forwarding = forwarding
        return self._request

    def failed(self, cause: str) -> Adopt | Decide | None:
        """The decider crashed, ran out of time or found no plan."""
        request, progress = self._request, self._progress
        if self.problem != cause:
            self._events.warn("solver", f"{cause}; the last good plan stays")
        self.problem = cause
        self._forced |= request.forced
        if progress.falling_back or (self.turn and request.intent.network == self.network):
            return None
        # The last plan may cross a dead link, and shortest paths need no solver.
        progress.falling_back = True
        intent = Intent(request.intent.network, BASELINE_SCHEME, frozen=True)
        return self._ask(Decide(intent, request.observation, forced=False))

    def decided(self, request: Decide, decision: Decision, now: float, wall_time: float) -> Turn:
        """`request` is the action as it was carried out, with any additions to its observation."""
        progress, former = self._progress, self.turn
        if not progress.falling_back:
            self._served, self.problem = progress.ticket, None
        self.turns += 1
        self.slots_moved += decision.wire.slots_moved
        turn = self.turn = Turn(
            number=self.turns,
            time=wall_time,
            cause=progress.cause,
            intent=request.intent,
            observation=request.observation,
            decision=decision,
            measure_seconds=progress.measure_seconds,
            decide_seconds=now - progress.began - progress.measure_seconds,
        )
        self._install(turn, former is None or former.intent.network != self.network, now)
        replanned = decision.forwarding is not None and not decision.slots_only
        if replanned and (turn.cause != INTERVAL or decision.damped):
            self._events.info("plan", _summary(turn))
        for kind, message, warning in decision.notices:
            (self._events.warn if warning else self._events.info)(kind, message)
        return turn

    def _may_start(self, now: float) -> bool:
        """Wait until all devices are read, or no other has joined for the grace time."""
        managed = self._devices.managed
        if self._resuming or not self._configured.network.nodes:
            return self._resuming and not self._devices.being_read()
        read = sum(self._devices.held(node) is not None for node in managed)
        if read > self._devices_read:
            self._devices_read, self._start_by = read, now + self._configured.loop.switch_grace
        return read == len(managed) or (self._start_by is not None and now >= self._start_by)

    def _watched(self) -> Collection[State]:
        """Before the first turn, read the installed splits, so that the next reading has counts."""
        if self.turn:
            return self.turn.decision.wire.watched
        splits = splits_of(self.network, self._held())
        return splits if sum(splits.values()) <= MOST_BUCKETS else ()

    def _held(self) -> list[Table | None]:
        return [self._devices.held(node) for node in range(len(self.network.nodes))]

    def _note_pause(self, counted: bool) -> None:
        self._skipped = 0 if self._progress.measured else self._skipped + 1
        if self._skipped == _SKIPS_BEFORE_PAUSE:
            lacking = "loads from after the last update" if counted else "usable counters"
            self.paused = f"optimisation has paused until there are {lacking}"
            self._events.warn("paused", self.paused)
        elif self.paused and not self._skipped:
            self.paused = None
            self._events.info("paused", "optimisation goes on")

    def _reused_observation(self, now: float) -> Observation | None:
        """The latest measurement, for a turn between intervals. None if it is too old."""
        latest = self.observation
        oldest = now - max(_STALE_INTERVALS * self.interval, _STALE_SECONDS)
        if latest is None or latest.time <= oldest:
            return None
        latest = replace(latest, time=now, interval=0.0, deliveries={})
        if self.turn is None or self._aimed_at <= self._measured_at:
            return latest
        # The counters were read under the former plan, so reuse the estimate made from them then.
        seen = self.turn.decision
        return replace(latest, demands=seen.demands, background=seen.background, forwarded=None)

    def _ask(self, request: Decide) -> Adopt | Decide:
        self._request = request
        return (
            request if self.forwarding is not None else Adopt(request.intent.network, self._held())
        )

    def _install(self, turn: Turn, new_network: bool, now: float) -> None:
        if (new := turn.decision.forwarding) is not None:
            self.forwarding, self.change, self._aimed_at = new, turn, now
            self.plans += not turn.decision.slots_only
            if new.payload is not None:
                self._devices.rewrite()
        assert self.forwarding is not None
        if new is not None or new_network:
            self._devices.aim(self.network, self.forwarding.tables, turn.decision.via)
        elif self._devices.synced:
            self.synced(now)


def _on_new_nodes(demands: Floats, old: Network, new: Network) -> Floats:
    """The matrix in the positions of `new`. Nodes that `old` lacks have no traffic."""
    was = [old.by_dpid.get(node.dpid, len(old.nodes)) for node in new.nodes]
    return np.pad(demands, (0, 1))[np.ix_(was, was)]


def _is_apart(old: Network, new: Network) -> bool:
    """Whether `new` only adds nodes that have no cable to `old`, so that no route need move."""
    names = set(old.names)
    touching = {link for link in new.links if link.source in names or link.target in names}
    return set(old.nodes) <= set(new.nodes) and touching == set(old.links)


def _differences(old: Network, new: Network, physical: Network) -> list[str]:
    changed = [
        f"link {after.id} {'up' if after.up else 'out of use' if real.up else 'down'}"
        for before, after, real in zip(old.links, new.links, physical.links, strict=True)
        if before.up != after.up
    ]
    return changed if 0 < len(changed) <= 4 else [_REWIRED]


def _summary(turn: Turn) -> str:
    decision = turn.decision
    former = "" if decision.former_mlu is None else f"{decision.former_mlu:.3f} -> "
    return f"{turn.intent.scheme}: MLU {former}{decision.expected.mlu:.3f} ({turn.cause})"
