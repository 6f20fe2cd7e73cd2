"""What to do next with each device: a state machine without I/O, round the reconciler.

A device is read when it attaches. After that it is written to when the reconciler says so, cleaned
of groups that have drained, and audited now and then. After an error or a failed audit it is read
again. The caller runs one task at a time on each device, and reports how it went.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from te_core.control.events import EventSink
from te_core.control.settings import Configured
from te_core.dataplane.reconciler import Reconciler, SyncState
from te_core.dataplane.tables import Table
from te_core.model import Network

_FIRST_RETRY, _SLOWEST_RETRY = 0.2, 10.0
_GOLDEN_FRACTION = (math.sqrt(5) - 1) / 2


class Read:
    """Read what the device holds, and report `found`."""


class Audit:
    """Check that the device still holds what it was given, and report `audited`."""


class Write(NamedTuple):
    """Make the device hold the table, and report `written`."""

    table: Table


class CleanUp(NamedTuple):
    """Remove what fell out of use before this time, and report `cleaned`."""

    before: float


class Wait(NamedTuple):
    """Ask again at this time, or as soon as `step` names the node."""

    until: float


@dataclass
class _Attachment:
    #: When it was last read or audited. None if it must be read before anything else.
    audited_at: float | None = None
    write: Table | None = None
    retry_at: float = -math.inf
    retry_delay: float = _FIRST_RETRY


@dataclass(eq=False)
class Devices:
    """Nothing but `restart` may be called before `restart`."""

    configured: Configured
    events: EventSink
    #: Called when a device comes, goes or is read, and when `step` has new work.
    wake_loop: Callable[[], None]
    wake_updater: Callable[[], None]

    def __post_init__(self) -> None:
        #: By node: the modifications confirmed, the latest error, and since when it has no device.
        self.modifications: Counter[int] = Counter()
        self.problems: dict[int, str] = {}
        self.missing_since: dict[int, float] = {}
        #: The modifications of nodes that have left the network.
        self.former_modifications = 0
        #: When a device last confirmed a modification.
        self.modified_at = -math.inf
        self._attached: dict[int, _Attachment] = {}
        self._network = Network.empty()

    def restart(self, unmanaged: Collection[int], now: float) -> None:
        """Begin on the configured network, with no device attached. `unmanaged` nodes get none.

        A node that the last network had too keeps its counts, and its device returns unannounced.
        """
        network, before = self.configured.network, self._network.by_dpid
        self._network = network
        was = {i: before[node.dpid] for i, node in enumerate(network.nodes) if node.dpid in before}
        self.managed = [node for node in range(len(network.nodes)) if node not in unmanaged]
        self.former_modifications += self.modifications.total()
        self.modifications = Counter({node: self.modifications[was[node]] for node in was})
        self.former_modifications -= self.modifications.total()
        self.missing_since = {n: self.missing_since.get(was.get(n, -1), now) for n in self.managed}
        self._returning = {node for node in was if was[node] in self._attached}
        # The new reconciler does not know of the last writes, which may still be taking effect.
        self._settled_at = now + self.configured.loop.settle if self._returning else None
        self.problems, self._attached = {}, {}
        self._reconciler = Reconciler(network, unmanaged=unmanaged)
        self.reconfigure()

    def reconfigure(self) -> None:
        settings = self.configured.loop
        self._reconciler.settle, self._reconciler.drain = settings.settle, settings.drain
        self.rewrite()

    @property
    def synced(self) -> bool:
        return self._reconciler.synced

    def state(self, node: int) -> SyncState:
        return self._reconciler.state(node)

    def held(self, node: int) -> Table | None:
        """What the device was last known to hold."""
        return self._reconciler.held(node)

    def being_read(self) -> bool:
        """Whether any device is attached, but has neither been read nor failed."""
        return any(self.held(node) is None and node not in self.problems for node in self._attached)

    def overdue(self, now: float) -> list[int]:
        """The nodes that have had no device for the grace time. The loop plans without them."""
        limit = now - self.configured.loop.switch_grace
        return sorted(node for node, since in self.missing_since.items() if since <= limit)

    def aim(
        self, network: Network, tables: Sequence[Table], via: Sequence[Sequence[Table]]
    ) -> None:
        self._reconciler.aim(network, tables, via)
        self._reconciler.expect_step()
        self.wake_updater()

    def rewrite(self, nodes: Collection[int] | None = None) -> None:
        """Write to these devices or to all, since rules that tables do not show have changed."""
        for node in self._attached if nodes is None else self._attached.keys() & nodes:
            self._reconciler.touch(node)
        self.wake_updater()

    def next_timer(self) -> float | None:
        """When to call `step` if nothing wakes the updater first."""
        return self._settled_at or self._reconciler.next_deadline()

    def step(self, now: float, pause: Callable[[], None] = lambda: None) -> Collection[int]:
        """Work out the writes that are safe now, and return the nodes that have a new one."""
        if self._settled_at and now < self._settled_at:
            return ()
        self._settled_at = None
        writes = self._reconciler.step(now, pause)
        for node, table in writes.items():
            self._attached[node].write = table
        return writes.keys()

    def next_task(
        self, node: int, now: float, draining: Callable[[], float | None]
    ) -> Read | Audit | Write | CleanUp | Wait:
        """`draining` tells when the oldest leftover on the device fell out of use."""
        attachment, settings = self._attached[node], self.configured.loop
        if attachment.audited_at is None:
            return Read() if now >= attachment.retry_at else Wait(attachment.retry_at)
        audit_at, draining_since = attachment.audited_at + settings.audit, draining()
        if draining_since is not None and now >= draining_since + settings.drain:
            return CleanUp(max(now - settings.drain, draining_since))
        if now >= audit_at:
            return Audit()
        if (table := attachment.write) is not None:
            attachment.write = None
            return Write(table)
        clean_at = math.inf if draining_since is None else draining_since + settings.drain
        return Wait(min(audit_at, clean_at))

    def attached(self, node: int) -> None:
        self._attached[node] = _Attachment()
        self.missing_since.pop(node, None)
        if node not in self._returning:
            self.events.info("switch-up", f"{self._name(node)} connected")
        self._returning.discard(node)
        self.wake_loop()

    def detached(self, node: int, now: float) -> None:
        self._forget(node)
        del self._attached[node]
        self.missing_since[node] = now
        self.events.warn("switch-down", f"{self._name(node)} disconnected")
        self.wake_loop()

    def found(self, node: int, table: Table, now: float) -> None:
        attachment = self._attached[node]
        # Reading a whole table is costly, so the nodes' first audits are spread out evenly.
        head_start = self.configured.loop.audit * (node * _GOLDEN_FRACTION % 1) / 2
        attachment.audited_at, attachment.write = now - head_start, None
        self._reconciler.found(node, table)
        self.wake_updater()
        self.wake_loop()

    def remembered(self, node: int, table: Table) -> None:
        """A device that is away held this table when it left, before the network changed."""
        self._reconciler.found(node, table)
        self._reconciler.lost(node)

    def audited(self, node: int, intact: bool, now: float) -> None:
        self._attached[node].audited_at = now
        if not intact:
            self.events.warn("drift", f"{self._name(node)}'s rules were changed: repairing")
            self._forget(node)

    def written(self, node: int, modifications: int, now: float) -> None:
        if modifications:
            self.modifications[node] += modifications
            self.modified_at = now
        self.problems.pop(node, None)
        self._reconciler.written(node, now)
        self.wake_updater()

    def cleaned(self, node: int, modifications: int) -> None:
        self.modifications[node] += modifications

    def failed(self, node: int, cause: str, now: float) -> None:
        """A task failed. The device is read again, after a wait that doubles each time."""
        attachment = self._attached[node]
        self._forget(node)
        delay = attachment.retry_delay if node in self.problems else _FIRST_RETRY
        attachment.retry_at, attachment.retry_delay = now + delay, min(2 * delay, _SLOWEST_RETRY)
        if self.problems.get(node) != cause:
            self.events.warn("update-stopped", f"{self._name(node)}: {cause}")
        self.problems[node] = cause
        self.wake_loop()

    def _forget(self, node: int) -> None:
        """What the device holds is unknown until it is read again."""
        self._attached[node].audited_at = None
        self._reconciler.lost(node)
        self.wake_updater()

    def _name(self, node: int) -> str:
        return self.configured.network.names[node]
