"""The routes, one module for each resource.

A module has its models, a protocol for what it needs from the controller, and `endpoints`, which
binds the two. Rates are bit/s, times are seconds, and utilisations are fractions.
"""
