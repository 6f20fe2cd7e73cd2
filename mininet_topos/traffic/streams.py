"""From demands between nodes or prefixes to the address ranges that the generator sends between."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from ipaddress import IPv4Network, IPv6Network, ip_network
from itertools import product
from typing import Any

import numpy as np

from mininet_topos.traffic.generator import Block, Key
from mininet_topos.traffic.hosts import Host
from te_core.arrays import Floats
from te_core.errors import InputError, unknown
from te_core.model import Prefix

Demands = Floats | Mapping[tuple[str, str], float] | Mapping[tuple[Prefix, Prefix], float]
"""Bit/s: a matrix in node order, or rates by (source, destination) node, host or prefix."""

_ETHERTYPES = {4: "0800", 6: "86dd"}
# OpenFlow 1.3's hash sees only source XOR destination, so a pair has as many flows as addresses.
_MOST_ADDRESSES = 65521
_End = tuple[int, Sequence[Prefix]]


class Streams:
    """Traffic between nodes uses IP `version`: by default 4 if both have it, and else 6.

    A node's demand is spread evenly over its hosts. `nodes` gives a matrix's order.
    """

    def __init__(
        self, hosts: Sequence[Host], version: int | None = None, nodes: Sequence[str] = ()
    ) -> None:
        self.nodes = list(nodes or dict.fromkeys(host.node.name for host in hosts))
        self._hosts = hosts
        self._owners: dict[Prefix, int] = {}
        self._named: dict[str, list[_End]] = {name: [] for name in self.nodes}
        for index, host in enumerate(hosts):
            # An ordinary host gets only what is sent to its own addresses.
            prefixes = host.plan.behind or [ip_network(a.ip) for a in host.plan.addresses]
            self._owners.update(dict.fromkeys(prefixes, index))
            end = index, [prefix for prefix in prefixes if version in (None, prefix.version)]
            if prefixes:
                self._named[host.node.name].append(end)
                self._named.setdefault(host.plan.key, [end])
        self._prefixes = {*self._owners, *(p for host in hosts for p in host.node.prefixes)}
        self._blocks: dict[Prefix, Block] = {}

    def rates(self, demands: Demands) -> dict[Key, float]:
        """The rate of each stream. Demand from a node or a host to itself is left out."""
        rates: dict[Key, float] = defaultdict(float)
        for source, destination, rate in self._entries(demands):
            if not 0 <= rate < math.inf:
                raise InputError(f"a rate must be finite and not negative, not {rate}")
            pairs = list(product(self._ends(source), self._ends(destination)))
            if rate and source != destination:
                if not pairs:
                    empty = destination if self._ends(source) else source
                    raise InputError(f"node {empty!r} has demand, but no host with an address")
                for near, far in pairs:
                    if near[0] != far[0]:
                        rates[self._key(near, far)] += float(rate) / len(pairs)
        return dict(rates)

    def _entries(self, demands: Demands) -> Iterator[tuple[str | Prefix, str | Prefix, float]]:
        if isinstance(demands, Mapping):
            for (source, destination), rate in demands.items():
                yield source, destination, rate
            return
        size = len(self.nodes)
        if demands.shape != (size, size):
            raise InputError(f"a matrix of shape {demands.shape} does not fit {size} nodes")
        for row, column in np.argwhere(demands).tolist():
            yield self.nodes[row], self.nodes[column], demands[row, column]

    def _ends(self, end: str | Prefix) -> list[_End]:
        if isinstance(end, IPv4Network | IPv6Network):
            covering = [prefix for prefix in self._prefixes if _within(end, prefix)]
            if not covering:
                raise InputError(f"no node has the prefix {end}")
            if (longest := max(covering, key=lambda prefix: prefix.prefixlen)) in self._owners:
                return [(self._owners[longest], [end])]
            if inside := [(host, [p]) for p, host in self._owners.items() if _within(p, end)]:
                return list(inside)
            raise InputError(f"no host has an address in {end}")
        if end not in self._named:
            raise InputError(unknown("node", end, self._named))
        return self._named[end]

    def _key(self, source: _End, destination: _End) -> Key:
        sender, receiver = self._hosts[source[0]], self._hosts[destination[0]]
        for version, ethertype in _ETHERTYPES.items():
            near, far = (
                tuple(self._block(prefix) for prefix in prefixes if prefix.version == version)
                for _, prefixes in (source, destination)
            )
            if near and far:
                header = (sender.gateway_mac + sender.plan.mac + ethertype).replace(":", "")
                return source[0], destination[0], version, bytes.fromhex(header), near, far
        raise InputError(
            f"nodes {sender.node.name!r} and {receiver.node.name!r} have no IP version in common"
        )

    def _block(self, prefix: Prefix) -> Block:
        """Addresses in `prefix` outside any more specific prefix, avoiding the gateway and host."""
        if prefix not in self._blocks:
            free: list[Any] = [prefix]
            for inner in self._prefixes:
                if inner != prefix and _within(inner, prefix):
                    free = [
                        rest
                        for part in free
                        if not _within(part, inner)
                        for rest in (
                            part.address_exclude(inner) if _within(inner, part) else [part]
                        )
                    ]
            if not free:
                raise InputError(f"longer prefixes leave no address in {prefix}")
            largest = min(free, key=lambda part: (part.prefixlen, part))
            first, count = int(largest.network_address), largest.num_addresses
            small = (first + min(2, count - 1), 1)
            self._blocks[prefix] = (
                small if count < 8 else (first + 3, min(count - 4, _MOST_ADDRESSES))
            )
        return self._blocks[prefix]


def _within(inner: Any, outer: Any) -> bool:
    return bool(inner.version == outer.version and inner.subnet_of(outer))
