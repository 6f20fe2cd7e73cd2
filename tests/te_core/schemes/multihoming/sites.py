"""Small multihomed networks."""

from mininet_topos.builtin import resolve
from te_core import Link, Network, Node
from te_core.formats import load_network


def two_sites(delays=(0.01, 0.02), capacity=100e6):
    """Sites A and B, joined by the providers P, Q..., whose paths towards B have these delays."""
    providers = "PQRS"[: len(delays)]
    nodes = [Node("A", role="site"), Node("B", role="site")]
    nodes += [Node(name, controlled=False, role="provider") for name in providers]
    links = []
    for name, delay in zip(providers, delays, strict=True):
        links += [Link("A", name, capacity), Link(name, "A", capacity)]
        links += [Link(name, "B", 1e11, delay=delay), Link("B", name, 1e11)]
    return Network(nodes, links)


def multihomed():
    return load_network(resolve("multihomed"))
