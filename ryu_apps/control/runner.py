"""Drives the control loop in a green thread: its timer, the counters and the worker."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from ryu_apps.control.driver import Driver
from ryu_apps.control.extension import Extension
from ryu_apps.control.worker import Worker, load_scheme
from ryu_apps.platform.framework import hub
from te_core.control import Configured, Intents, Loop, Turn
from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.control.loop import Action, Adopt, Decide, Look, Measure
from te_core.errors import EdgesteerError
from te_core.model import Observation

_TURN_WAIT = 5.0


@dataclass(eq=False)
class LoopRunner:
    """Carries out the loop's actions. `alarm` is the event that the loop's `wake` sets."""

    loop: Loop
    alarm: Any
    configured: Configured
    intents: Intents
    driver: Driver
    extensions: Iterable[Extension[Any]]

    def start(self) -> None:
        self._worker = Worker(lambda: self.configured.loop.solve_timeout, hub.Semaphore())
        #: The latest description, by the worker that gave it.
        self._described: dict[Worker, dict[str, Any]] = {}
        self._turn_lock = hub.Semaphore()
        self._thread = hub.spawn(self._run)

    def stop(self) -> None:
        hub.kill(self._thread)
        self._worker.stop()

    @contextmanager
    def between_turns(self) -> Iterator[None]:
        """Hold the loop while the network is replaced. Only a turn that drags on is cut short."""
        if not self._turn_lock.acquire(timeout=_TURN_WAIT):
            self.stop()
            self.start()
            self._turn_lock.acquire()
        try:
            yield
        finally:
            self._turn_lock.release()

    def describe(self) -> dict[str, Any]:
        """The scheme's account of its state. Waits for a turn that is under way."""
        if (worker := self._worker) not in self._described:
            with worker.lock:
                self._described[worker] = worker.call(Decider.describe)
        return self._described[worker]

    def policy(self, observation: Observation | None) -> Policy:
        driver, gain = self.driver, self.configured.loop.min_gain
        compiler = driver.compiler(observation)
        return Policy(gain, driver.shared_hash(), compiler, self.intents.physical())

    def _run(self) -> None:
        # If it cannot be started, the first turn tries again and says why.
        with self._worker.lock, suppress(EdgesteerError):
            self._worker.call(load_scheme, self.configured.loop.scheme)
        while True:
            try:
                with self._turn_lock:
                    action: Action | None = self.loop.begin(time.monotonic())
                    while action is not None:
                        action = self._perform(action)
            except Exception:
                # Keep the loop alive, since the next turn may succeed.
                logging.getLogger("edgesteer").exception("the control loop hit an error")
            timer = self.loop.next_timer()
            self.alarm.wait(None if timer is None else max(timer - time.monotonic(), 0))
            self.alarm.clear()

    def _perform(self, action: Action) -> Action | None:
        loop = self.loop
        if isinstance(action, Measure):
            observation = self.driver.measure(action.counted_routes, action.pushed_loads)
            slots = self.driver.count_slots(action.watched)
            return loop.measured(
                observation and replace(observation, slots=slots), time.monotonic()
            )
        if isinstance(action, Look):
            intent = self.intents.prepare_turn(time.monotonic())
            return loop.looked(intent, self.intents.physical(), time.monotonic())
        try:
            with self._worker.lock:
                if isinstance(action, Adopt):
                    return loop.adopted(self._worker.call(Decider.adopt, *action))
                turn = self._decide(action)
        except EdgesteerError as error:
            return loop.failed(str(error))
        for extension in self.extensions:
            extension.turned(turn)
        return None

    def _decide(self, request: Decide) -> Turn:
        worker, (intent, observation, forced) = self._worker, request
        if observation is not None:
            for extension in self.extensions:
                observation = extension.observe(observation)
        if worker.has_failed:
            worker.has_failed = False
            former = self.loop.turn.intent if self.loop.turn else None
            worker.call(Decider.resume, self.loop.forwarding, former)
        decision = worker.call(
            Decider.decide, intent, observation, self.policy(observation), forced
        )
        if decision.forwarding is not None and decision.forwarding.payload is not None:
            self.driver.adopt(decision.forwarding.payload)
        self._described.clear()
        request = Decide(intent, observation, forced)
        return self.loop.decided(request, decision, time.monotonic(), time.time())
