"""Dry runs. They have a worker of their own, so that they cannot affect the running scheme."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from rest_api.endpoints import ApiError
from ryu_apps.control import DeviceView, LoopView
from ryu_apps.control.worker import Worker
from ryu_apps.platform.framework import hub
from ryu_apps.southbound.openflow.switch import Switch
from te_core.control import Configured, Intent
from te_core.control.decider import Decider
from te_core.control.decision import Decision, Policy
from te_core.dataplane.forwarding import ForwardingState
from te_core.model import Observation
from te_core.model.documents import links_document
from te_core.targets.openflow.rule_text import rule_text
from te_core.targets.openflow.rules import difference

_IDLE_SECONDS = 120
_RULES_SHOWN = 500


@dataclass(eq=False)
class Previews:
    configured: Configured
    loop: LoopView
    policy: Callable[[Observation | None], Policy]
    devices: DeviceView
    switches: Mapping[int, Switch]
    #: Whether the devices are OpenFlow switches, whose modifications can be counted.
    openflow: bool

    def __post_init__(self) -> None:
        self._worker = Worker(lambda: self.configured.loop.solve_timeout, hub.Semaphore())
        self._timer: Any = None

    def stop(self) -> None:
        self._worker.stop()

    def decide(self, intent: Intent, forced: bool) -> Decision:
        """What the loop would decide now. Without a plan yet, it would start from nothing."""
        with self._worker.lock:
            if self._timer is not None:
                self._timer.cancel()
            turn, observation = self.loop.turn, None
            if turn and turn.observation:
                observation = replace(
                    turn.observation,
                    demands=turn.decision.demands,
                    background=turn.decision.background,
                    forwarded=None,
                    interval=0.0,
                    deliveries={},
                )
            policy = self.policy(observation)
            try:
                self._worker.call(
                    Decider.resume, self.loop.forwarding, turn.intent if turn else None
                )
                return self._worker.call(Decider.decide, intent, observation, policy, forced)
            finally:
                self._timer = hub.spawn_after(_IDLE_SECONDS, self.stop)

    def preview(self, intent: Intent, forced: bool) -> dict[str, Any]:
        """The fields of a `Preview`, except `suspends`."""
        loop, generation = self.loop, self.loop.generation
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
        changes = self._rule_changes(decision.forwarding, generation)
        return {
            "scheme": intent.scheme,
            "mlu_before": before.mlu,
            "mlu": decision.expected.mlu,
            "igp_mlu": decision.igp_mlu,
            "links": links,
            "warnings": warnings,
            **changes,
        }

    def _rule_changes(self, state: ForwardingState | None, generation: int) -> dict[str, Any]:
        switches: list[dict[str, Any]] = []
        rules: list[dict[str, Any]] = []
        total = 0
        for node, switch in sorted(self.switches.items()):
            if self.loop.generation != generation:
                raise ApiError(409, "the network changed during this dry run")
            if state is None or state.tables[node] == self.devices.held(node):
                continue
            name = self.configured.network.names[node]
            found = difference(switch.rules, switch.compile(state.tables[node]))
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
        counted = total if self.openflow else None
        return {"modifications": counted, "switches": switches, "rules": rules}
