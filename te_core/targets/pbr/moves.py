"""Every change of one rule for one destination prefix, with its effect on link loads."""

from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.model import Network, Prefix, igp_splits
from te_core.targets.pbr.forwarding import Choices, Forwarding, Inbound

# Sources whose rates at a node are within this factor are equivalent, so only one is tried.
_SAME_SIZE = 1.03


@dataclass(frozen=True, eq=False)
class Moves:
    """Move `i` sets the rule for `sources[i]` on `links[i]`, at the node that the link leaves.

    It adds `rates[i] * directions[rows[i]]` to the link loads. `adds[i]` is whether it adds a rule,
    as opposed to changing one.
    """

    directions: Floats
    rows: Ints
    rates: Floats
    links: Ints
    sources: list[Prefix | None]
    adds: Mask


class Candidates:
    """The links that rules may choose as next hops towards one destination node."""

    def __init__(self, network: Network, destination: int, allowed: Mask, has_acls: Mask) -> None:
        self._network = network
        exits = np.bincount(network.tails[allowed], minlength=len(network.nodes))
        self.links = np.flatnonzero(allowed & ((exits > 1) & network.controlled)[network.tails])
        self.nodes: Ints = network.tails[self.links]
        self.has_acls: Mask = has_acls[self.nodes]
        self.only_igp_hop: Mask = igp_splits(network)[destination, self.links] == 1
        self._directions: dict[frozenset[int], Floats] = {}

    def directions(self, routing: Forwarding) -> Floats:
        """`[candidate, link]`: the load change when one bit/s is diverted to a candidate link."""
        if routing.forced not in self._directions:
            ends = np.eye(len(self._network.nodes))
            change = routing.loads(ends[self._network.heads[self.links]] - ends[self.nodes])
            change[np.arange(len(self.links)), self.links] += 1.0
            self._directions[routing.forced] = change
        return self._directions[routing.forced]


def possible_moves(
    traffic: Inbound, choices: Choices, options: Candidates, acl_prefixes: Container[Prefix | None]
) -> Iterator[Moves]:
    """The static routes that could be set, and the ACL rules for the sources in `acl_prefixes`."""
    nodes = options.nodes.tolist()
    named = np.array([source in acl_prefixes for source in traffic.sources], dtype=np.bool_)
    static = np.zeros((len(nodes), len(traffic.network.links)))
    for source, routing, rows in traffic.classes(choices):
        directions = options.directions(routing)
        held = [source is not None and (node, source) in choices for node in nodes]
        follows_static = ~np.array(held, dtype=np.bool_)
        passing = np.zeros((len(traffic.sources), len(nodes)))
        visits = routing.visits[np.ix_(traffic.ingresses[rows], options.nodes)]
        np.add.at(passing, traffic.senders[rows], traffic.rates[rows, None] * visits)
        static += (passing.sum(axis=0) * follows_static)[:, None] * directions

        useful = options.has_acls & (routing.shares[options.links] < 1)
        senders, picks = np.nonzero(passing * named[:, None] * useful)
        sizes = np.floor(np.log(passing[senders, picks]) / np.log(_SAME_SIZE)).astype(np.int64)
        _, distinct = np.unique(sizes * len(nodes) + picks, return_index=True)
        senders, picks = senders[distinct], picks[distinct]
        sources = [traffic.sources[sender] for sender in senders.tolist()]
        rates = passing[senders, picks]
        yield Moves(directions, picks, rates, options.links[picks], sources, follows_static[picks])

    picks = np.flatnonzero(static.any(axis=1) & ~options.only_igp_hop)
    adds = np.array([(nodes[pick], None) not in choices for pick in picks], dtype=np.bool_)
    rows, none = np.arange(len(picks)), [None] * len(picks)
    yield Moves(static[picks], rows, np.ones(len(picks)), options.links[picks], [*none], adds)
