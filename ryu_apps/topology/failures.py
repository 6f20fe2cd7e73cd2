"""Damps flapping links, and reports failures and what they cut off."""

import time
from dataclasses import replace

from ryu_apps.control.extension import Extension
from ryu_apps.control.turns import Turn
from ryu_apps.platform.framework import hub
from ryu_apps.platform.settings import Duration, Section
from te_core.control.intent import Intent
from te_core.control.link_state import FlapDamper
from te_core.model.partition import cut_off_pairs, without_links

_NAMED = 8


class FailureSettings(Section):
    hold: Duration = 1.0
    longest_hold: Duration = 60.0


class Failures(Extension[FailureSettings]):
    section = "failures"
    settings_type = FailureSettings

    def start(self) -> None:
        self._damper = FlapDamper(self.settings.hold, self.settings.longest_hold)
        self._down: set[int] = set()
        self._cut_off: list[tuple[int, int]] = []
        self._next_release: float | None = None

    def constrain(self, intent: Intent) -> Intent:
        network, now = intent.network, time.monotonic()
        configured = self.runtime.network
        failed = set(self.runtime.southbound.down_links())
        down = {
            index
            for index, cable in enumerate(network.cables)
            if any(link in failed and configured.up[link] for link in cable)
        }
        held = self._damper.update(down, now)
        for cable in sorted(down ^ self._down):
            name = network.links[network.cables[cable][0]].id
            if cable in down:
                self.runtime.events.warn("link-down", f"link {name} is down")
            else:
                wait = f"; it is held down for {held[cable] - now:g} s" if cable in held else ""
                self.runtime.events.info("link-up", f"link {name} is up{wait}")
        self._down = down
        # An outdated timer is left to run: it does no harm, and cancelling one makes a cycle
        # that holds on to the whole turn.
        if held and (release := min(held.values())) != self._next_release:
            self._next_release = release
            hub.spawn_after(release - now, self._wake_loop)
        return replace(intent, network=without_links(network, [network.cables[c] for c in held]))

    def turned(self, turn: Turn) -> None:
        if turn.decision.layout is None:
            return
        before, names = self._cut_off, turn.intent.network.names
        self._cut_off = pairs = cut_off_pairs(self.runtime.network, turn.intent.network)
        if pairs and pairs != before:
            listed = ", ".join(f"{names[s]} to {names[d]}" for s, d in pairs[:_NAMED])
            more = f", and {len(pairs) - _NAMED} more" if len(pairs) > _NAMED else ""
            self.runtime.events.warn("partition", f"no path from {listed}{more}")
        elif before and not pairs:
            self.runtime.events.info("partition", "all nodes reach each other again")

    def _wake_loop(self) -> None:
        self._next_release = None
        self.runtime.loop.wake()
