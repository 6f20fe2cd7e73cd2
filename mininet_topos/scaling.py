"""Shrinking a network and its demands to rates that one machine can switch."""

import math
from dataclasses import replace

from mininet_topos.layout import Layout, Shape
from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.model import Network

LARGEST_CAPACITY = 10e6
TOTAL_DEMAND = 100e6


def scale(network: Network, factor: float) -> Network:
    """`network` with every capacity multiplied by `factor`."""
    if not 0 < factor < math.inf:
        raise InputError(f"the scale must be positive and finite, not {factor}")
    # Round to twelve digits, or floating-point error would show in a saved file.
    links = [replace(ln, capacity=float(f"{ln.capacity * factor:.12g}")) for ln in network.links]
    return Network(network.nodes, links, network.name)


def scale_hosts(layout: Layout, factor: float) -> Layout:
    """`layout` with the capacity of every host's link multiplied by `factor`."""

    def scaled(shape: Shape) -> Shape:
        return shape._replace(capacity=shape.capacity * factor)

    hosts = [
        replace(host, sending=scaled(host.sending), receiving=scaled(host.receiving))
        for host in layout.hosts
    ]
    return replace(layout, hosts=hosts)


def lab_factor(
    network: Network,
    demands: Floats | None = None,
    largest_capacity: float = LARGEST_CAPACITY,
    total_demand: float = TOTAL_DEMAND,
) -> float:
    """The largest of 1, 1/2, 1/5, 1/10, 1/20... that keeps capacities and demand within limits."""
    excess = float(network.capacities.max(initial=0)) / largest_capacity
    if demands is not None:
        excess = max(excess, float(demands.sum() - demands.trace()) / total_demand)
    if excess <= 1:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(excess))
    return 1 / next(step * decade for step in (1, 2, 5, 10) if step * decade >= excess)


def scale_down(
    network: Network,
    demands: Floats,
    largest_capacity: float = LARGEST_CAPACITY,
    total_demand: float = TOTAL_DEMAND,
) -> tuple[Network, Floats]:
    """Shrink both by `lab_factor`, which leaves every utilisation unchanged."""
    factor = lab_factor(network, demands, largest_capacity, total_demand)
    return scale(network, factor), demands * factor
