"""How the control logic tells the operator what happened."""

from typing import Protocol


class EventSink(Protocol):
    """`kind` is a fixed word that clients filter by, and `message` is for people."""

    def info(self, kind: str, message: str) -> None: ...
    def warn(self, kind: str, message: str) -> None: ...
