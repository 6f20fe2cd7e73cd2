"""Drives the state machines of `te_core.control` with real clocks, threads and devices.

`runner` carries out the loop's actions, with the solver in a `worker` process, and `updater` does
the same for each device. `driver`, `extension` and `interfaces` are what the rest of the
controller implements or is handed.
"""

from ryu_apps.control.driver import Device, DeviceError, Driver
from ryu_apps.control.extension import Extension, Extensions
from ryu_apps.control.interfaces import (
    Attachments,
    Describe,
    DeviceView,
    LoopView,
    Ports,
    Replanner,
    SendFrame,
    installed_fractions,
)

__all__ = [
    "Attachments",
    "Describe",
    "Device",
    "DeviceError",
    "DeviceView",
    "Driver",
    "Extension",
    "Extensions",
    "LoopView",
    "Ports",
    "Replanner",
    "SendFrame",
    "installed_fractions",
]
