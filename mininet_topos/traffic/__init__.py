"""Test traffic between a lab's `hosts`.

Start at `Traffic` in `player`, which turns demands into `streams` of frames or `flows` of sockets,
and drives the `generator` process that sends and counts them. `reachability` tests ping and TCP
through real network stacks.
"""

from mininet_topos.traffic.player import PairReport, Report, Traffic

__all__ = ["PairReport", "Report", "Traffic"]
