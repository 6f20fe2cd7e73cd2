"""Keeps a flow from going back to a path that it was moved from."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from te_core.control.few_flows.flows import Flow
from te_core.control.few_flows.outcome import Outcome
from te_core.control.few_flows.routing import Way
from te_core.dataplane.tables import SLOTS, State

_MEASUREMENTS = 20
# Where no slot tells a pair's flows apart, rates within this factor are taken for the same flow.
_ALIKE = 1.25

Barred = Callable[[Flow, Way], bool]


@dataclass
class _Departure:
    slot: int | None
    rate: float
    until: int
    #: Whether it has ruled out a move.
    hindered: bool = False

    def is_of(self, flow: Flow) -> bool:
        if self.slot is None or (slot := _first_slot(flow)) is None:
            return self.rate / _ALIKE <= flow.rate <= self.rate * _ALIKE
        return slot == self.slot


class Returns:
    def __init__(self) -> None:
        #: Whether a bar that ruled out a move has ended with the latest measurement.
        self.lifted = False
        self._measurements = 0
        #: By where a flow starts, and the links that it left.
        self._left: dict[tuple[State, frozenset[int]], list[_Departure]] = defaultdict(list)

    def measured(self, present: Outcome) -> Barred:
        """Count a measurement, and return the test for its flows. Any may stay where it is."""
        self._measurements += 1
        self.lifted = False
        for way, departures in list(self._left.items()):
            while departures and departures[0].until <= self._measurements:
                self.lifted = departures.pop(0).hindered or self.lifted
            if not departures:
                del self._left[way]

        def barred(flow: Flow, way: Way) -> bool:
            moves = flow.heavy and way.links != present.ways[flow].links
            left = self._left.get((flow.start, frozenset(way.links)), ()) if moves else ()
            for departure in left:
                if departure.is_of(flow):
                    departure.hindered = True
                    return True
            return False

        return barred

    def bar(self, old: Outcome, new: Outcome) -> None:
        until = self._measurements + _MEASUREMENTS
        for flow in new.moved_from(old):
            if flow.heavy:
                way = flow.start, frozenset(old.ways[flow].links)
                self._left[way].append(_Departure(_first_slot(flow), flow.rate, until))


def _first_slot(flow: Flow) -> int | None:
    """With its start, this is what a flow is known by from one measurement to the next."""
    return flow.slots[flow.start] % SLOTS if flow.start in flow.slots else None
