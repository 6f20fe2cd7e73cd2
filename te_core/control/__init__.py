"""The live controller's logic, without I/O: it is told the time and what happened.

Start with `loop`, the state machine that takes turns. `intent` works out what a turn aims for, from
the configuration, `link_state` and `overrides`. `decider` turns that and the traffic into tables,
and `devices` says what to read from or write to each device. `ryu_apps.control` and the fault
simulator both drive these same classes.
"""

from te_core.control.devices import Devices as Devices
from te_core.control.estimation import (
    measured_loads as measured_loads,
    measured_mlu as measured_mlu,
)
from te_core.control.events import EventSink as EventSink
from te_core.control.intent import Intent as Intent, Intents as Intents
from te_core.control.loop import Loop as Loop, Turn as Turn
from te_core.control.settings import (
    Configured as Configured,
    Duration as Duration,
    PositiveDuration as PositiveDuration,
    Section as Section,
)
