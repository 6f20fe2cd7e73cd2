"""A lab of unmodified FRR routers that speak OSPF.

Start at `lab`, which configures each router from `addressing` and starts its `daemons`.
"""
