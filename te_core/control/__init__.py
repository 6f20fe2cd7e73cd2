"""The live controller's logic, without I/O: it is told the time and what happened.

Start with `loop`, the state machine that takes turns. `intent` works out what a turn aims for, from
the configuration, `link_state` and `overrides`. `decider` turns that and the traffic into tables,
and `devices` says what to read from or write to each device. `ryu_apps.control` and the fault
simulator both drive these same classes.
"""
