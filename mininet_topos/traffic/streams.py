"""From demands between nodes or prefixes to the address ranges that the generator sends between."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from ipaddress import IPv4Network, IPv6Network
from typing import Any

import numpy as np

from mininet_topos.traffic.generator import Block, Key
from mininet_topos.traffic.hosts import Host
from te_core.arrays import Floats
from te_core.errors import InputError, unknown
from te_core.model import Prefix

Demands = Floats | Mapping[tuple[str, str], float] | Mapping[tuple[Prefix, Prefix], float]
"""Bit/s: a matrix in node order, or rates by (source, destination) node name or prefix."""

_ETHERTYPES = {4: "0800", 6: "86dd"}
# OpenFlow 1.3's hash sees only source XOR destination, so a pair has as many flows as addresses.
_MOST_ADDRESSES = 65521
_End = tuple[int, Sequence[Prefix]]


class Streams:
    """Traffic between nodes uses IP `version`: by default 4 if both have it, and else 6."""

    def __init__(self, hosts: Sequence[Host], version: int | None = None) -> None:
        self._hosts = hosts
        self._versions = (version,) if version else (4, 6)
        self._positions = {host.node.name: index for index, host in enumerate(hosts)}
        self._owners = {p: index for index, host in enumerate(hosts) for p in host.node.prefixes}
        self._blocks: dict[Prefix, Block] = {}

    def rates(self, demands: Demands) -> dict[Key, float]:
        """The rate of each stream. Demand from a node to itself is left out."""
        rates: dict[Key, float] = defaultdict(float)
        for source, destination, rate in self._entries(demands):
            if not 0 <= rate < math.inf:
                raise InputError(f"a rate must be finite and not negative, not {rate}")
            if rate and source[0] != destination[0]:
                rates[self._key(source, destination)] += float(rate)
        return dict(rates)

    def _entries(self, demands: Demands) -> Iterator[tuple[_End, _End, float]]:
        if isinstance(demands, Mapping):
            for (source, destination), rate in demands.items():
                yield self._end(source), self._end(destination), rate
            return
        ends = [self._end(host.node.name) for host in self._hosts]
        if demands.shape != (len(ends), len(ends)):
            raise InputError(f"a matrix of shape {demands.shape} does not fit {len(ends)} nodes")
        for row, column in np.argwhere(demands).tolist():
            yield ends[row], ends[column], demands[row, column]

    def _end(self, end: str | Prefix) -> _End:
        if isinstance(end, IPv4Network | IPv6Network):
            owners = [prefix for prefix in self._owners if _within(end, prefix)]
            if not owners:
                raise InputError(f"no node has the prefix {end}")
            return self._owners[max(owners, key=lambda prefix: prefix.prefixlen)], [end]
        if end not in self._positions:
            raise InputError(unknown("node", end, self._positions))
        prefixes = self._hosts[self._positions[end]].node.prefixes
        return self._positions[end], [p for p in prefixes if p.version in self._versions]

    def _key(self, source: _End, destination: _End) -> Key:
        sender, receiver = self._hosts[source[0]], self._hosts[destination[0]]
        for version, ethertype in _ETHERTYPES.items():
            near, far = (
                tuple(self._block(prefix) for prefix in prefixes if prefix.version == version)
                for _, prefixes in (source, destination)
            )
            if near and far:
                header = (sender.gateway_mac + sender.node.host_mac + ethertype).replace(":", "")
                return source[0], destination[0], version, bytes.fromhex(header), near, far
        raise InputError(
            f"nodes {sender.node.name!r} and {receiver.node.name!r} have no IP version in common"
        )

    def _block(self, prefix: Prefix) -> Block:
        """Addresses in `prefix` outside any more specific prefix, avoiding the gateway and host."""
        if prefix not in self._blocks:
            free: list[Any] = [prefix]
            for inner in self._owners:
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
