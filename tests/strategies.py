"""Random networks and demands for property tests."""

import numpy as np
from hypothesis import strategies as st

from te_core import Link, Network, Node


def network_of(cables, capacity=100.0, controlled=None):
    """A network from text such as "AB BC:5": two-way cables, with a weight after the colon."""
    names = sorted({name for cable in cables.split() for name in cable[:2]})
    links = []
    for cable in cables.split():
        one, other, weight = cable[0], cable[1], float(cable[3:] or 1)
        links += [Link(one, other, capacity, weight), Link(other, one, capacity, weight)]
    nodes = [Node(name, controlled=controlled is None or name in controlled) for name in names]
    return Network(nodes, links)


def demands_of(network, **rates):
    """A matrix from keywords such as AF=50."""
    matrix = np.zeros((len(network.nodes),) * 2)
    for pair, rate in rates.items():
        matrix[network.node_index(pair[0]), network.node_index(pair[1])] = rate
    return matrix


def random_network(seed, size, all_controlled=True):
    """A connected network with equal-cost ties, unequal capacities and some parallel links."""
    random = np.random.default_rng(seed)
    cables = [(int(random.integers(node)), node) for node in range(1, size)]
    cables += [random.choice(size, 2, replace=False) for _ in range(random.integers(size + 2))]
    links = []
    for one, other in cables:
        values = float(random.choice([1e8, 4e8, 1e9])), float(random.integers(1, 4)), 0.001
        links += [Link(f"n{one}", f"n{other}", *values), Link(f"n{other}", f"n{one}", *values)]
    nodes = [Node(f"n{i}", all_controlled or bool(random.random() < 0.5)) for i in range(size)]
    return Network(nodes, links, "random")


def random_demands(seed, size):
    random = np.random.default_rng(seed)
    return random.exponential(2e7, (size, size)) * (random.random((size, size)) < 0.7)


seeds = st.integers(0, 2**32 - 1)


@st.composite
def networks(draw, max_nodes=8, all_controlled=True):
    return random_network(draw(seeds), draw(st.integers(3, max_nodes)), all_controlled)


@st.composite
def scenarios(draw, max_nodes=8, all_controlled=True):
    """A network and demands for it."""
    network = draw(networks(max_nodes, all_controlled))
    return network, random_demands(draw(seeds), len(network.nodes))
