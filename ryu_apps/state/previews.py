"""Dry runs. They have a worker of their own, so the running scheme never hears of them."""

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rest_api.endpoints import ApiError
from ryu_apps.control.worker import Worker
from ryu_apps.platform.framework import hub
from te_core.control.decider import Decision
from te_core.control.intent import Intent
from te_core.dataplane.forwarding import ForwardingState
from te_core.model.documents import links_document
from te_core.targets.openflow.rule_text import rule_text
from te_core.targets.openflow.rules import difference

if TYPE_CHECKING:
    from ryu_apps.runtime import Runtime

_IDLE_SECONDS = 120
_RULES_SHOWN = 500


class Previews:
    def __init__(self, runtime: "Runtime") -> None:
        self._runtime = runtime
        self._worker = Worker()
        self._lock = hub.Semaphore()
        self._timer: Any = None

    def stop(self) -> None:
        self._worker.stop()

    def decide(self, intent: Intent, forced: bool) -> Decision:
        """What the loop would decide now. Without a plan yet, it would start from nothing."""
        with self._lock:
            if self._timer is not None:
                self._timer.cancel()
            loop, timeout = self._runtime.loop, self._runtime.config.loop.solve_timeout
            turn, observation = loop.turn, None
            if turn and turn.observation:
                observation = replace(
                    turn.observation,
                    demands=turn.decision.demands,
                    background=turn.decision.background,
                    forwarded=None,
                    interval=0.0,
                    deliveries={},
                )
            arguments = intent, observation, loop.policy(observation), forced
            try:
                self._worker.call("resume", loop.layout, timeout=timeout)
                decision: Decision = self._worker.call("decide", *arguments, timeout=timeout)
            finally:
                self._timer = hub.spawn_after(_IDLE_SECONDS, self.stop)
        return decision

    def preview(self, intent: Intent, forced: bool) -> dict[str, Any]:
        """The fields of a `Preview`, but for `suspends`."""
        loop = self._runtime.loop
        if loop.turn is None:
            raise ApiError(409, "there is no plan to compare with until switches have connected")
        before = loop.turn.decision.expected
        decision = self.decide(intent, forced)
        links = links_document(intent.network, decision.expected.loads)
        for link, load in zip(links, before.loads.tolist(), strict=False):
            link["before_bps"] = load
        warnings = [notice.message for notice in decision.notices]
        if loop.observation is None:
            warnings.append("no traffic has been measured yet, so all loads are zero")
        if decision.expected.mlu > max(before.mlu, 1):
            busiest = intent.network.links[decision.expected.utilisation.argmax()].id
            warnings.append(f"link {busiest} would be overloaded, and drop packets")
        changes = self._rule_changes(decision.layout, loop)
        return {
            "scheme": intent.scheme,
            "mlu_before": before.mlu,
            "mlu": decision.expected.mlu,
            "igp_mlu": decision.igp_mlu,
            "links": links,
            "warnings": warnings,
            **changes,
        }

    def _rule_changes(self, layout: ForwardingState | None, loop: object) -> dict[str, Any]:
        runtime = self._runtime
        switches: list[dict[str, Any]] = []
        rules: list[dict[str, Any]] = []
        total = 0
        for node, switch in sorted(runtime.fabric.switches.items()):
            if runtime.loop is not loop:
                raise ApiError(409, "a reload changed the network during this dry run")
            if layout is None or layout.tables[node] == runtime.updater.reconciler.held(node):
                continue
            name = runtime.network.names[node]
            found = difference(switch.rules, switch.compile(layout.tables[node]))
            changes = [change for batch in found.additions + found.removals for change in batch]
            counts = Counter(change.command for change in changes)
            if changes:
                added, modified, deleted = counts["add"], counts["modify"], counts["delete"]
                switches.append(
                    {"switch": name, "added": added, "modified": modified, "deleted": deleted}
                )
            rules += [
                {"switch": name, "command": command, "rule": rule_text(key, rule)}
                for command, key, rule in changes[: _RULES_SHOWN - len(rules)]
            ]
            total += len(changes)
            hub.sleep(0)
        counted = total if runtime.southbound is runtime.fabric else None
        return {"modifications": counted, "switches": switches, "rules": rules}
