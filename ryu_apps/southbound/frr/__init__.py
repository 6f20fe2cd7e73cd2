"""The driver for unmodified FRR routers.

`fleet` is all the routers and `device` is one, reached through `router` and `vtysh`. `ospf` reads
the topology, and `collector` the traffic. `extension` runs their background work. `importing` and
`operations` serve `edgesteer frr`, and need no running controller.
"""
