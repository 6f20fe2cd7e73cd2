"""From demands to the ordinary sockets that carry them, one for each flow."""

from collections import defaultdict
from collections.abc import Mapping
from random import Random
from typing import NamedTuple

from mininet_topos.sockets import MOST_SOCKETS
from mininet_topos.traffic.generator import FlowKey
from mininet_topos.traffic.hosts import Host
from mininet_topos.traffic.streams import Demands, Streams
from te_core.errors import InputError

SOURCE_PORTS = range(10_000, 60_000)


class Flow(NamedTuple):
    """One IPv4 socket's traffic in bit/s, from a source `port`, between keys of `Lab.hosts`."""

    source: str
    destination: str
    port: int
    rate: float


Flows = list[Flow]


def socket_rates(
    hosts: Mapping[str, Host], streams: Streams, demands: Demands | Flows, count: int, seed: int
) -> dict[FlowKey, float]:
    """The rate of each socket. A pair of hosts keeps its `count` ports as demands change."""
    names, rates = list(hosts), defaultdict[FlowKey, float](float)

    def key(source: int, destination: int, version: int, port: int) -> FlowKey:
        for name in (names[source], names[destination]):
            if not (addresses := hosts[name].addresses(version)):
                raise InputError(f"host {name!r} has no IPv{version} address for a socket")
        return source, destination, version, addresses[0], port

    if isinstance(demands, list):
        for flow in demands:
            ends = names.index(flow.source), names.index(flow.destination)
            rates[key(*ends, 4, flow.port)] += flow.rate
        return dict(rates)
    pairs = streams.rates(demands)
    if count * len(pairs) > MOST_SOCKETS:
        raise InputError(
            f"{len(pairs):,} pairs of hosts would need {count * len(pairs):,} sockets, "
            f"and the most is {MOST_SOCKETS:,}"
        )
    for (source, destination, version, *_), rate in pairs.items():
        for port in Random(f"{seed} {source} {destination}").sample(SOURCE_PORTS, count):
            rates[key(source, destination, version, port)] += rate / count
    return dict(rates)
