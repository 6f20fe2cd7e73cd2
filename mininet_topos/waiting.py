"""Waiting for a condition instead of for a fixed time."""

import time
from collections.abc import Callable
from typing import TypeVar

from mininet_topos.errors import LabError

T = TypeVar("T")


def wait_until(
    condition: Callable[[], T | None],
    what: str = "a condition",
    timeout: float = 20.0,
    interval: float = 0.05,
) -> T:
    """Return the first true value of `condition`, or raise `LabError` naming `what`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise LabError(f"gave up waiting for {what} after {timeout:g} s")
        time.sleep(interval)
    return value
