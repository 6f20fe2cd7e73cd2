"""Seeded trials of the `tunnels` scheme, run by `benchmarks.tunnels` and by the scheme's tests.

`trials` checks fair rates and fault location against known answers. `lossy_network` simulates
the packet loss and the stale counters for the fault trials.
"""
