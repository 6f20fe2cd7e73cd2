"""A router as the reconciler sees it."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from ryu_apps.control import Device, DeviceError
from ryu_apps.southbound.frr.config import (
    RouterConfig,
    as_text,
    commands,
    router_rule,
    rules_of,
    with_rules,
)
from ryu_apps.southbound.frr.ospf import View
from ryu_apps.southbound.frr.router import Router
from ryu_apps.southbound.frr.settings import FrrSettings
from te_core.control import EventSink
from te_core.dataplane.tables import Table
from te_core.errors import InputError
from te_core.targets.pbr.rules import Rule, still_safe
from te_core.targets.pbr.updates import rules_for_table, tables_of

T = TypeVar("T")


class Routers(Protocol):
    """What one router needs to know of the others, and to tell them. `Fleet` explains each."""

    settings: FrrSettings
    events: EventSink
    view: View

    def target(self) -> list[Rule]: ...
    def in_force(self, besides: int | None = None) -> list[Rule]: ...
    def note_change(self) -> None: ...
    def wake(self) -> None: ...


class RouterDevice(Device):
    def __init__(self, fleet: Routers, node: int, router: Router) -> None:
        self.router = router
        #: Whether the latest attempt to read the router worked.
        self.answering = False
        #: The rules of a write that is under way, or whose fate is unknown.
        self.pending: list[Rule] = []
        self._fleet, self._node = fleet, node
        self._read: tuple[RouterConfig | None, list[Rule]] = None, []
        self._dry_run_state: RouterConfig | None = None

    @property
    def rules(self) -> list[Rule]:
        """What the router held when it was last read."""
        router = self.router
        if router.held is not self._read[0]:
            network = self._fleet.view.network
            rules = rules_of(network, router.name, router.entry, router.held or RouterConfig())
            self._read = router.held, rules
        return self._read[1]

    def read(self) -> Table:
        self._track_answering(self.router.read)
        self.pending = []
        return tables_of(self._fleet.view.network, self.rules)[self._node]

    def write(self, table: Table) -> int:
        fleet, network = self._fleet, self._fleet.view.network
        wanted = rules_for_table(network, self._node, table, fleet.target())
        # Just after a failure, the reconciler's copy of OSPF's next hops can be out of date. So a
        # new rule is also checked against OSPF's current next hops.
        safe = {*self.rules, *still_safe(network, [*fleet.in_force(self._node), *wanted])}
        rules = [rule for rule in wanted if rule in safe or fleet.settings.dry_run]
        try:
            router_rules = [router_rule(network, self.router.entry, rule) for rule in rules]
        except InputError as error:
            raise DeviceError(error.cause) from None
        if fleet.settings.dry_run:
            before = self._dry_run_state or self.router.held or RouterConfig()
            self._dry_run_state = with_rules(before, router_rules, self.router.entry.interfaces)
            if text := as_text(commands(before, self._dry_run_state)):
                fleet.events.info("dry-run", f"{self.router.name}: " + "; ".join(text.splitlines()))
            return 0
        self.pending = rules
        count = self.router.apply(router_rules)
        self.pending = []
        if count:
            fleet.note_change()
        if rules != wanted:
            raise DeviceError("a new rule waits for an old one at another router to go")
        return count

    def intact(self) -> bool:
        return self._track_answering(self.router.intact)

    def describe(self) -> dict[str, Any]:
        return {"address": str(self.router.entry.router_id), "protocol": "vtysh"}

    def _track_answering(self, call: Callable[[], T]) -> T:
        was, answering = self.answering, False
        try:
            answer = call()
            answering = True
        finally:
            self.answering = answering
            if was != answering:
                self._fleet.wake()
        return answer
