"""The PBR (policy-based routing) compiler, for routers that cannot split traffic by ratio.

Start at `compiler.compile_rules`: it picks few static routes and ACL `rules` that approximate a
plan's link loads, by a local `search` over `moves`. `traffic`, `estimation` and `forwarding` model
traffic between prefixes. `job` and `updates` connect the compiler to the control loop and the
reconciler. `files` and `inventory` read and write its files. See docs/schemes/cte.md.
"""
