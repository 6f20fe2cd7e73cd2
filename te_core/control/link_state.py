"""Follows which links are down, and keeps one that flaps out of use for longer each time."""

from collections.abc import Collection
from dataclasses import replace

from te_core.control.events import EventSink
from te_core.control.intent import Intent
from te_core.model import Network
from te_core.model.partition import without_links


class FlapDamper:
    """A cable that comes back is held down for `hold`, doubled for each failure before.

    Its failures are forgotten once it has stayed up for `longest`, which also caps the hold.
    """

    def __init__(self, hold: float, longest: float) -> None:
        self._hold = hold
        self._longest = longest
        self._down: set[int] = set()
        self._failures: dict[int, int] = {}
        self._up_since: dict[int, float] = {}

    def update(self, down: Collection[int], now: float) -> dict[int, float]:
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


class LinkState:
    """Reports each cable of the configured `network` that fails or returns, and damps flaps."""

    def __init__(self, network: Network, damper: FlapDamper, events: EventSink) -> None:
        self._network = network
        self._damper = damper
        self._events = events
        self._down: set[int] = set()
        self._held: dict[int, float] = {}

    def update(self, failed: Collection[int], now: float) -> float | None:
        """Take the directed links that have failed. Returns when the next hold ends."""
        network, failed = self._network, set(failed)
        down = {
            index
            for index, cable in enumerate(network.cables)
            if any(link in failed and network.up[link] for link in cable)
        }
        self._held = held = self._damper.update(down, now)
        for cable in sorted(down ^ self._down):
            name = network.links[network.cables[cable][0]].id
            if cable in down:
                self._events.warn("link-down", f"link {name} is down")
            else:
                wait = f"; it is held down for {held[cable] - now:g} s" if cable in held else ""
                self._events.info("link-up", f"link {name} is up{wait}")
        self._down = down
        return min(held.values(), default=None)

    def constrain(self, intent: Intent) -> Intent:
        """Take out the cables that were held at the last update, unless that cuts a node off."""
        held = [self._network.cables[cable] for cable in self._held]
        return replace(intent, network=without_links(intent.network, held))
