"""Traffic between prefixes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.model import Address, Network, Prefix


class Flow(NamedTuple):
    """`rate` bit/s between two prefixes, entering the network at the node `ingress`.

    With no `source`, the traffic comes from addresses that no ACL rule can match.
    """

    ingress: int
    source: Prefix | None
    destination: Prefix
    rate: float


class PrefixIndex:
    """Longest-prefix match over the prefixes of a network's nodes."""

    def __init__(self, network: Network) -> None:
        self._owners = {p: i for i, node in enumerate(network.nodes) for p in node.prefixes}
        self._by_bits = {_bits(p, p.prefixlen): p for p in self._owners}
        self._lengths = {
            version: sorted({p.prefixlen for p in self._owners if p.version == version})[::-1]
            for version in (4, 6)
        }

    def covering(self, inner: Prefix | Address) -> Prefix | None:
        """The longest prefix of any node that holds all of `inner`."""
        longest = inner.max_prefixlen if isinstance(inner, Address) else inner.prefixlen
        for length in self._lengths[inner.version]:
            if length <= longest and (found := self._by_bits.get(_bits(inner, length))):
                return found
        return None

    def owner(self, prefix: Prefix) -> int:
        """The node that `prefix` lies behind."""
        if (known := self._owners.get(prefix)) is not None:
            return known
        if (covering := self.covering(prefix)) is None:
            raise InputError(f"{prefix} is not inside the prefixes of any node")
        return self._owners[covering]


def _bits(of: Prefix | Address, length: int) -> tuple[int, int, int]:
    address = of if isinstance(of, Address) else of.network_address
    return of.version, length, int(address) >> of.max_prefixlen - length


def prefix_order(prefix: Prefix | None) -> tuple[int, int, int]:
    """A sort key under which a prefix comes just before those inside it."""
    if prefix is None:
        return 0, 0, 0
    return prefix.version, int(prefix.network_address), prefix.prefixlen


def enclosing(prefixes: Iterable[Prefix], others: Iterable[Prefix]) -> set[Prefix]:
    """Those of `prefixes` that contain a longer prefix from `others`."""
    outer, inner = set(prefixes), set(others)
    found: set[Prefix] = set()
    around: list[Prefix] = []
    for prefix in sorted(outer | inner, key=prefix_order):
        while around and not (around[-1].version == prefix.version and around[-1].overlaps(prefix)):
            around.pop()
        if prefix in inner:
            found.update(around)
        around.append(prefix)
    return found & outer


def node_demands(network: Network, flows: Iterable[Flow]) -> Floats:
    """The `[source, destination]` matrix that the flows add up to."""
    index = PrefixIndex(network)
    demands = np.zeros((len(network.nodes),) * 2)
    for flow in flows:
        demands[flow.ingress, index.owner(flow.destination)] += flow.rate
    return demands


def skewed_flows(network: Network, demands: Floats, prefixes: int, seed: int = 0) -> list[Flow]:
    """Spread a node matrix over `prefixes` parts of each node's first prefix.

    The parts send and receive in Zipf proportions, in a random order for each node. The rate of
    each pair of parts is the product of the two, times log-normal noise.
    """
    random = np.random.default_rng(seed)
    parts = [_parts(node.name, node.prefixes, prefixes) for node in network.nodes]
    zipf = np.tile(1 / np.arange(1, prefixes + 1), (len(parts), 1))
    sending, receiving = random.permuted(zipf, axis=1), random.permuted(zipf, axis=1)
    flows = []
    for source, destination in np.ndindex(demands.shape):
        # Drawn for idle pairs too, so that one seed gives a whole series the same proportions.
        shares = np.outer(sending[source], receiving[destination])
        shares *= random.lognormal(0.0, 1.0, shares.shape)
        if source != destination and demands[source, destination] > 0:
            for end in (source, destination):
                if not parts[end]:
                    cause = "has demand but no prefixes, which rules need; give it some"
                    raise InputError(cause, place=f"node {network.names[end]!r}")
            rates = (shares * demands[source, destination] / shares.sum()).tolist()
            flows += [
                Flow(source, sender, receiver, rate)
                for sender, row in zip(parts[source], rates, strict=True)
                for receiver, rate in zip(parts[destination], row, strict=True)
            ]
    return flows


def _parts(name: str, prefixes: Sequence[Prefix], count: int) -> list[Prefix]:
    if not prefixes:
        return []
    whole, bits = min(prefixes, key=lambda prefix: prefix.version), (count - 1).bit_length()
    if whole.prefixlen + bits > whole.max_prefixlen:
        raise InputError(f"{whole} cannot be cut into {count} prefixes", place=f"node {name!r}")
    parts: list[Prefix] = [*whole.subnets(bits)]
    return parts[:count]
