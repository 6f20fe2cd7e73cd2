"""Narrow views of the loop and the devices. Each part is handed only those that it uses."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import Any, Protocol

from ryu_apps.control.driver import Device
from te_core.control import Turn
from te_core.dataplane.forwarding import ForwardingState
from te_core.dataplane.reconciler import SyncState
from te_core.dataplane.tables import Table
from te_core.model import Network, Observation

#: Gives the running scheme's account of its state. It waits for a turn that is under way.
Describe = Callable[[], dict[str, Any]]


class LoopView(Protocol):
    """What the loop has measured and decided. `te_core.control.loop.Loop` explains each field."""

    forwarding: ForwardingState | None
    observation: Observation | None
    turn: Turn | None
    change: Turn | None
    turns: int
    plans: int
    slots_moved: int
    problem: str | None
    paused: str | None
    generation: int

    @property
    def network(self) -> Network: ...
    @property
    def scheme(self) -> str: ...
    @property
    def interval(self) -> float: ...


class Replanner(Protocol):
    """Asks the loop for a turn."""

    def wake(self) -> None: ...
    def replan(self, cause: str, *, forced: bool = True) -> int: ...
    def confirmed(self, ticket: int) -> bool: ...


class LoopControl(LoopView, Replanner, Protocol):
    """For a part that both reads the loop and asks it for turns."""


class DeviceView(Protocol):
    """How far each device has got. `te_core.control.devices.Devices` explains each field."""

    modifications: Counter[int]
    former_modifications: int
    problems: dict[int, str]
    missing_since: dict[int, float]

    @property
    def synced(self) -> bool: ...
    def state(self, node: int) -> SyncState: ...
    def held(self, node: int) -> Table | None: ...
    def overdue(self, now: float) -> list[int]: ...


class Attachments(Protocol):
    """Where a driver hands in its devices as they come and go."""

    def attach(self, node: int, device: Device) -> None: ...
    def detach(self, node: int) -> None: ...
    def remember(self, node: int, table: Table) -> None: ...


class Ports(Protocol):
    """The ports of the OpenFlow switches that are connected."""

    @property
    def switches(self) -> Mapping[int, object]: ...
    def down_links(self) -> Collection[int]: ...
    def send_frame(self, node: int, port: int, frame: bytes) -> bool: ...


def installed_fractions(loop: LoopView) -> dict[tuple[str, str, int], float]:
    """The share of each route in force, by the names of its ends and its tag."""
    names, routes = loop.network.names, loop.forwarding.plan.routes if loop.forwarding else ()
    return {(names[r.source], names[r.destination], r.tag): r.fraction for r in routes}
