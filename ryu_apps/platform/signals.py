"""Waiting for a signal in a green thread."""

import os
import signal

from eventlet.hubs import trampoline
from eventlet.patcher import original


class Signals:
    """A handler runs inside whichever green thread it interrupts, so this one only rings a bell."""

    def __init__(self, *numbers: signal.Signals) -> None:
        self._bell, rope = os.pipe()
        write = original("os").write
        for number in numbers:
            signal.signal(number, lambda *_: write(rope, b"!"))

    def wait(self) -> None:
        """Return once any of the signals has arrived since the last call."""
        trampoline(self._bell, read=True)
        os.read(self._bell, 4096)
