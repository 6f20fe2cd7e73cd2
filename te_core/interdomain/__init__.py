"""Partial link monitoring (V-PLMA), and the bandwidth that domains advertise to each other.

`abstraction` reduces a domain to the widest paths between its border nodes. Start at `policies`,
which decide the links to read and when to advertise. Live, `monitor` gives port counters to a
policy, `feed` carries the advertisements to peers, and `routes` finds a route across domains.
Offline, `study` compares the policies in a `simulation` of random `requests`.
"""
