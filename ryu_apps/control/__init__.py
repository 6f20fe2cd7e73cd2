"""Drives the state machines of `te_core.control` with real clocks, threads and devices.

`runner` carries out the loop's actions, with the solver in a `worker` process, and `updater` does
the same for each device. `driver`, `extension` and `interfaces` are what the rest of the
controller implements or is handed.
"""
