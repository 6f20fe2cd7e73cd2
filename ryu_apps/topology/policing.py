"""Limits on what hosts can make the controller do and say."""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from te_core.control import EventSink

_REPEAT_AFTER = 60.0
_MOST_KEYS = 4096


@dataclass(eq=False)
class RateLimit:
    """A token bucket for each key."""

    per_second: float
    burst: float
    clock: Callable[[], float] = time.monotonic
    #: When each key's bucket will be full again.
    _full_at: dict[Hashable, float] = field(default_factory=dict)

    def allows(self, key: Hashable, cost: float = 1.0) -> bool:
        now = self.clock()
        full_at = max(self._full_at.get(key, now), now) + cost / self.per_second
        if (full_at - now) * self.per_second > self.burst + 1e-6:
            return False
        if key not in self._full_at and len(self._full_at) >= _MOST_KEYS:
            self._full_at = {each: at for each, at in self._full_at.items() if at > now}
        self._full_at[key] = full_at
        return True


class Throttled:
    """Passes each message on once a minute, and only a few of each kind in that time."""

    def __init__(self, events: EventSink, clock: Callable[[], float] = time.monotonic) -> None:
        self._events = events
        self._clock = clock
        self._kinds = RateLimit(1 / 6, 10, clock)
        self._said_at: dict[str, float] = {}
        self._left_out: dict[str, int] = {}

    def info(self, kind: str, message: str) -> None:
        self._emit(self._events.info, kind, message)

    def warn(self, kind: str, message: str) -> None:
        self._emit(self._events.warn, kind, message)

    def _emit(self, emit: Callable[[str, str], None], kind: str, message: str) -> None:
        now = self._clock()
        if now < self._said_at.get(message, -_REPEAT_AFTER) + _REPEAT_AFTER:
            return
        if not self._kinds.allows(kind):
            self._left_out[kind] = self._left_out.get(kind, 0) + 1
            return
        self._said_at = {m: at for m, at in self._said_at.items() if at + _REPEAT_AFTER > now}
        self._said_at[message] = now
        others = self._left_out.pop(kind, 0)
        emit(kind, f"{message} ({others} more of this kind were left out)" if others else message)
