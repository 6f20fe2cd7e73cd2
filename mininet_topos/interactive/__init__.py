"""Support for Mininet's own user interfaces.

`prompt` is Mininet's prompt on a running lab, which `mininet_view` presents as Mininet objects.
`topology_spec` describes a network to `topo.py`, for the `mn` command.
"""
