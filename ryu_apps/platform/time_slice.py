"""Cuts long work into slices, so that REST clients and switches need not wait for all of it."""

import time
from collections.abc import Callable

_LONGEST_SLICE = 0.01


class TimeSlice:
    """Starts when made. `sleep` is passed in because the solver's process loads no Ryu."""

    def __init__(self, sleep: Callable[[float], object]) -> None:
        self._sleep = sleep
        self._running_since = time.monotonic()

    def let_others_run(self) -> None:
        """Yield to other green threads if the slice is used up, and start the next."""
        if time.monotonic() - self._running_since >= _LONGEST_SLICE:
            self._sleep(0)
            self._running_since = time.monotonic()
