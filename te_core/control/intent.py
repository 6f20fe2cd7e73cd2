"""What the loop aims for: the configuration, with failures and overrides applied."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from te_core.control.settings import Configured
from te_core.dataplane.forwarding import ForwardingState
from te_core.model import Network, Pins
from te_core.model.partition import without_transit


@dataclass(frozen=True, eq=False)
class Intent:
    network: Network
    scheme: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    pins: Pins = field(default_factory=Pins)
    #: Keep the installed plan for as long as it is safe.
    frozen: bool = False
    #: What was installed before an override that has just ended. The scheme starts again from it.
    undo: ForwardingState | None = None
    #: An override has just ended, so the scheme must not start from the installed splits.
    afresh: bool = False


class Constraint(Protocol):
    def prepare(self, intent: Intent, now: float) -> None:
        """Update whatever `constrain` reads, just before a turn calls it with this intent."""

    def constrain(self, intent: Intent) -> Intent:
        """The amended intent. Dry runs call this too, so it must have no side effect."""


@dataclass(frozen=True)
class Intents:
    """Works out the intent, by passing it through each of the `constraints` in order."""

    configured: Configured
    down_links: Callable[[], Collection[int]]
    #: The nodes whose device has been missing for too long at a given time.
    overdue: Callable[[float], Iterable[int]]
    constraints: Iterable[Constraint]

    def physical(self) -> Network:
        """The configured network, with the links that have failed down."""
        network = self.configured.network
        return network.with_links_down(network.links[link].id for link in self.down_links())

    def current(self, now: float, before: Constraint | None = None) -> Intent:
        """The intent, or as much of it as comes `before` a constraint. This changes nothing."""
        intent = self._unconstrained(now)
        for constraint in self.constraints:
            if constraint is before:
                break
            intent = constraint.constrain(intent)
        return intent

    def prepare_turn(self, now: float) -> Intent:
        """Let each constraint catch up with events, and return the intent for the loop's turn."""
        intent = self._unconstrained(now)
        for constraint in self.constraints:
            constraint.prepare(intent, now)
            intent = constraint.constrain(intent)
        return intent

    def _unconstrained(self, now: float) -> Intent:
        scheme = self.configured.loop.scheme
        network = without_transit(self.physical(), self.overdue(now))
        return Intent(network, scheme, self.configured.schemes.get(scheme, {}))
