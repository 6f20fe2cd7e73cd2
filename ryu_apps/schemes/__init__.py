"""The live half of each scheme that has one, named as in `te_core.schemes`.

Each is an extension that serves its scheme's routes. `multihoming` also sends the probes.
"""
