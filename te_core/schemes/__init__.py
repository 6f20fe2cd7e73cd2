"""The traffic-engineering schemes, each of which turns observations into plans.

`base` has the interface, `registry` lists the schemes, and `planning.propose` runs one and verifies
its plan. A small scheme is one module, such as `igp`. A large one is a package that holds all of
its parts and its study, with the `Scheme` subclass in `scheme.py`.
"""
