"""Damps flapping links, and reports failures and what they cut off."""

from collections.abc import Callable, Collection

from ryu_apps.control import Extension, Replanner
from ryu_apps.platform.framework import hub
from te_core.control import Configured, Duration, EventSink, Intent, Section, Turn
from te_core.control.link_state import FlapDamper, LinkState
from te_core.model.partition import cut_off_pairs

_NAMED = 8


class FailureSettings(Section):
    hold: Duration = 1.0
    longest_hold: Duration = 60.0


class Failures(Extension[FailureSettings]):
    section = "failures"

    configured: Configured
    down_links: Callable[[], Collection[int]]
    replanner: Replanner
    events: EventSink

    def __post_init__(self) -> None:
        damper = FlapDamper(self.settings.hold, self.settings.longest_hold)
        self._links = LinkState(self.configured, damper, self.events)
        self._cut_off: list[str] = []
        self._next_release: float | None = None

    def reconfigure(self, settings: FailureSettings) -> bool:
        """What is known of each cable outlives a change elsewhere in the network."""
        self._links.forget_removed()
        if not self.configured.network.nodes:
            self._cut_off = []
        return settings == self.settings

    def prepare(self, intent: Intent, now: float) -> None:
        release = self._links.update(self.down_links(), now)
        # An outdated timer is harmless. Cancelling it would make a reference cycle that keeps the
        # whole turn in memory.
        if release is not None and release != self._next_release:
            self._next_release = release
            hub.spawn_after(release - now, self._wake_loop)

    def constrain(self, intent: Intent) -> Intent:
        return self._links.constrain(intent)

    def turned(self, turn: Turn) -> None:
        if turn.decision.forwarding is None:
            return
        before, names = self._cut_off, turn.intent.network.names
        cut_off = cut_off_pairs(self.configured.network, turn.intent.network)
        self._cut_off = pairs = [f"{names[s]} to {names[d]}" for s, d in cut_off]
        if pairs and pairs != before:
            listed = ", ".join(pairs[:_NAMED])
            more = f", and {len(pairs) - _NAMED} more" if len(pairs) > _NAMED else ""
            self.events.warn("partition", f"no path from {listed}{more}")
        elif before and not pairs:
            self.events.info("partition", "all nodes reach each other again")

    def _wake_loop(self) -> None:
        self._next_release = None
        self.replanner.wake()
