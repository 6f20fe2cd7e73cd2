"""The `tunnels` scheme: one labelled path for each pair of border nodes, with a rate and a price.

Start at `scheme`. In each interval, `provisioning` lists the tunnels and `aggregator` (over
`shards`) computes loads and fair rates. `loss`, `location` and `quarantine` then find and avoid
faulty links, `rerouting` (using `widths`) moves tunnels to wider paths, and `tags` labels them.
`report`, `virtual` and `history` present the results.
"""
