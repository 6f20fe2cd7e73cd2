"""Waiting for a signal in a green thread."""

import os
import signal

from eventlet.hubs import trampoline
from eventlet.patcher import original


class Signals:
    """A handler runs in whichever green thread it interrupts, so it only writes to a pipe."""

    def __init__(self, *numbers: signal.Signals) -> None:
        self._reader, writer = os.pipe()
        write = original("os").write
        for number in numbers:
            signal.signal(number, lambda *_: write(writer, b"!"))

    def wait(self) -> None:
        """Return once any of the signals has arrived since the last call."""
        trampoline(self._reader, read=True)
        os.read(self._reader, 4096)
