"""Compilers from device-neutral forwarding state to the rules of one kind of device, without I/O.

`openflow` is for OpenFlow switches. `pbr` is for routers that offer only static routes and ACLs.
Neither imports the other. The drivers that send their rules are in `ryu_apps.southbound`.
"""
