"""Which links to read, and when to advertise.

Once an interval, the caller reads the `links_to_read` and passes the result to `update`. If
`needs_survey` is then set, it reads all links as soon as it can. Such a reading is a survey.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from math import inf
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from te_core.interdomain.abstraction import Abstraction, Critical, Pair, abstract
from te_core.model import Network
from te_core.model.widest_paths import DOWN, Graph, idle_bandwidths

PolicyName = Literal["periodic", "threshold", "fixed", "variable"]


class PolicySettings(BaseModel):
    """Times are seconds."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    threshold: float = Field(0.2, ge=0, lt=1, description="The relative change that counts.")
    floor: float = Field(
        0.05, gt=0, le=1, description="Change is relative to at least this share of the capacity."
    )
    hold_down: float = Field(2.0, ge=0, description="The least time between advertisements.")
    sweep: float = Field(30.0, gt=0, description="variable: the longest that a link goes unread.")
    period: float = Field(10.0, gt=0, description="periodic: the time between advertisements.")
    compare: Literal["advertised", "previous"] = Field(
        "advertised", description="variable: what a reading is compared with."
    )
    critical: Critical = Field("bottleneck", description="One link a pair, or a whole cut.")


class Policy(ABC):
    """Keeps the last reading of each link, counts reads, and decides what to advertise."""

    def __init__(self, network: Network, pairs: Sequence[Pair], settings: PolicySettings) -> None:
        self.settings = settings
        self._pairs = pairs
        self._network: Network | None = None
        #: The last reading of each link.
        self.available = [DOWN] * len(network.links)
        #: The result of the last survey, which is a reading of all links.
        self.abstraction: Abstraction | None = None
        #: The links that are read in every interval.
        self.watched: list[int] = []
        self.advertised: tuple[float, ...] | None = None
        self.reads = self.surveys = self.advertisements = 0
        self.surveyed_at = self._advertised_at = -inf
        self.set_network(network)

    def set_network(self, network: Network) -> None:
        """Apply failures, drains and repairs. They force a survey and skip the hold-down."""
        if network == self._network:
            return
        self._network, self._graph = network, Graph.of(network)
        self.links = [number for number, link in enumerate(network.links) if link.up]
        capacities = idle_bandwidths(network)
        self.available = list(map(min, self.available, capacities))
        idle = abstract(self._graph, self._pairs, capacities)
        self._floors = [self.settings.floor * width for width in idle.widths]
        self.needs_survey = self._topology_changed = True

    def links_to_read(self, now: float) -> list[int]:
        self.needs_survey = self.needs_survey or self._survey_due(now)
        return self.links if self.needs_survey else self.watched

    def update(self, now: float, readings: Mapping[int, float]) -> tuple[float, ...] | None:
        """Record available bandwidths by link. Returns the widths to advertise, if any are due.

        `needs_survey` is cleared only by one call with readings of all links that are up.
        """
        self.reads += len(readings)
        earlier = self.available.copy()
        for link, value in readings.items():
            self.available[link] = max(value, 0.0)
        if not self.needs_survey:
            return self._between_surveys(now, earlier)
        if not all(link in readings for link in self.links):
            return None
        self.abstraction = abstract(
            self._graph, self._pairs, self.available, self.settings.critical
        )
        self.watched = self._to_watch(self.abstraction)
        self.surveys += 1
        self.surveyed_at = now
        widths, changed = self.abstraction.widths, self._topology_changed
        self.needs_survey = self._topology_changed = False
        if (changed and widths != self.advertised) or self._should_advertise(now, widths):
            return self._advertise(now, widths)
        return None

    def poll(self, now: float, available: Sequence[float]) -> tuple[float, ...] | None:
        """Run one interval, for a caller that can read any link immediately."""
        first = self.links_to_read(now)
        widths = self.update(now, {link: available[link] for link in first})
        if not self.needs_survey:
            return widths
        # The survey reuses the readings just taken, so count them only once.
        self.reads -= len(first)
        return self.update(now, {link: available[link] for link in self.links})

    @abstractmethod
    def _survey_due(self, now: float) -> bool: ...

    def _to_watch(self, abstraction: Abstraction) -> list[int]:
        return abstraction.critical_links()

    def _between_surveys(self, now: float, earlier: list[float]) -> tuple[float, ...] | None:
        return None

    def _should_advertise(self, now: float, widths: Sequence[float]) -> bool:
        return not self._held_down(now) and self._differ(widths, self.advertised)

    def _held_down(self, now: float) -> bool:
        return now < self._advertised_at + self.settings.hold_down

    def _differ(self, widths: Sequence[float], reference: Sequence[float] | None) -> bool:
        """The paper's equation 2, with a floor under the divisor, since a width can be zero."""
        return reference is None or any(
            abs(new - old) > self.settings.threshold * max(old, floor)
            for new, old, floor in zip(widths, reference, self._floors, strict=True)
        )

    def _advertise(self, now: float, widths: tuple[float, ...]) -> tuple[float, ...]:
        self.advertised, self._advertised_at = widths, now
        self.advertisements += 1
        return widths


class Periodic(Policy):
    """Reads everything and advertises once a period, whatever has happened."""

    _next = -inf

    def _survey_due(self, now: float) -> bool:
        return now >= self._next

    def _to_watch(self, abstraction: Abstraction) -> list[int]:
        return []

    def _should_advertise(self, now: float, widths: Sequence[float]) -> bool:
        return now >= self._next

    def _advertise(self, now: float, widths: tuple[float, ...]) -> tuple[float, ...]:
        # Count from the due time, so that the mean period is right for any polling interval.
        on_time = self._next <= now < self._next + self.settings.period
        self._next = (self._next if on_time else now) + self.settings.period
        return super()._advertise(now, widths)


class Threshold(Policy):
    """Reads everything in every interval, and advertises what has changed enough."""

    def _survey_due(self, now: float) -> bool:
        return True

    def _to_watch(self, abstraction: Abstraction) -> list[int]:
        return self.links


class Fixed(Policy):
    """PLMA: watches the critical links of its first survey, until the topology changes."""

    def _survey_due(self, now: float) -> bool:
        return False

    def _between_surveys(self, now: float, earlier: list[float]) -> tuple[float, ...] | None:
        assert self.abstraction is not None
        widths = self.abstraction.estimate(self.available)
        return self._advertise(now, widths) if self._should_advertise(now, widths) else None


class Variable(Policy):
    """V-PLMA: surveys again when the critical links change enough, or when a sweep is due."""

    _change_pending = False

    def _survey_due(self, now: float) -> bool:
        return now >= self.surveyed_at + self.settings.sweep

    def _between_surveys(self, now: float, earlier: list[float]) -> tuple[float, ...] | None:
        assert self.abstraction is not None
        widths = self.abstraction.estimate(self.available)
        if self.settings.compare == "previous":
            # A change between two readings is seen only once, so keep it until the hold-down ends.
            self._change_pending |= self._differ(widths, self.abstraction.estimate(earlier))
            self.needs_survey = self._change_pending and not self._held_down(now)
            self._change_pending &= not self.needs_survey
        else:
            self.needs_survey = self._should_advertise(now, widths)
        return None

    def _should_advertise(self, now: float, widths: Sequence[float]) -> bool:
        differ = self._differ(widths, self.advertised)
        # A change that a sweep finds during the hold-down is kept too.
        self._change_pending |= differ and self._held_down(now)
        return differ and not self._held_down(now)


POLICIES: dict[PolicyName, type[Policy]] = {
    "periodic": Periodic,
    "threshold": Threshold,
    "fixed": Fixed,
    "variable": Variable,
}
