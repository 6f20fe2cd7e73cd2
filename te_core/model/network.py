"""The network: nodes, directed links, and array views of both."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.errors import InputError, unknown
from te_core.model.attachments import End
from te_core.model.elements import Link, Node, complete_links, complete_nodes


class MatrixOrder(NamedTuple):
    """The node of each row and column, in a file's matrix that has no labels."""

    #: A node is repeated or left out where the rows stand for hosts.
    nodes: tuple[str, ...]
    #: How the order was inferred, or nothing if it is certain.
    basis: str = ""
    #: Hosts that the network's file had, each with the node that it is attached to.
    hosts: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True, init=False)
class Network:
    """An immutable network. Arrays everywhere are indexed by position in `nodes` and `links`.

    A failed link keeps its position with `up` false, so that plans and measurements from before
    and after a failure line up.
    """

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    name: str

    def __init__(
        self,
        nodes: Sequence[Node],
        links: Sequence[Link],
        name: str = "",
        matrix_order: MatrixOrder | None = None,
    ) -> None:
        if not nodes:
            raise InputError("a network needs at least one node")
        object.__setattr__(self, "nodes", complete_nodes(nodes))
        object.__setattr__(self, "links", complete_links(links, self.nodes))
        object.__setattr__(self, "name", name)
        if matrix_order:
            object.__setattr__(self, "matrix_order", matrix_order)

    @classmethod
    def empty(cls, name: str = "") -> "Network":
        """What a controller has before any switch is discovered. It cannot be planned on."""
        network = object.__new__(cls)
        vars(network).update(nodes=(), links=(), name=name)
        return network

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        # Cached arrays are cheaper to rebuild than to pickle, and hashes differ between processes.
        return {key: getattr(self, key) for key in ("nodes", "links", "name", "matrix_order")}

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.nodes)} nodes, {len(self.links)} links>"

    def node_index(self, name: str) -> int:
        """The position of the node called `name`."""
        if name not in self._node_positions:
            raise InputError(unknown("node", name, self._node_positions))
        return self._node_positions[name]

    def link_index(self, link_id: str) -> int:
        """The position of the link with this id."""
        if link_id not in self._link_positions:
            raise InputError(unknown("link", link_id, self._link_positions))
        return self._link_positions[link_id]

    def ends(self, link: Link) -> tuple[End, End]:
        """The ports by which a link leaves and arrives."""
        near, far = (self.nodes[self._node_positions[name]] for name in (link.source, link.target))
        return End(near.dpid, link.source_port), End(far.dpid, link.target_port)

    def with_controlled(self, names: Iterable[str]) -> "Network":
        """A copy in which exactly these nodes are controlled."""
        chosen = {self.node_index(name) for name in names}
        nodes = [replace(node, controlled=i in chosen) for i, node in enumerate(self.nodes)]
        return Network(nodes, self.links, self.name, self.matrix_order)

    def with_links_down(self, link_ids: Iterable[str]) -> "Network":
        """A copy in which these directed links are down too."""
        down = {self.link_index(link_id) for link_id in link_ids}
        if not down:
            return self
        links = [replace(ln, up=False) if i in down else ln for i, ln in enumerate(self.links)]
        return Network(self.nodes, links, self.name, self.matrix_order)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.nodes)

    @cached_property
    def matrix_order(self) -> MatrixOrder:
        """Only readers of files use it. Matrices in memory are always in the order of `nodes`."""
        return MatrixOrder(self.names)

    @cached_property
    def tails(self) -> Ints:
        """The node that each link leaves."""
        return _read_only([self._node_positions[link.source] for link in self.links], np.int64)

    @cached_property
    def heads(self) -> Ints:
        """The node that each link enters."""
        return _read_only([self._node_positions[link.target] for link in self.links], np.int64)

    @cached_property
    def capacities(self) -> Floats:
        return _read_only([link.capacity for link in self.links], np.float64)

    @cached_property
    def weights(self) -> Floats:
        return _read_only([link.weight for link in self.links], np.float64)

    @cached_property
    def delays(self) -> Floats:
        return _read_only([link.delay for link in self.links], np.float64)

    @cached_property
    def up(self) -> Mask:
        return _read_only([link.up for link in self.links], np.bool_)

    @cached_property
    def controlled(self) -> Mask:
        return _read_only([node.controlled for node in self.nodes], np.bool_)

    @cached_property
    def transit(self) -> Mask:
        """The nodes that forward transit traffic. Sites and Internet destinations never do."""
        carries = [node.transit and node.role in ("router", "provider") for node in self.nodes]
        return _read_only(carries, np.bool_)

    @cached_property
    def reverse(self) -> Ints:
        """The other direction of each link's cable, or -1 for a one-way link."""
        leaving = {(link.source, link.source_port): i for i, link in enumerate(self.links)}
        back = [leaving.get((link.target, link.target_port), -1) for link in self.links]
        return _read_only(back, np.int64)

    @cached_property
    def cables(self) -> tuple[tuple[int, ...], ...]:
        """The links of each cable: both directions, or the only one."""
        return tuple(
            (link,) if back < 0 else (link, back)
            for link, back in enumerate(self.reverse.tolist())
            if not 0 <= back < link
        )

    @cached_property
    def outgoing(self) -> tuple[tuple[int, ...], ...]:
        """The links that leave each node, up or down."""
        leaving: list[list[int]] = [[] for _ in self.nodes]
        for link, tail in enumerate(self.tails.tolist()):
            leaving[tail].append(link)
        return tuple(map(tuple, leaving))

    @cached_property
    def cable_ports(self) -> tuple[frozenset[int], ...]:
        """The ports of each node that a link leaves or enters by."""
        ports: list[set[int]] = [set() for _ in self.nodes]
        for link in self.links:
            ports[self._node_positions[link.source]].add(link.source_port)
            ports[self._node_positions[link.target]].add(link.target_port)
        return tuple(map(frozenset, ports))

    @cached_property
    def detour_numbers(self) -> tuple[int, ...]:
        return tuple(i if ln.detour is None else ln.detour for i, ln in enumerate(self.links))

    @cached_property
    def by_detour_number(self) -> dict[int, int]:
        """The position of the link that has each detour number."""
        return {number: index for index, number in enumerate(self.detour_numbers)}

    @cached_property
    def wiring(self) -> object:
        """What positions, rules and counters depend on, to compare with another network's."""
        links = [(link.id, self.ends(link), link.mtu) for link in self.links]
        return [replace(node, position=None, transit=True) for node in self.nodes], links

    @cached_property
    def by_dpid(self) -> dict[int, int]:
        """The position of the node that has each dpid."""
        return {node.dpid: index for index, node in enumerate(self.nodes)}

    @cached_property
    def _node_positions(self) -> dict[str, int]:
        return {node.name: index for index, node in enumerate(self.nodes)}

    @cached_property
    def _link_positions(self) -> dict[str, int]:
        return {link.id: index for index, link in enumerate(self.links)}

    @cached_property
    def _hash(self) -> int:
        return hash((self.nodes, self.links, self.name))


def _read_only(values: Sequence[Any], dtype: type[Any]) -> np.ndarray[Any, Any]:
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array
