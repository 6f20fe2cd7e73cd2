"""What the flows would do under some entries: the load of each link, and their throughput."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from te_core.arrays import Floats
from te_core.control.few_flows.flows import Flow
from te_core.control.few_flows.routing import Routing, Way
from te_core.dataplane.tables import State


@dataclass(frozen=True, eq=False)
class Outcome:
    routings: Sequence[Routing]
    #: The loads of all other traffic.
    fixed: Floats
    capacities: Floats

    @cached_property
    def ways(self) -> dict[Flow, Way]:
        return {flow: way for routing in self.routings for flow, way in routing.ways.items()}

    @cached_property
    def utilisation(self) -> Floats:
        """By the rates that the flows have now."""
        loads: Floats = self.fixed + self._shares @ np.array([flow.rate for flow in self.ways])
        return loads / self.capacities

    @property
    def mlu(self) -> float:
        return float(self.utilisation.max())

    def throughput(self) -> float:
        """The total rate, if all flows grow towards what they want until a link stops them."""
        wants = np.array([flow.want for flow in self.ways])
        rates, room = np.zeros(len(wants)), np.maximum(self.capacities - self.fixed, 0.0)
        level = 0.0
        while level < 1 and wants.any():
            growth = self._shares @ wants
            steps = np.divide(room, growth, out=np.full(len(room), np.inf), where=growth > 0)
            step = min(float(steps.min()), 1 - level)
            rates, room, level = rates + step * wants, room - step * growth, level + step + 1e-12
            wants = np.where((steps <= step) @ self._shares > 0, 0.0, wants)
        return float(rates.sum())

    def moved_from(self, other: "Outcome") -> list[Flow]:
        return [flow for flow, way in self.ways.items() if way.links != other.ways[flow].links]

    def slots_moved_from(self, other: "Outcome") -> int:
        """The busy slots that changed their hop. Where slots were not counted, a flow is one."""
        moved = set[tuple[State, object]]()
        for old, new in zip(other.routings, self.routings, strict=True):
            for flow, way in old.ways.items():
                for state in way.states if way.links != new.ways[flow].links else ():
                    moved.update((state, slot) for slot in new.slots_changed(old, flow, state))
        return len(moved)

    @cached_property
    def _shares(self) -> sparse.csr_array:
        """`[link, flow]`."""
        ways = [way.links for way in self.ways.values()]
        links = np.array([link for way in ways for link in way], dtype=np.int64)
        flows = np.repeat(np.arange(len(ways)), [len(way) for way in ways])
        shares = [share for way in ways for share in way.values()]
        return sparse.csr_array((shares, (links, flows)), (len(self.capacities), len(ways)))
