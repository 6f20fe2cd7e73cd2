"""The drivers: one package for each kind of device, behind `ryu_apps.control.driver`.

They only read and write. What to write is worked out in `te_core.targets`.
"""
