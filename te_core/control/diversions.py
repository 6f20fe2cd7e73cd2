"""When a diversion may end: soon after its traffic does, but not in every lull."""

import numpy as np

from te_core.arrays import Mask
from te_core.control.shortening import Caution, diversions, shorten
from te_core.model import Network, Observation, Plan

# A new plan is held to a looser test than an installed one. What passes the first as needed is thus
# far from failing the second, and noise ends no diversion.
_IN_A_NEW_PLAN = Caution(headroom=0.9, idle=0.002, stray=0.004)
_ONCE_INSTALLED = Caution(headroom=0.7, idle=0.001, stray=0.002)
# The measurements in a row for which an installed diversion must be needless. The wait grows each
# time that the diversion comes back within `_MEMORY` measurements of its end.
_WAIT, _GROWTH, _LONGEST_WAIT, _MEMORY = 3, 4, 192, 200

_RECORD = np.dtype([("held", "?"), ("calm", "i8"), ("wait", "i8"), ("forgotten_at", "i8")])


class Diversions:
    """Keeps a record for each (node, destination) pair, which follows the nodes by name."""

    def __init__(self) -> None:
        self._names: dict[str, int] = {}
        self._records = np.zeros((0, 0), _RECORD)
        self._measurements = 0

    def follow(self, network: Network) -> None:
        """Line the records up with this network's nodes."""
        if tuple(self._names) != tuple(network.names):
            # The extra row and column are blank, for the nodes that are new.
            rows = [self._names.get(name, -1) for name in network.names]
            self._records = np.pad(self._records, (0, 1))[np.ix_(rows, rows)]
            self._records["wait"] = np.maximum(self._records["wait"], _WAIT)
            self._names = {name: node for node, name in enumerate(network.names)}

    def installed(self, network: Network, plan: Plan, seen: Observation, spared: Mask) -> None:
        """Take the diversions of this plan as needed, except those that were `spared` a test."""
        records, now = self._records, self._measurements
        held = diversions(network, plan, seen.pins) & ~spared
        begun, ended = held & ~records["held"], records["held"] & ~held
        longer = np.minimum(records["wait"] * _GROWTH, _LONGEST_WAIT)
        records["wait"][begun] = np.where(now < records["forgotten_at"], longer, _WAIT)[begun]
        records["forgotten_at"][ended] = now + _MEMORY
        records["calm"][records["held"] != held] = 0
        records["held"] = held

    def measured(self, network: Network, plan: Plan, seen: Observation) -> None:
        """Count one more measurement for each needless diversion of the installed plan."""
        records, every = self._records, np.ones(self._records.shape, dtype=np.bool_)
        needless = shorten(network, plan, seen, every, _ONCE_INSTALLED)[1]
        records["calm"] = np.where(needless, records["calm"] + 1, 0)
        self._measurements += 1

    @property
    def due(self) -> Mask:
        """The diversions that have been needless for long enough."""
        due: Mask = self._records["calm"] >= self._records["wait"]
        return due

    @property
    def held(self) -> Mask:
        """The installed diversions that traffic has called for."""
        return np.array(self._records["held"])

    def without_due(self, network: Network, plan: Plan, seen: Observation) -> tuple[Plan, Mask]:
        """The installed plan without the diversions that are due to end, and which did."""
        return shorten(network, plan, seen, self.due, _ONCE_INSTALLED)

    def without_needless(
        self, network: Network, plan: Plan, seen: Observation, spared: Mask
    ) -> tuple[Plan, Mask]:
        """A new plan without its needless diversions, and which those are."""
        records = self._records
        recurring = records["held"] & (records["wait"] > _WAIT) & ~self.due
        return shorten(network, plan, seen, ~(spared | recurring), _IN_A_NEW_PLAN)
