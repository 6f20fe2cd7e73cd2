"""Link weights for virtual topologies, chosen for path diversity from the graph alone."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.model import Network
from te_core.model.single_paths import END, PathFinder
from te_core.schemes.mtr.paths import all_paths

# All weights are whole numbers that fit OSPF's 16-bit metric.
_NORMAL_RANGE = (16, 64)
_COSTED_OUT = 4096
# The reward for avoiding a link (a wide detour adds up to 1), and the cost of overlapping paths.
# Rewarding avoidance alone would leave some links with only a narrow detour.
_AVOID_REWARD = 0.5
_OVERLAP_COST = 0.6
# The search takes this many steps for each link, or fewer on a large network.
_STEPS_PER_LINK = 40
_SEARCH_WORK = 4e6


class Diversity(NamedTuple):
    """How much choice a set of topologies gives."""

    #: The (pair, link) combinations on IGP paths for which a path without the link exists.
    avoidable: int
    #: Those of them that some topology avoids.
    avoided: int
    #: The mean number of different paths that a pair has.
    mean_paths: float
    #: The mean number of hops in each topology.
    mean_hops: tuple[float, ...]


def diverse_weights(
    network: Network, count: int, seed: int = 0, steps: int | None = None
) -> Floats:
    """`[topology, link]` weights. Topology 0 is the IGP's.

    Failures and drains make no difference, so a controller that restarts during one finds the
    topologies that the switches already hold.
    """
    return _searched(_intact(network), count, seed, steps)


def diversity(network: Network, weights: Floats) -> Diversity:
    """Measure `[topology, link]` weights on the network without its failures."""
    network = _intact(network)
    paths = all_paths(network, weights)
    paths = paths[paths[:, :, 0, 0] != END]
    if not len(paths):
        return Diversity(0, 0, 0.0, (0.0,) * len(weights))
    graph = _transit_graph(network)
    has_detour = np.array([*(_has_detour(network, graph, i) for i in range(len(network.links))), 0])
    avoidable = has_detour[paths[:, 0]] > 0
    stuck, different = avoidable.copy(), np.ones(len(paths))
    for topology in range(1, len(weights)):
        own = paths[:, topology]
        stuck &= (paths[:, 0, :, None] == own[:, None, :]).any(axis=2)
        different += (paths[:, :topology] != own[:, None]).any(axis=2).all(axis=1)
    return Diversity(
        avoidable=int(avoidable.sum()),
        avoided=int(avoidable.sum() - stuck.sum()),
        mean_paths=float(different.mean()),
        mean_hops=tuple((paths != END).sum(axis=2).mean(axis=0).tolist()),
    )


def _intact(network: Network) -> Network:
    nodes = [replace(node, transit=True, controlled=True) for node in network.nodes]
    return Network(nodes, [replace(link, up=True) for link in network.links])


@lru_cache(maxsize=8)
def _searched(network: Network, count: int, seed: int, steps: int | None) -> Floats:
    random = np.random.default_rng(seed)
    links = len(network.links)
    weights = np.vstack([network.weights, random.integers(*_NORMAL_RANGE, (count - 1, links))])
    if count > 1 and links:
        weights[1:][_costed_out_links(network, count - 1, random)] = _COSTED_OUT
        if steps is None:
            affordable = int(_SEARCH_WORK / (len(network.nodes) * links))
            # Fewer than 100 steps among thousands of weights are not worth the set-up time.
            steps = min(_STEPS_PER_LINK * links, affordable) if affordable >= 100 else 0
        if steps:
            _improve(network, weights, steps, random)
    weights.flags.writeable = False
    return weights


def _costed_out_links(network: Network, count: int, random: np.random.Generator) -> Mask:
    """Assign each link to a topology that stays connected without it, to be costed out there.

    With its high weight, the link then carries no pair's path in that topology.
    """
    graphs = [_transit_graph(network) for _ in range(count)]
    costed_out = np.zeros((count, len(network.links)), dtype=np.bool_)
    # Low-capacity links go first, since they most need a detour.
    for link in np.lexsort((random.random(len(network.links)), network.capacities)).tolist():
        tail, head = int(network.tails[link]), int(network.heads[link])
        if not graphs[0].has_node(tail) or not graphs[0].has_node(head):
            continue
        nearby = costed_out[:, (network.tails == tail) | (network.heads == head)].sum(axis=1)
        for topology in np.lexsort((costed_out.sum(axis=1), nearby)).tolist():
            if _has_detour(network, graphs[topology], link):
                graphs[topology].remove_edge(tail, head, link)
                costed_out[topology, link] = True
                break
    return costed_out


def _transit_graph(network: Network) -> nx.MultiDiGraph:
    graph = nx.MultiDiGraph()
    inside = network.transit[network.tails] & network.transit[network.heads]
    for link in np.flatnonzero(inside).tolist():
        graph.add_edge(int(network.tails[link]), int(network.heads[link]), link)
    return graph


def _has_detour(network: Network, graph: nx.MultiDiGraph, link: int) -> bool:
    edge = int(network.tails[link]), int(network.heads[link]), link
    if not graph.has_edge(*edge):
        return False
    graph.remove_edge(*edge)
    found: bool = nx.has_path(graph, *edge[:2])
    graph.add_edge(*edge)
    return found


def _improve(network: Network, weights: Floats, steps: int, random: np.random.Generator) -> None:
    """Local search, in place: redraw a few weights of one topology, and keep what is no worse."""
    count, links = weights.shape
    router = PathFinder(network)
    capacities = np.append(network.capacities, np.inf)
    narrowness = np.median(network.capacities) / network.capacities
    # How many of a pair's paths cross a link, at the cell `pair * links + link`.
    crossings = np.zeros(len(network.nodes) ** 2 * links, dtype=np.int16)
    igp = router.paths(weights[0]).reshape(len(network.nodes) ** 2, -1)
    igp_pairs, igp_links = np.nonzero(igp != END)[0], igp[igp != END]

    def rate_topology(row: Floats) -> tuple[Ints, Floats]:
        """A topology's cells in `crossings`, and its reward for avoiding each IGP path's links."""
        paths = router.paths(row).reshape(len(igp), -1)
        avoids = (paths[igp_pairs] != igp_links[:, None]).all(axis=1)
        # A narrow detour can take only so much off a wide link.
        widths = capacities[paths].min(axis=1)[igp_pairs]
        relief = avoids * (_AVOID_REWARD + np.minimum(widths / capacities[igp_links], 1.0))
        return np.nonzero(paths != END)[0] * links + paths[paths != END], relief

    def cost(cells: Ints, relief: Floats, others: Floats) -> float:
        # Sharing a link with another path costs four times as much as one more hop.
        overlap = (2 * crossings[cells] + 0.5) @ narrowness[cells % links] / count**2
        return float(_OVERLAP_COST * overlap - np.maximum(relief, others).sum())

    current = [rate_topology(row) for row in weights]
    for cells, _ in current:
        crossings[cells] += 1
    for _ in range(steps):
        topology = int(random.integers(1, count))
        trial = weights[topology].copy()
        redrawn = random.integers(links, size=random.integers(1, 4))
        trial[redrawn] = np.round(2 ** random.uniform(2, 14, len(redrawn)))
        proposed = rate_topology(trial)
        others = np.max([each[1] for n, each in enumerate(current) if n != topology], axis=0)
        crossings[current[topology][0]] -= 1
        if cost(*proposed, others) <= cost(*current[topology], others) + 1e-6:
            weights[topology], current[topology] = trial, proposed
        crossings[current[topology][0]] += 1
