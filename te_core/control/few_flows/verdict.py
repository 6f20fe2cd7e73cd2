"""Says when the wire stays off the plan, and why."""

from collections.abc import Collection, Iterator

import numpy as np

from te_core.control.few_flows.outcome import Outcome
from te_core.model import Network, Observation
from te_core.schemes.base import Notice
from te_core.units import format_rate

# The wire is off the plan once its MLU has been the first share above it, and these many points,
# for so many measurements. It is back when it is within the second share.
_OFF, _BACK, _POINTS, _MEASUREMENTS = 0.1, 0.05, 0.01, 4


class Verdict:
    def __init__(self) -> None:
        #: Why the wire is off the plan, or None if it is not.
        self.off_plan: str | None = None
        self._misses = 0

    def measured(
        self, network: Network, seen: Observation, planned: float, suspects: "Suspects"
    ) -> Iterator[Notice]:
        if seen.link_loads is None or np.isnan(seen.link_loads).all():
            return
        utilisation = seen.link_loads / network.capacities
        link = int(np.nanargmax(utilisation))
        limit = planned * (1 + (_BACK if self.off_plan else _OFF)) + _POINTS
        self._misses = self._misses + 1 if utilisation[link] > limit else 0
        before, self.off_plan = self.off_plan, None
        if self._misses >= _MEASUREMENTS:
            cause = suspects.cause(network, link, utilisation[link], planned)
            self.off_plan = (
                f"link {network.links[link].id} is at {utilisation[link]:.0%} where the plan has "
                f"at most {planned:.0%}: {cause}"
            )
        if self.off_plan and not before:
            yield Notice("off-plan", self.off_plan)
        elif before and not self.off_plan:
            yield Notice("off-plan", "the links follow the plan again", warning=False)


class Suspects:
    """What may keep the wire off the plan. `hindrance` is why nothing is corrected, if so."""

    def __init__(
        self, hindrance: str | None, uncounted: Collection[int], flows: Outcome | None
    ) -> None:
        self._hindrance = hindrance
        self._uncounted = uncounted
        self._flows = flows

    def cause(self, network: Network, link: int, measured: float, planned: float) -> str:
        if self._hindrance:
            return self._hindrance
        flows = self._flows
        explained = flows and flows.utilisation[link] > (measured + planned) / 2
        ways = flows.ways if flows and explained else {}
        heavy = [flow for flow, way in ways.items() if flow.heavy and link in way.links]
        capacity = network.capacities[link]
        if largest := max(heavy, key=lambda flow: flow.rate, default=None):
            source, destination = largest.start[0], largest.start[1].destination
            named = (
                f"{format_rate(largest.rate)} from {network.names[source]} "
                f"to {network.names[destination]}"
            )
            if largest.slots and (len(heavy) == 1 or largest.rate > planned * capacity):
                return f"one flow of {named} cannot be split; more flows would spread"
            if not self._uncounted:
                return (
                    f"its {len(heavy)} heavy flows, of up to {named}, cannot be split, and no "
                    "better paths were found for them; more flows would spread"
                )
        if self._uncounted:
            names = ", ".join(network.names[node] for node in sorted(self._uncounted))
            return f"there may be heavy flows that {names} cannot show, for lack of bucket counters"
        return (
            "no heavy flow at a controlled node explains it; look for an uneven hash at other "
            "nodes, or for traffic that enters by no edge port"
        )
