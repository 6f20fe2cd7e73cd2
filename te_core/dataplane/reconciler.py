"""Moves devices from their installed tables to the target tables, one safe step at a time."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Literal, NamedTuple

from te_core.dataplane.ordering import HeldEntries, in_use, safe_changes
from te_core.dataplane.tables import (
    DETOUR_TAGS,
    FOLLOW_SPLITS,
    INGRESS,
    ORPHAN,
    Entry,
    Key,
    State,
    Table,
    merge_entries,
    protected_link,
)
from te_core.model import Network

SyncState = Literal["absent", "lost", "updating", "synced"]


class _Diff(NamedTuple):
    changes: list[Key]
    surplus: list[Key]

    def without(self, done: Set[Key]) -> "_Diff":
        return _Diff(*([key for key in keys if key not in done] for keys in self))


class _OutdatedError(Exception):
    """A report arrived during a pause, and the step under way may no longer be safe."""


@dataclass
class _Device:
    table: Table | None = None
    reachable: bool = False
    #: Forces a write, because rules that the table does not describe may be wrong.
    needs_write: bool = False
    #: A table that was sent but not confirmed. The device may or may not hold it.
    pending: Table | None = None
    #: The table before the last write. The device may still forward by it until `settles_at`.
    replaced: Table | None = None
    settles_at: float = 0.0
    #: Caches: every hop that the device may be using, and how its table differs from the target.
    possible: Mapping[Key, Entry] | None = None
    uncertain: Set[Key] = frozenset()
    diff: _Diff | None = None
    diff_once_written: _Diff | None = None

    @property
    def idle(self) -> bool:
        return self.reachable and self.pending is None and self.replaced is None


class Reconciler:
    """A state machine without I/O. A driver reports devices' tables, and writes what it returns.

    Each step is computed afresh from what the devices may hold. So a first start, a new plan, a
    reconnection and a restart are all handled alike, and any of them can interrupt another. A
    device that cannot be written to delays only the changes that depend on it.
    """

    def __init__(
        self,
        network: Network,
        *,
        settle: float = 0.0,
        drain: float = 0.0,
        unmanaged: Collection[int] = (),
    ) -> None:
        """`settle` is how long an old entry may outlive its confirmed replacement, and `drain`
        how long an unused entry stays. `unmanaged` nodes follow the target by themselves."""
        self.settle = settle
        self.drain = drain
        self._network = network
        self._unmanaged = frozenset(unmanaged)
        self._devices = [_Device() for _ in network.nodes]
        self._targets: list[Sequence[Table]] = []
        self._unused_since: dict[State, float] = {}
        self._step_follows = self._outdated = False

    def aim(
        self, network: Network, tables: Sequence[Table], via: Sequence[Sequence[Table]] = ()
    ) -> None:
        """Set the target `tables`. The stages in `via` come first, unless a device blocks them."""
        self._network = network
        self._targets = [*via, tables]
        self._outdated = True
        for node in self._unmanaged:
            self._devices[node] = _Device(table=tables[node])
        for device in self._devices:
            device.diff = device.diff_once_written = None

    def expect_step(self) -> None:
        """Defer table comparisons to the next `step`. Uncompared devices count as updating."""
        self._step_follows = True

    def found(self, node: int, table: Table) -> None:
        """The device was read, and holds `table`."""
        device = self._devices[node]
        device.table, device.pending = table, None
        device.reachable = device.needs_write = self._outdated = True
        device.possible = device.diff = None

    def written(self, node: int, now: float) -> None:
        """The device confirmed the table that `step` gave it."""
        device = self._devices[node]
        if device.pending is not None:
            device.replaced, device.table, device.pending = device.table, device.pending, None
            device.settles_at = now + self.settle
            device.possible, device.diff = None, device.diff_once_written

    def touch(self, node: int) -> None:
        """Force a write to the device, because rules outside its table have changed."""
        self._devices[node].needs_write = True

    def lost(self, node: int) -> None:
        """The device is unreachable, or a write failed. It gets no writes until `found`."""
        self._devices[node].reachable = False
        self._outdated = True

    def held(self, node: int) -> Table | None:
        """What the device was last known to hold."""
        return self._devices[node].table

    def state(self, node: int) -> SyncState:
        device = self._devices[node]
        if node in self._unmanaged:
            return "synced"
        if not device.reachable:
            return "absent" if device.table is None else "lost"
        return "synced" if len(self._targets) == 1 and self._at_target(node) else "updating"

    @property
    def synced(self) -> bool:
        """Whether every device has confirmed the target. Unused entries may still be draining."""
        return all(self.state(node) == "synced" for node in range(len(self._devices)))

    def next_deadline(self) -> float | None:
        """The next time at which `step` may have work even if no device reports anything."""
        times = [device.settles_at for device in self._devices if device.replaced is not None]
        times += [
            since + self.drain
            for (node, _), since in self._unused_since.items()
            if self._devices[node].idle
        ]
        return min(times, default=None)

    def step(self, now: float, pause: Callable[[], None] = lambda: None) -> dict[int, Table]:
        """The tables to write now. Each must be answered with `written` or `lost`.

        `pause` is called between small pieces of work. It may call any method except `step`.
        """

        def checked_pause() -> None:
            self._step_follows, self._outdated = True, False
            pause()
            self._step_follows = False
            if self._outdated:
                raise _OutdatedError

        self._step_follows = False
        try:
            return self._step(now, checked_pause)
        except _OutdatedError:
            # Retry without pauses, so that a stream of reports cannot starve the update.
            return self._step(now, lambda: None)

    def _step(self, now: float, pause: Callable[[], None]) -> dict[int, Table]:
        for device in self._devices:
            if device.replaced is not None and now >= device.settles_at:
                device.replaced = device.possible = None
        if not self._targets:
            return {}
        while not (writes := self._next_writes(now, pause)) and self._advance_stage():
            pass
        for node, table in writes.items():
            device = self._devices[node]
            device.pending, device.needs_write, device.possible = table, False, None
        return writes

    def _advance_stage(self) -> bool:
        # With nothing to write and no write pending, this stage is either reached or blocked.
        busy = any(device.reachable and not device.idle for device in self._devices)
        if busy or len(self._targets) == 1:
            return False
        self.aim(self._network, self._targets[-1], self._targets[1:-1])
        return True

    def _at_target(self, node: int) -> bool:
        device, target = self._devices[node], self._targets[0][node]
        if self._step_follows and device.diff is None:
            # Leave the comparison to the coming step, whose pauses let other work run.
            return False
        limited = device.table is not None and device.table.limits == target.limits
        return limited and not (device.needs_write or device.pending or self._diff(node).changes)

    def _next_writes(self, now: float, pause: Callable[[], None]) -> dict[int, Table]:
        target = self._targets[0]
        idle = [node for node, device in enumerate(self._devices) if device.idle]
        held = []
        for node, device in enumerate(self._devices):
            pause()
            held.append(self._possible(device))
            if device.reachable:
                self._diff(node)
        uncertain = {(n, key) for n, device in enumerate(self._devices) for key in device.uncertain}
        changes = safe_changes(self._network, held, self._wanted_changes(idle, pause), uncertain)
        pause()
        changes += self._drained(held, now)
        keys: dict[int, list[Key]] = {
            node: []
            for node in idle
            if self._devices[node].needs_write or self._table(node).limits != target[node].limits
        }
        for node, key in changes:
            keys.setdefault(node, []).append(key)
        writes = {}
        for node, changed in keys.items():
            entries = dict(self._table(node).entries)
            for key in changed:
                if key in target[node].entries:
                    entries[key] = target[node].entries[key]
                else:
                    del entries[key]
            writes[node] = Table(entries, target[node].limits)
            self._devices[node].diff_once_written = self._diff(node).without(set(changed))
        return writes

    def _wanted_changes(
        self, nodes: list[int], pause: Callable[[], None]
    ) -> Iterator[tuple[State, Entry]]:
        for node in nodes:
            wanted = self._targets[0][node].entries
            for key in self._diff(node).changes:
                pause()
                # A removed ingress entry falls back on the splits, if the destination has any.
                falls_back = key.tag == INGRESS and Key(key.destination) in wanted
                yield (node, key), wanted.get(key, FOLLOW_SPLITS if falls_back else ())

    def _drained(self, held: HeldEntries, now: float) -> list[State]:
        """The surplus entries that no other entry has pointed to for the drain time."""
        surplus = {
            (node, key)
            for node, device in enumerate(self._devices)
            if device.reachable
            for key in self._diff(node).surplus
        }
        # An unread device may be using any tag, so no entry is safe to remove.
        if not surplus or None in held:
            self._unused_since = {}
            return []
        destinations = {key.destination for _, key in surplus}
        others = (
            (node, key)
            for node, entries in enumerate(held)
            for key in entries or ()
            if key.destination in destinations
            and ((node, key) not in surplus or self._bypasses_used_link(held, (node, key)))
        )
        unused = surplus - in_use(self._network, held, others)
        orphans = {(node, key) for node, key in unused if self._table(node).entries[key] == ORPHAN}
        if orphans and _any_orphan_route(held):
            unused -= {(node, key) for node, key in orphans if key.tag in DETOUR_TAGS}
        self._unused_since = {state: self._unused_since.get(state, now) for state in unused}
        return sorted(
            state
            for state, since in self._unused_since.items()
            if now >= since + self.drain and self._devices[state[0]].idle
        )

    def _bypasses_used_link(self, held: HeldEntries, state: State) -> bool:
        link = protected_link(self._network, state)
        entries = (held[state[0]] or {}).items() if link is not None else ()
        ordinary = (entry for key, entry in entries if key.tag not in DETOUR_TAGS)
        return any(hop.link == link for entry in ordinary for hop in set(entry))

    def _diff(self, node: int) -> _Diff:
        device = self._devices[node]
        if device.diff is None:
            held, wanted = self._table(node).entries, self._targets[0][node].entries
            device.diff = _Diff([key for key in wanted if held.get(key) != wanted[key]], [])
            for key in sorted(held.keys() - wanted.keys()):
                # Ingress entries and detours of working links never drain: remove them as changes.
                link = protected_link(self._network, (node, key))
                starts = key.tag == INGRESS or (link is not None and self._network.up[link])
                (device.diff.changes if starts else device.diff.surplus).append(key)
        return device.diff

    def _table(self, node: int) -> Table:
        return self._devices[node].table or Table()

    @staticmethod
    def _possible(device: _Device) -> Mapping[Key, Entry] | None:
        if device.possible is None and device.table is not None:
            other_table = device.pending or device.replaced or device.table
            entries, other = device.table.entries, other_table.entries
            device.possible, device.uncertain = entries, device.table.damaged | other_table.damaged
            if other is not entries:
                device.uncertain |= entries.keys() ^ other.keys()
                device.possible = {
                    key: merge_entries(entries.get(key), other.get(key))
                    for key in {**entries, **other}
                }
        return device.possible


def _any_orphan_route(held: HeldEntries) -> bool:
    """Whether packets may still take a detour round a link that has left the network."""
    entries = (each for table in held for each in (table or {}).items())
    return any(key.tag not in DETOUR_TAGS and ORPHAN[0] in entry for key, entry in entries)
