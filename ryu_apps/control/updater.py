"""Carries out the devices' tasks on real devices, with a green thread for each."""

import logging
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from ryu_apps.control.driver import Device, DeviceError
from ryu_apps.platform.framework import hub
from ryu_apps.platform.time_slice import TimeSlice
from te_core.control import Devices
from te_core.control.devices import Audit, CleanUp, Read, Wait, Write
from te_core.dataplane.tables import Table

_POLL = 0.01


@dataclass
class _Attachment:
    device: Device
    alarm: Any = field(default_factory=hub.Event)
    thread: Any = None
    writing: bool = False


class Updater:
    """`alarm` is the event that `devices.wake_updater` sets. `on_synced` is told the time."""

    def __init__(self, devices: Devices, alarm: Any, on_synced: Callable[[float], None]) -> None:
        self._devices = devices
        self._alarm = alarm
        self._on_synced = on_synced
        self._attached: dict[int, _Attachment] = {}

    def start(self, unmanaged: Collection[int]) -> None:
        self._devices.restart(unmanaged, time.monotonic())
        self._thread = hub.spawn(self._run)

    def stop(self, patience: float = 0.0) -> None:
        """A write that ends within `patience` is not cut short, which saves reading its device."""
        hub.kill(self._thread)
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline and any(a.writing for a in self._attached.values()):
            hub.sleep(_POLL)
        while self._attached:
            hub.kill(self._attached.popitem()[1].thread)

    def device(self, node: int) -> Device | None:
        return self._attached[node].device if node in self._attached else None

    def attach(self, node: int, device: Device) -> None:
        attachment = self._attached[node] = _Attachment(device)
        attachment.thread = hub.spawn(self._serve, node, attachment)
        self._devices.attached(node)

    def detach(self, node: int) -> None:
        if attachment := self._attached.pop(node, None):
            self._devices.detached(node, time.monotonic())
            hub.kill(attachment.thread)

    def remember(self, node: int, table: Table) -> None:
        self._devices.remembered(node, table)

    def _run(self) -> None:
        while True:
            timer = self._devices.next_timer()
            self._alarm.wait(None if timer is None else max(timer - time.monotonic(), 0))
            self._alarm.clear()
            # A step on a large network takes tenths of a second, so it lets others run.
            for node in self._devices.step(time.monotonic(), TimeSlice(hub.sleep).let_others_run):
                self._attached[node].alarm.set()
            if self._devices.synced:
                self._on_synced(time.monotonic())

    def _serve(self, node: int, attachment: _Attachment) -> None:
        while True:
            try:
                self._do_next_task(node, attachment)
            except Exception as error:
                # After a bug too, the device must be marked as unknown and be read again.
                if not isinstance(error, DeviceError):
                    logging.getLogger("edgesteer").exception("an update hit an error")
                self._devices.failed(node, str(error), time.monotonic())

    def _do_next_task(self, node: int, attachment: _Attachment) -> None:
        devices, device, clock = self._devices, attachment.device, time.monotonic
        task = devices.next_task(node, clock(), device.draining_since)
        attachment.writing = isinstance(task, Write | CleanUp)
        match task:
            case Read():
                devices.found(node, device.read(), clock())
            case Write(table):
                devices.written(node, device.write(table), clock())
            case Audit():
                devices.audited(node, device.intact(), clock())
            case CleanUp(before):
                devices.cleaned(node, device.clean_up(before))
            case Wait(until):
                attachment.alarm.wait(max(until - clock(), 0))
                attachment.alarm.clear()
