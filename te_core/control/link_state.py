"""Follows which links are down, and keeps one that flaps out of use for longer each time."""

from collections.abc import Collection, Hashable
from dataclasses import replace

from te_core.control.events import EventSink
from te_core.control.intent import Intent
from te_core.control.settings import Configured
from te_core.model import Network
from te_core.model.partition import without_links


class FlapDamper:
    """A cable that comes back is held down for `hold`, doubled for each failure before.

    Its failures are forgotten once it has stayed up for `longest`, which also caps the hold.
    """

    def __init__(self, hold: float, longest: float) -> None:
        self._hold = hold
        self._longest = longest
        self._down: set[Hashable] = set()
        self._failures: dict[Hashable, int] = {}
        self._up_since: dict[Hashable, float] = {}

    def update(self, down: Collection[Hashable], now: float) -> dict[Hashable, float]:
        """Take the cables that are down. Returns those that are up but held, and until when."""
        for cable, since in list(self._up_since.items()):
            if now - since >= self._longest:
                del self._up_since[cable], self._failures[cable]
        for cable in set(down) - self._down:
            self._failures[cable] = self._failures.get(cable, 0) + 1
            self._up_since.pop(cable, None)
        self._up_since |= dict.fromkeys(self._down - set(down), now)
        self._down = set(down)
        releases = {
            cable: since + min(self._hold * 2 ** min(self._failures[cable] - 1, 32), self._longest)
            for cable, since in self._up_since.items()
        }
        return {cable: until for cable, until in releases.items() if until > now}

    def keep_only(self, cables: Collection[Hashable]) -> None:
        self._down &= set(cables)
        for cable in self._failures.keys() - set(cables):
            del self._failures[cable]
            self._up_since.pop(cable, None)


class LinkState:
    """Reports each cable that fails or returns, and damps flaps. Cables are known by link id."""

    def __init__(self, configured: Configured, damper: FlapDamper, events: EventSink) -> None:
        self._configured = configured
        self._damper = damper
        self._events = events
        self._down: set[str] = set()
        self._held: dict[Hashable, float] = {}

    def update(self, failed: Collection[int], now: float) -> float | None:
        """Take the directed links that have failed. Returns when the next hold ends."""
        network, failed = self._configured.network, set(failed)
        cables = _by_id(network)
        down = {
            name
            for name, cable in cables.items()
            if any(link in failed and network.up[link] for link in cable)
        }
        self._held = held = self._damper.update(down, now)
        for name in filter((down ^ self._down).__contains__, cables):
            if name in down:
                self._events.warn("link-down", f"link {name} is down")
            else:
                wait = f"; it is held down for {held[name] - now:g} s" if name in held else ""
                self._events.info("link-up", f"link {name} is up{wait}")
        self._down = down
        return min(held.values(), default=None)

    def forget_removed(self) -> None:
        """A cable that has left the network must not pass its failures on to a namesake."""
        cables = _by_id(self._configured.network).keys()
        self._damper.keep_only(cables)
        self._down &= cables

    def constrain(self, intent: Intent) -> Intent:
        """Take out the cables that were held at the last update, unless that cuts a node off."""
        held = [cable for name, cable in _by_id(intent.network).items() if name in self._held]
        return replace(intent, network=without_links(intent.network, held))


def _by_id(network: Network) -> dict[str, tuple[int, ...]]:
    return {network.links[cable[0]].id: cable for cable in network.cables}
