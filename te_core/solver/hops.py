"""Splits and flows as sparse lists of hops, far smaller than `[destination, link]` arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from te_core.arrays import Floats, Ints, Mask, sum_by
from te_core.model import Network
from te_core.model.hop_graph import in_levels, in_no_level


@dataclass(frozen=True, eq=False)
class Hops:
    """A fraction or a flow for each hop in a list, sorted by the state that the hop leaves.

    A state is `destination * node count + node`.
    """

    network: Network
    starts: Ints
    links: Ints
    values: Floats

    @classmethod
    def of(cls, network: Network, per_link: Floats | Mask) -> "Hops":
        """The entries of a `[destination, link]` array that are not zero."""
        cells = np.flatnonzero(per_link > 0)
        destinations = cells // per_link.shape[1]
        links = cells - destinations * per_link.shape[1]
        values = per_link.ravel()[cells].astype(np.float64, copy=False)
        return cls.sorted(network, destinations, links, values)

    @classmethod
    def sorted(cls, network: Network, destinations: Ints, links: Ints, values: Floats) -> "Hops":
        starts = destinations * len(network.nodes) + network.tails[links]
        return cls(network, starts, links, values)._in_order()

    def __len__(self) -> int:
        return len(self.links)

    def __getitem__(self, keep: Mask | Ints) -> "Hops":
        if keep.dtype == np.bool_:
            if keep.all():
                return self
            keep = np.flatnonzero(keep)
        return Hops(self.network, self.starts[keep], self.links[keep], self.values[keep])

    @property
    def states(self) -> int:
        return len(self.network.nodes) ** 2

    @cached_property
    def destinations(self) -> Ints:
        return self.starts // len(self.network.nodes)

    @cached_property
    def ends(self) -> Ints:
        return self.starts + (self.network.heads - self.network.tails)[self.links]

    @cached_property
    def counts(self) -> Ints:
        """The number of hops that leave each state."""
        return np.bincount(self.starts, minlength=self.states)

    def with_values(self, values: Floats) -> "Hops":
        """The same hops with other values. Cached properties are carried over."""
        other = replace(self, values=values)
        vars(other).update({key: view for key, view in vars(self).items() if key != "values"})
        return other

    def dense(self) -> Floats:
        """`[destination, link]`."""
        per_link = np.zeros((len(self.network.nodes), len(self.network.links)))
        per_link[self.destinations, self.links] = self.values
        return per_link

    def normalised(self) -> "Hops":
        """The fractions that give these flows."""
        return self.with_values(self.values / sum_by(self.starts, self.values, 0)[self.starts])

    def filled_from(self, other: "Hops") -> "Hops":
        """These hops, and those of `other` at the states that have none here."""
        missing = self.counts[other.starts] == 0
        return self.joined(other[missing]) if missing.any() else self

    def joined(self, other: "Hops") -> "Hops":
        starts = np.concatenate([self.starts, other.starts])
        links = np.concatenate([self.links, other.links])
        values = np.concatenate([self.values, other.values])
        return Hops(self.network, starts, links, values)._in_order()

    def loads(self) -> Floats:
        """The flows added up by link."""
        return sum_by(self.links, self.values, len(self.network.links))

    def flows(self, supply: Floats) -> Floats:
        """The traffic on each hop when these fractions carry each state's `supply`."""
        traffic, levels = supply.copy(), in_levels(self.counts, self.ends)
        for hops in levels:
            np.add.at(traffic, self.ends[hops], traffic[self.starts[hops]] * self.values[hops])
        if sum(map(len, levels)) < len(self):
            self[in_no_level(levels, len(self))]._solve_loops(traffic)
        return traffic[self.starts] * self.values

    @cached_property
    def on_cycles(self) -> Mask:
        """The hops that are part of a loop."""
        offsets = np.zeros(self.states + 1, dtype=np.int32)
        np.cumsum(self.counts, out=offsets[1:])
        edges = np.ones(len(self)), self.ends.astype(np.int32), offsets
        graph = sparse.csr_array(edges, (self.states,) * 2)
        # scipy's search for components needs a graph without parallel edges.
        graph.sum_duplicates()
        component = csgraph.connected_components(graph, connection="strong")[1]
        inside: Mask = component[self.starts] == component[self.ends]
        return inside

    def _in_order(self) -> "Hops":
        if (self.starts[:-1] <= self.starts[1:]).all():
            return self
        return self[np.argsort(self.starts, kind="stable")]

    def _solve_loops(self, traffic: Floats) -> None:
        """Finish `flows` on and after loops. Every loop has an exit, so the solution is unique."""
        states, local = np.unique(np.concatenate([self.ends, self.starts]), return_inverse=True)
        passing = sparse.csc_array((self.values, local.reshape(2, -1)), (len(states),) * 2)
        system = sparse.eye_array(len(states), format="csc") - passing
        traffic[states] = linalg.spsolve(system, traffic[states])
