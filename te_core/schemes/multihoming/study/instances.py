"""The paper's random topologies and gravity traffic."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from te_core.arrays import Floats
from te_core.model import Link, Network, Node
from te_core.schemes.multihoming.paths import egress_paths

ACCESS_CAPACITY = 100e6
BACKBONE_CAPACITY = 1e12
INTERNET_DESTINATIONS = 5

#: (longitude, latitude)
CITIES = {
    "Atlanta": (-84.4, 33.7),
    "Boston": (-71.1, 42.4),
    "Chicago": (-87.6, 41.9),
    "Cleveland": (-81.7, 41.5),
    "Dallas": (-96.8, 32.8),
    "Denver": (-105.0, 39.7),
    "Detroit": (-83.0, 42.3),
    "Houston": (-95.4, 29.8),
    "Los Angeles": (-118.2, 34.1),
    "New York": (-74.0, 40.7),
    "Orlando": (-81.4, 28.5),
    "Philadelphia": (-75.2, 40.0),
    "Phoenix": (-112.1, 33.4),
    "San Francisco": (-122.4, 37.8),
    "Seattle": (-122.3, 47.6),
    "St Louis": (-90.2, 38.6),
    "Washington": (-77.0, 38.9),
}

_EARTH_RADIUS = 6.371e6
_SPEED_IN_FIBRE = 2e8
_FIBRE_DETOUR = 1.5
_EQUIPMENT_DELAY = 0.002


@dataclass(frozen=True, eq=False)
class Traffic:
    """The sites' demands, and each link's load from the Internet, which no site can steer."""

    demands: Floats
    inbound: Floats


def random_topology(random: np.random.Generator, sites: int, providers: int) -> Network:
    """An AxB network: sites in different cities, each with providers of its own."""
    cities = list(CITIES.values())
    stubs = [
        Node(f"site{number}", role="site", position=cities[city])
        for number, city in enumerate(random.permutation(len(cities))[:sites], 1)
    ]
    destinations = [
        Node(f"internet{number}", controlled=False, role="internet", position=cities[city])
        for number, city in enumerate(random.integers(len(cities), size=INTERNET_DESTINATIONS), 1)
    ]
    edges = {
        stub: [
            Node(f"{stub.name}-isp{n}", controlled=False, role="provider", position=stub.position)
            for n in range(1, providers + 1)
        ]
        for stub in stubs
    }

    def path(one: Node, other: Node) -> Link:
        delay = _backbone_delay(one, other) * random.uniform(1, 1.6)
        return Link(one.name, other.name, BACKBONE_CAPACITY, delay=delay)

    links = []
    for stub in stubs:
        for edge in edges[stub]:
            links += [Link(stub.name, edge.name, ACCESS_CAPACITY)]
            links += [Link(edge.name, stub.name, ACCESS_CAPACITY)]
    for stub, other in permutations(stubs, 2):
        # BGP picks the destination's provider. The sender has no say, so model it as random.
        links += [path(edge, edges[other][random.integers(providers)]) for edge in edges[stub]]
    every_edge = [edge for stub in stubs for edge in edges[stub]]
    links += [path(edge, destination) for edge, destination in product(every_edge, destinations)]
    return Network([*stubs, *destinations, *every_edge], links, f"{sites}x{providers}")


def random_traffic(random: np.random.Generator, network: Network) -> Traffic:
    """Gravity traffic, half of it between sites on average, whose even split has an MLU of 1."""
    roles = np.array([node.role for node in network.nodes])
    sites, internet = np.flatnonzero(roles == "site"), np.flatnonzero(roles == "internet")
    sending, receiving, uploading, downloading = random.random((4, len(sites)))
    demands = np.zeros((len(roles), len(roles)))
    demands[np.ix_(sites, sites)] = np.outer(sending, receiving)
    np.fill_diagonal(demands, 0.0)
    # On average a site sends (sites - 1) / 4 to the others. It moves as much to and from outside.
    volume = (len(sites) - 1) / 4
    inbound = np.zeros(len(network.links))
    for site, upload, download in zip(sites, uploading, downloading, strict=True):
        demands[site, internet] = volume * upload * _shares(random, len(internet))
        ingress_links = np.flatnonzero(network.heads == site)
        inbound[ingress_links] = volume * download * _shares(random, len(ingress_links))
    paths = egress_paths(network)
    rates = paths.rates(demands) * paths.even
    peak = ((paths.crossings @ rates + inbound) / network.capacities).max()
    return Traffic(demands / peak, inbound / peak)


def _shares(random: np.random.Generator, count: int) -> Floats:
    weights = random.random(count)
    return np.asarray(weights / weights.sum())


def _backbone_delay(one: Node, other: Node) -> float:
    """One-way delay from the great-circle distance, in place of the paper's measurements."""
    assert one.position and other.position
    (east, north), (other_east, other_north) = np.radians([one.position, other.position])
    across = np.cos(north) * np.cos(other_north) * np.cos(east - other_east)
    angle = np.arccos(min(1.0, np.sin(north) * np.sin(other_north) + across))
    return float(_EQUIPMENT_DELAY + angle * _EARTH_RADIUS * _FIBRE_DETOUR / _SPEED_IN_FIBRE)
