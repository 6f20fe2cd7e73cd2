"""Link loads that are reported from outside, for links that no controlled switch can count."""

from collections.abc import Mapping

import numpy as np

from te_core.arrays import Floats
from te_core.model import Network


class PushedLoads:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._rates = np.full(len(network.links), np.nan)
        self._starts, self._ends = np.full((2, len(network.links)), -np.inf)

    def push(self, rates: Mapping[str, float], seconds: float, now: float) -> None:
        """Take bit/s by link id, averaged over the last `seconds`. A bad id changes nothing."""
        links = [self._network.link_index(link_id) for link_id in rates]
        self._rates[links] = list(rates.values())
        self._starts[links], self._ends[links] = now - seconds, now

    def fresh(self, now: float, interval: float) -> Floats:
        """The loads, with NaN where the source has missed three reports, or three intervals."""
        with np.errstate(invalid="ignore"):
            lifetime = 3 * np.fmax(interval, self._ends - self._starts)
        return np.where(now - self._ends <= lifetime, self._rates, np.nan)

    def predate(self, moment: float, now: float, interval: float) -> bool:
        """Whether any fresh load was measured over a period that began before `moment`."""
        return bool((self._starts[~np.isnan(self.fresh(now, interval))] < moment).any())
