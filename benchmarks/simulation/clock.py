"""A simulated clock, on which generators run as processes."""

import heapq
from collections.abc import Callable, Iterator
from itertools import count


class Alarm:
    """An event that one process waits for. Setting it before the wait ends the wait at once."""

    def __init__(self) -> None:
        self.is_set = False
        self.on_set: Callable[[], None] = lambda: None

    def set(self) -> None:
        self.is_set = True
        self.on_set()

    def wait(self, until: float | None) -> tuple["Alarm", float | None]:
        return self, until


#: Runs on the simulated clock. It yields how long it sleeps, or an `Alarm.wait`.
Process = Iterator[float | tuple[Alarm, float | None]]


class Clock:
    def __init__(self) -> None:
        self.now = 0.0
        self._agenda: list[tuple[float, int, Process]] = []
        self._order = count()

    def start(self, process: Process, delay: float = 0.0) -> None:
        heapq.heappush(self._agenda, (self.now + delay, next(self._order), process))

    def run(self, seconds: float) -> None:
        until = self.now + seconds
        while self._agenda and self._agenda[0][0] <= until:
            self.now, _, process = heapq.heappop(self._agenda)
            match next(process, None):
                case (alarm, deadline):
                    self._wait(process, alarm, deadline)
                case float() as delay:
                    self.start(process, delay)
        self.now = until

    def _wait(self, process: Process, alarm: Alarm, deadline: float | None) -> None:
        def resume() -> Process:
            """Runs for the alarm or the deadline, whichever comes first."""
            if alarm.on_set is ring:
                alarm.is_set, alarm.on_set = False, lambda: None
                self.start(process)
            yield from ()

        def ring() -> None:
            self.start(resume())

        alarm.on_set = ring
        if alarm.is_set:
            ring()
        elif deadline is not None:
            heapq.heappush(self._agenda, (max(deadline, self.now), next(self._order), resume()))
