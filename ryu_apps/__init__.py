"""The controller: `te_core`'s logic, connected to Ryu, devices, the disk and REST. Internal.

`controller` is the Ryu application, and `manager` the command that starts it. `runtime` makes the
parts, and `registry` lists the extensions and drivers: read those two first. `control` drives the
loop, `southbound` talks to devices, and the other packages are extensions grouped by job.
"""
