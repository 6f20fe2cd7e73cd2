"""The measurements that a scheme plans from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from te_core.arrays import Floats
from te_core.model.pins import Pins
from te_core.model.plan import Plan


class Delivery(NamedTuple):
    """Packets of one route, counted at both ends over one interval."""

    sent: float
    received: float


class SlotCounts(NamedTuple):
    """What each hash slot of one split has carried, over about one interval.

    Both are empty if the switch does not count.
    """

    packets: Floats
    octets: Floats


class PathQuality(NamedTuple):
    """A path's loss and one-way delay in seconds. A pair's delays share one unknown offset."""

    delay: float
    loss: float


@dataclass(frozen=True, eq=False)
class Observation:
    """The measured state of the traffic. Rates are bit/s. Only `demands` is required."""

    #: `[source, destination]` rates.
    demands: Floats
    #: The time in seconds on any monotonic clock, and the length of the measured interval.
    time: float = 0.0
    interval: float = 0.0
    #: Whether `demands` is from the last interval, so the plan will carry different traffic.
    lagged: bool = False
    #: The plan in force while this was measured. It may predate a failure.
    installed: Plan | None = None
    #: Load on each link that `demands` does not explain, and that no plan can move.
    background: Floats | None = None
    #: Measured load on each link, NaN where unobserved.
    link_loads: Floats | None = None
    #: `[node, destination]` rates that each controlled node forwarded by its splits.
    forwarded: Floats | None = None
    #: Packet counts by (source, destination, tag).
    deliveries: Mapping[tuple[int, int, int], Delivery] = field(default_factory=dict)
    #: Probe results by (source, destination, tag).
    qualities: Mapping[tuple[int, int, int], PathQuality] = field(default_factory=dict)
    #: What the operator has fixed. The scheme places the remaining traffic around it.
    pins: Pins = field(default_factory=Pins)
    #: Bucket counts by node and the key of its entry. None if the devices have no buckets.
    slots: Mapping[tuple[int, Any], SlotCounts] | None = None
    #: When the devices' rules last changed, on the clock of `time`.
    updated_at: float = -inf
