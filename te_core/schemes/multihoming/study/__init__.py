"""The multihoming paper's evaluation, run by `edgesteer study multihoming`.

Start at `experiments`. `instances` generates networks and traffic, `optimum` finds the split of
least cost, and `dynamics` simulates the gateways' updates over time.
"""
