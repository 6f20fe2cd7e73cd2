"""Every change of one rule for one destination prefix, with its effect on link loads."""

from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.model.elements import Prefix
from te_core.model.network import Network
from te_core.model.routing import igp_splits
from te_core.targets.pbr.forwarding import Choices, Forwarding, Inbound

# Sources whose rates at a node differ by less than this factor are as good as each other.
_SAME_SIZE = 1.03


@dataclass(frozen=True, eq=False)
class Moves:
    """Move `i` sets the rule for `sources[i]` on `links[i]`, at the node that the link leaves.

    It adds `rates[i] * directions[rows[i]]` to the link loads. `adds[i]` is whether it takes a
    rule more.
    """

    directions: Floats
    rows: Ints
    rates: Floats
    links: Ints
    sources: list[Prefix | None]
    adds: Mask


class Options:
    """The links that rules may choose on the way to one node."""

    def __init__(self, network: Network, destination: int, allowed: Mask, filtering: Mask) -> None:
        self._network = network
        exits = np.bincount(network.tails[allowed], minlength=len(network.nodes))
        self.links = np.flatnonzero(allowed & ((exits > 1) & network.controlled)[network.tails])
        self.nodes: Ints = network.tails[self.links]
        self.filtering: Mask = filtering[self.nodes]
        self.only_igp_hop: Mask = igp_splits(network)[destination, self.links] == 1
        self._directions: dict[frozenset[int], Floats] = {}

    def directions(self, way: Forwarding) -> Floats:
        """`[option, link]`: how loads change when one bit/s leaves `way` for an option."""
        if way.forced not in self._directions:
            ends = np.eye(len(self._network.nodes))
            change = way.loads(ends[self._network.heads[self.links]] - ends[self.nodes])
            change[np.arange(len(self.links)), self.links] += 1.0
            self._directions[way.forced] = change
        return self._directions[way.forced]


def possible_moves(
    traffic: Inbound, choices: Choices, options: Options, nameable: Container[Prefix | None]
) -> Iterator[Moves]:
    """The static routes that could be set, and the ACL rules for the sources in `nameable`."""
    nodes = options.nodes.tolist()
    named = np.array([source in nameable for source in traffic.sources], dtype=np.bool_)
    static = np.zeros((len(nodes), len(traffic.network.links)))
    for source, way, rows in traffic.classes(choices):
        directions = options.directions(way)
        held = [source is not None and (node, source) in choices for node in nodes]
        follows_static = ~np.array(held, dtype=np.bool_)
        passing = np.zeros((len(traffic.sources), len(nodes)))
        visits = way.visits[np.ix_(traffic.ingresses[rows], options.nodes)]
        np.add.at(passing, traffic.senders[rows], traffic.rates[rows, None] * visits)
        static += (passing.sum(axis=0) * follows_static)[:, None] * directions

        useful = options.filtering & (way.shares[options.links] < 1)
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
