"""Device-neutral forwarding state, and safe updates from one such state to the next.

Start at `tables`, which defines a node's table. `quantising` rounds a plan's fractions to hash
slots, and `forwarding` builds the tables, with `slots` and failover `detours`. The `reconciler`
moves devices to new tables in the loop-free order that `ordering` allows, through intermediate
tables from `staging` that avoid congestion. `capabilities` says what devices can carry out.
"""
