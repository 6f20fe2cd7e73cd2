"""Mininet's topologies in the lab.

`loading` builds a `Topo` from `mn`'s own options. `conversion` turns it into a network and a
layout, and reads the options of its switches, hosts and links with `options`.
"""
