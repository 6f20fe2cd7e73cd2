"""One path's delay and loss, estimated from its latest probes."""

from collections import deque
from dataclasses import dataclass
from itertools import islice
from statistics import median

from te_core.model import PathQuality

#: A path is silent once this many probes in a row have timed out, and no later one has come.
SILENT_AFTER = 5
#: The delay is the median of this many. With fewer arrivals, a path has not been measured.
DELAY_SAMPLES = 5
# A loss counts only if there was another within this many windows.
_MEMORY = 5


@dataclass
class _Probe:
    sequence: int
    sent: float
    arrived: bool = False


class ProbeWindow:
    """A probe is lost when a later one overtakes it, or `timeout` seconds after it was sent."""

    def __init__(self, size: int, timeout: float) -> None:
        self._size = size
        self._timeout = timeout
        self._waiting: deque[_Probe] = deque()
        self._outcomes: deque[bool] = deque(maxlen=size * _MEMORY)
        self._delays: deque[float] = deque(maxlen=DELAY_SAMPLES)
        self._timed_out = 0
        # The first probes may leave before the switches have the path's rules.
        self._starting = True

    def sent(self, sequence: int, now: float) -> None:
        self._expire(now)
        self._waiting.append(_Probe(sequence, now))

    def arrived(self, sequence: int, delay: float, now: float) -> bool:
        """Note an arrival. False for a duplicate, or a probe that has timed out."""
        self._expire(now)
        probe = next((each for each in reversed(self._waiting) if each.sequence == sequence), None)
        if probe is None or probe.arrived:
            return False
        if self._starting:
            self._starting = False
            self._outcomes.clear()
            self._delays.clear()
            while self._waiting[0] is not probe:
                self._waiting.popleft()
        probe.arrived, self._timed_out = True, 0
        self._delays.append(delay)
        return True

    def reset(self) -> None:
        """At the next arrival, forget all that came before it."""
        self._starting = True

    def unanswered(self, now: float) -> int:
        """How many probes have timed out since the latest one that arrived."""
        self._expire(now)
        return self._timed_out

    def quality(self, now: float) -> PathQuality | None:
        """None until there are enough samples. A silent path has a loss of one and no delay."""
        if self.unanswered(now) >= SILENT_AFTER:
            return PathQuality(float("nan"), 1.0)
        if len(self._delays) < DELAY_SAMPLES:
            return None
        latest = [probe.arrived for probe in self._waiting]
        while latest and not latest[-1]:
            latest.pop()
        outcomes = [*self._outcomes, *latest]
        recent = list(islice(reversed(outcomes), self._size))
        # One loss in 40 would add 80 ms of virtual delay, so an isolated loss is ignored.
        lost = recent.count(False) if outcomes.count(False) > 1 else 0
        return PathQuality(median(self._delays), lost / len(recent))

    def _expire(self, now: float) -> None:
        while self._waiting and now - self._waiting[0].sent > self._timeout:
            arrived = self._waiting.popleft().arrived
            self._outcomes.append(arrived)
            if not (arrived or any(probe.arrived for probe in self._waiting)):
                self._timed_out += 1
