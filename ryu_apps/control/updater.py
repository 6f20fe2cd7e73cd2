"""Runs the reconciler against real devices, with a green thread for each."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ryu_apps.control.driver import Device, DeviceError
from ryu_apps.platform.events import Events
from ryu_apps.platform.framework import hub
from ryu_apps.platform.settings import LoopSettings
from ryu_apps.platform.time_slice import TimeSlice
from te_core.dataplane.reconciler import Reconciler
from te_core.dataplane.tables import Table
from te_core.model.network import Network

_FIRST_RETRY, _SLOWEST_RETRY = 0.2, 10.0
_GOLDEN_FRACTION = (math.sqrt(5) - 1) / 2


@dataclass
class _Attachment:
    device: Device
    writes: Any = field(default_factory=hub.Queue)
    thread: Any = None


class Updater:
    """Calls `on_change` when a device comes, goes or is read, and `on_synced` when all agree."""

    def __init__(
        self,
        network: Network,
        settings: LoopSettings,
        unmanaged: Collection[int],
        events: Events,
        on_change: Callable[[], None],
        on_synced: Callable[[], None],
    ) -> None:
        self.reconciler = Reconciler(network, unmanaged=unmanaged)
        #: Modifications confirmed since the start, and the trouble that a device is in, by node.
        self.modifications: Counter[int] = Counter()
        self.problems: dict[int, str] = {}
        #: Since when each managed node has had no device.
        self.missing_since = {
            node: time.monotonic() for node in range(len(network.nodes)) if node not in unmanaged
        }
        #: When a device last confirmed a modification.
        self.modified_at = 0.0
        self._names = network.names
        self._events = events
        self._on_change = on_change
        self._on_synced = on_synced
        self._attached: dict[int, _Attachment] = {}
        self._work = hub.Event()
        self.configure(settings)
        self._thread = hub.spawn(self._run)

    def configure(self, settings: LoopSettings) -> None:
        self._audit = settings.audit
        self.reconciler.settle, self.reconciler.drain = settings.settle, settings.drain

    def device(self, node: int) -> Device | None:
        return self._attached[node].device if node in self._attached else None

    def attach(self, node: int, device: Device) -> None:
        attachment = self._attached[node] = _Attachment(device)
        attachment.thread = hub.spawn(self._serve, node, attachment)
        self.missing_since.pop(node, None)
        self._events.info("switch-up", f"{self._names[node]} connected")
        self._on_change()

    def detach(self, node: int) -> None:
        if attachment := self._attached.pop(node, None):
            self.reconciler.lost(node)
            self.missing_since[node] = time.monotonic()
            hub.kill(attachment.thread)
            self._events.warn("switch-down", f"{self._names[node]} disconnected")
            self._work.set()
            self._on_change()

    def aim(
        self, network: Network, tables: Sequence[Table], via: Sequence[Sequence[Table]] = ()
    ) -> None:
        self.reconciler.aim(network, tables, via)
        self.reconciler.expect_step()
        self._work.set()

    def rewrite(self) -> None:
        """Write to every device, because rules that the tables do not show have changed."""
        for node in self._attached:
            self.reconciler.touch(node)
        self._work.set()

    def stop(self) -> None:
        for thread in [self._thread, *(each.thread for each in self._attached.values())]:
            hub.kill(thread)

    def _run(self) -> None:
        while True:
            deadline = self.reconciler.next_deadline()
            self._work.wait(None if deadline is None else max(deadline - time.monotonic(), 0))
            self._work.clear()
            # A step on a large network takes tenths of a second.
            pause = TimeSlice(hub.sleep).let_others_run
            for node, table in self.reconciler.step(time.monotonic(), pause).items():
                self._attached[node].writes.put(table)
            if self.reconciler.synced:
                self._on_synced()

    def _serve(self, node: int, attachment: _Attachment) -> None:
        retry = _FIRST_RETRY
        while True:
            try:
                table = attachment.device.read()
                attachment.writes = hub.Queue()
                self.reconciler.found(node, table)
                self._work.set()
                self._on_change()
                self._write_until_drift(node, attachment)
                self._events.warn("drift", f"{self._names[node]}'s rules were changed: repairing")
                self.reconciler.lost(node)
            except Exception as error:
                # Even a bug must leave the device marked as unknown, and be tried again.
                if not isinstance(error, DeviceError):
                    logging.getLogger("edgesteer").exception("an update hit an error")
                self.reconciler.lost(node)
                self._work.set()
                if node not in self.problems:
                    retry = _FIRST_RETRY
                if self.problems.get(node) != str(error):
                    self._events.warn("update-stopped", f"{self._names[node]}: {error}")
                self.problems[node] = str(error)
                hub.sleep(retry)
                retry = min(2 * retry, _SLOWEST_RETRY)

    def _write_until_drift(self, node: int, attachment: _Attachment) -> None:
        # Reading a whole table is costly. This spreads the audits of any run of nodes evenly.
        audited = time.monotonic() - self._audit * (node * _GOLDEN_FRACTION % 1) / 2
        device = attachment.device
        while True:
            now, untidy = time.monotonic(), device.untidy_since()
            audit_at = audited + self._audit
            tidy_at = math.inf if untidy is None else untidy + self.reconciler.drain
            if now >= tidy_at:
                self.modifications[node] += device.tidy(before=now - self.reconciler.drain)
            elif now >= audit_at:
                if not device.intact():
                    return
                audited = time.monotonic()
            else:
                with suppress(hub.QueueEmpty):
                    self._write(node, attachment.writes.get(timeout=min(audit_at, tidy_at) - now))

    def _write(self, node: int, table: Table) -> None:
        if count := self._attached[node].device.write(table):
            self.modifications[node] += count
            self.modified_at = time.monotonic()
        self.problems.pop(node, None)
        self.reconciler.written(node, time.monotonic())
        self._work.set()
