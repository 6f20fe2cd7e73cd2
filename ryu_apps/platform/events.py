"""What the controller tells its operator."""

import logging
import time
from collections import deque
from collections.abc import Callable
from itertools import count
from typing import Literal, NamedTuple

_LOG = logging.getLogger("edgesteer")
_KEPT = 1000

Level = Literal["info", "warning"]


class Event(NamedTuple):
    id: int
    time: float
    level: Level
    kind: str
    message: str


class Events:
    """Logs each event, keeps the latest, and passes it to the listeners, which must not block."""

    def __init__(self) -> None:
        self.recent: deque[Event] = deque(maxlen=_KEPT)
        self.listeners: list[Callable[[Event], None]] = []
        self._ids = count(1)

    def info(self, kind: str, message: str) -> None:
        self._emit("info", kind, message)

    def warn(self, kind: str, message: str) -> None:
        self._emit("warning", kind, message)

    def _emit(self, level: Level, kind: str, message: str) -> None:
        event = Event(next(self._ids), time.time(), level, kind, message)
        self.recent.append(event)
        # Names and reasons are users' text, which must not forge a line of the log.
        line = message if message.isprintable() else repr(message)
        _LOG.log(logging.INFO if level == "info" else logging.WARNING, "%s: %s", kind, line)
        for listener in list(self.listeners):
            listener(event)
