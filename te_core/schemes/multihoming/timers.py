"""When each gateway updates."""

import math
from random import Random

import numpy as np

from te_core.arrays import Ints, Mask


class Timers:
    """One timer for each site. Each waits a random 0.5 to 1.5 periods, to avoid synchronising."""

    def __init__(self, period: float, seed: int) -> None:
        self._period = period
        self._random = Random(seed)
        self._due: dict[int, float] = {}

    @property
    def next_due(self) -> float:
        return min(self._due.values(), default=math.inf)

    def start(self, sites: Ints, now: float) -> None:
        """Keep timers for exactly these sites, and start those that are new."""
        self._due = {
            site: self._due[site] if site in self._due else now + self._wait()
            for site in np.unique(sites).tolist()
        }

    def fire(self, sites: Ints, now: float) -> Mask:
        """Which entries of `sites` are due. Their timers start again."""
        fired = np.zeros(len(sites), dtype=np.bool_)
        for site, due in self._due.items():
            if due <= now:
                fired |= sites == site
                # Counting from `due` keeps the mean period, even if the caller polls a little late.
                late = now - due > self._period / 2
                self._due[site] = (now if late else due) + self._wait()
        return fired

    def _wait(self) -> float:
        return self._period * self._random.uniform(0.5, 1.5)
