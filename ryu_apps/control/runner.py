"""The control loop: measure, decide in the worker, hand the result to the updater."""

import logging
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ryu_apps.control.turns import Turn
from ryu_apps.control.worker import Worker
from ryu_apps.platform.framework import hub
from te_core.control.decider import Decision, Policy
from te_core.control.intent import Intent
from te_core.control.pushed_loads import PushedLoads
from te_core.dataplane.forwarding import ForwardingState
from te_core.errors import EdgesteerError
from te_core.model.network import Network
from te_core.model.observation import Observation
from te_core.model.plan import Routes

if TYPE_CHECKING:
    from ryu_apps.runtime import Runtime

DEFAULT_INTERVAL = 5.0
INTERVAL = "interval"
# A measurement older than both is not planned on, even when a failure forces a new plan.
_STALE_INTERVALS, _STALE_SECONDS = 5, 15.0


class Loop:
    """Follows one network. A reload that changes its nodes or cables starts a new loop."""

    def __init__(self, runtime: "Runtime", worker: Worker) -> None:
        #: The layout that the devices are being brought to, and the network that it is for.
        self.layout: ForwardingState | None = None
        self.network: Network | None = None
        #: The latest whole measurement, the latest turn, and the latest turn that changed the plan.
        self.observation: Observation | None = None
        self.turn: Turn | None = None
        self.change: Turn | None = None
        self.plans = 0
        #: Why the solver's last turn failed, if it did.
        self.problem: str | None = None
        self.pushed_loads = PushedLoads(runtime.network)
        self._runtime = runtime
        self._worker = worker
        self._worker_lock = hub.Semaphore()
        self._worker_knows_layout = False
        self._description: dict[str, Any] | None = None
        self._wake = hub.Event()
        self._causes: list[str] = []
        self._forced = False
        self._requested = self._served = self._confirmed = 0
        self._aimed_at = self._measured_at = 0.0
        self._thread = hub.spawn(self._run)

    @property
    def interval(self) -> float:
        wished = self.turn.decision.control_interval if self.turn else None
        return self._runtime.config.loop.interval or wished or DEFAULT_INTERVAL

    def wake(self) -> None:
        """Look at the network again, and plan at once if it has changed."""
        self._wake.set()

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

    def note_synced(self) -> None:
        self._confirmed = self._served
        if self.change is not None and self.change.update_seconds is None:
            self.change.update_seconds = time.monotonic() - self._aimed_at

    def describe(self) -> dict[str, Any]:
        """The scheme's account of its state. Waits for a turn that is under way."""
        if self._description is None:
            self._description = self._call("describe")
        return self._description

    def policy(self, observation: Observation | None) -> Policy:
        southbound = self._runtime.southbound
        gain = self._runtime.config.loop.min_gain
        realiser = southbound.realiser(observation)
        return Policy(gain, southbound.shared_hash(), realiser, self._runtime.physical_network())

    def stop(self) -> None:
        hub.kill(self._thread)
        self._worker.stop()

    def _run(self) -> None:
        self._await_devices()
        while True:
            self._wake.wait(max(self._measured_at + self.interval - time.monotonic(), 0))
            self._wake.clear()
            try:
                self._take_turn()
            except Exception:
                # The next interval may well succeed, and a dead loop would never find out.
                logging.getLogger("edgesteer").exception("the control loop hit an error")

    def _await_devices(self) -> None:
        """Wait until all devices are read, or no other has joined for the grace time."""
        runtime, deadline, seen = self._runtime, None, 0
        managed = set(range(len(runtime.network.nodes))) - set(runtime.southbound.unmanaged())
        while True:
            read = sum(runtime.updater.reconciler.held(node) is not None for node in managed)
            if read > seen:
                seen, deadline = read, time.monotonic() + runtime.config.loop.switch_grace
            if read == len(managed) or (deadline is not None and time.monotonic() >= deadline):
                return
            self._wake.wait(deadline and max(deadline - time.monotonic(), 0))
            self._wake.clear()

    def _take_turn(self) -> None:
        started = time.monotonic()
        measured = started >= self._measured_at + self.interval and self._measure(started)
        measure_seconds = time.monotonic() - started
        intent = self._runtime.intent()
        causes, forced, ticket = self._causes, self._forced, self._requested
        self._causes, self._forced = [], False
        if self.network is None:
            causes.insert(0, "start")
        elif intent.network != self.network:
            causes += _differences(self.network, intent.network, self._runtime.physical_network())
            forced = True
        if not (causes or measured):
            return
        observation = self._observed(fresh=measured)
        try:
            decision = self._decide(intent, observation, forced)
            self._served, self.problem = ticket, None
        except EdgesteerError as error:
            if self.problem != str(error):
                self._runtime.events.warn("solver", f"{error}; the last good plan stays")
            self.problem = str(error)
            self._forced |= forced
            if intent.network == self.network:
                return
            # The last plan may cross a dead link, and shortest paths need no solver.
            intent = Intent(intent.network, "igp", frozen=True)
            decision = self._decide(intent, observation, forced=False)
        turn = Turn(
            number=self.turn.number + 1 if self.turn else 1,
            time=time.time(),
            cause=", ".join(dict.fromkeys(causes)) or INTERVAL,
            intent=intent,
            observation=observation,
            decision=decision,
            measure_seconds=measure_seconds,
            decide_seconds=time.monotonic() - started - measure_seconds,
        )
        self._carry_out(turn)

    def _measure(self, now: float) -> bool:
        """Read the counters. True if the result can be planned on."""
        runtime, interval = self._runtime, self.interval
        # Keeps to the beat, unless a slow turn has missed it.
        due = self._measured_at + interval
        self._measured_at = due if now - due < interval / 4 else now
        counts = self.layout is not None and self.turn and self.turn.decision.counts_deliveries
        routes = self.layout.plan.routes if self.layout and counts else Routes.of()
        observation = runtime.southbound.measure(routes, self.pushed_loads.fresh(now, interval))
        if observation is None:
            return False
        self.observation = observation
        # Loads from under an earlier plan would pass for traffic that cannot be moved.
        mixed = self.pushed_loads.predate(runtime.updater.modified_at, now, interval)
        return bool(runtime.network.controlled.all()) or not mixed

    def _observed(self, fresh: bool) -> Observation | None:
        observation = self.observation
        if observation is None or not (fresh or self._is_recent(observation)):
            return None
        if not fresh:
            observation = replace(observation, time=time.monotonic(), interval=0.0, deliveries={})
            if self.turn is not None and self._aimed_at > self._measured_at:
                # The counters are of the former plan, so keep what was worked out from them then.
                seen = self.turn.decision
                observation = replace(
                    observation, demands=seen.demands, background=seen.background, forwarded=None
                )
        for extension in self._runtime.extensions.values():
            observation = extension.observe(observation)
        return observation

    def _is_recent(self, observation: Observation) -> bool:
        return time.monotonic() - observation.time < max(
            _STALE_INTERVALS * self.interval, _STALE_SECONDS
        )

    def _decide(self, intent: Intent, observation: Observation | None, forced: bool) -> Decision:
        if self.layout is None:
            reconciler = self._runtime.updater.reconciler
            held = [reconciler.held(node) for node in range(len(intent.network.nodes))]
            self.layout = self._call("adopt", intent.network, held)
        elif not self._worker_knows_layout:
            self._call("resume", self.layout)
        self._worker_knows_layout = True
        decision: Decision = self._call(
            "decide", intent, observation, self.policy(observation), forced
        )
        return decision

    def _call(self, method: str, *arguments: Any) -> Any:
        with self._worker_lock:
            try:
                timeout = self._runtime.config.loop.solve_timeout
                return self._worker.call(method, *arguments, timeout=timeout)
            except EdgesteerError:
                self._worker_knows_layout = False
                raise

    def _carry_out(self, turn: Turn) -> None:
        runtime, decision, network = self._runtime, turn.decision, turn.intent.network
        self.turn, self._description = turn, None
        self.layout = layout = decision.layout or self.layout
        assert layout is not None
        if decision.layout is not None:
            self.change, self._aimed_at = turn, time.monotonic()
            self.plans += 1
            if layout.payload is not None:
                runtime.southbound.adopt(layout.payload)
                runtime.updater.rewrite()
        if decision.layout is not None or network != self.network:
            runtime.updater.aim(network, layout.tables, decision.via)
        elif runtime.updater.reconciler.synced:
            self.note_synced()
        self.network = network
        if decision.layout is not None and (turn.cause != INTERVAL or decision.damped):
            runtime.events.info("plan", _summary(turn))
        for kind, message, warning in decision.notices:
            (runtime.events.warn if warning else runtime.events.info)(kind, message)
        for extension in list(runtime.extensions.values()):
            extension.turned(turn)


def _differences(old: Network, new: Network, physical: Network) -> list[str]:
    changed = [
        f"link {after.id} {'up' if after.up else 'out of use' if real.up else 'down'}"
        for before, after, real in zip(old.links, new.links, physical.links, strict=True)
        if before.up != after.up
    ]
    return changed if 0 < len(changed) <= 4 else ["the network changed"]


def _summary(turn: Turn) -> str:
    decision = turn.decision
    former = "" if decision.former_mlu is None else f"{decision.former_mlu:.3f} -> "
    return f"{turn.intent.scheme}: MLU {former}{decision.expected.mlu:.3f} ({turn.cause})"
