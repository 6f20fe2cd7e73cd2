"""Drives the state machines of `te_core.control` with real clocks, threads and devices.

`runner` carries out the loop's actions, with the solver in a `worker` process, and `updater` does
the same for each device. `driver`, `extension` and `interfaces` are what the rest of the
controller implements or is handed.
"""

from ryu_apps.control.driver import Device as Device, DeviceError as DeviceError, Driver as Driver
from ryu_apps.control.extension import Extension as Extension, Extensions as Extensions
from ryu_apps.control.interfaces import (
    Attachments as Attachments,
    Describe as Describe,
    DeviceView as DeviceView,
    LoopControl as LoopControl,
    LoopView as LoopView,
    Ports as Ports,
    Replanner as Replanner,
    installed_fractions as installed_fractions,
)
