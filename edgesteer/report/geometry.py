"""The positions of a map's nodes, links and names, for both the HTML page and the plot."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from edgesteer.report.content import shorten
from te_core.arrays import Floats
from te_core.model import Network

WIDTH = 480.0
NAME_SIZE = 9.5
#: Light to dark, so that the order survives colour blindness and greyscale printing.
LOAD_COLOURS = ("#c3cedb", "#f3cf6b", "#ee8434", "#c22f45", "#4a0d4e")

_TALLEST, _MARGIN = 400.0, 34.0
_MOST_NAMES = 60


class Name(NamedTuple):
    """A node's name, and the middle of its text."""

    text: str
    x: float
    y: float


@dataclass(frozen=True, eq=False)
class Geometry:
    """Points are (x, y) from the top left. A link runs from its source to its cable's middle."""

    height: float
    nodes: Floats
    radius: float
    #: `[link, end]` points.
    links: Floats
    names: list[Name]

    def thickness(self, levels: Floats) -> Floats:
        """The line width for each level, from 0 to 1 at the top of the scale."""
        return 0.35 * self.radius + (2 + 0.45 * self.radius) * levels


def map_geometry(network: Network) -> Geometry:
    """Use the file's coordinates as far as there are any, and the topology for the rest."""
    points = _coordinates(network)
    points -= points.min(axis=0)
    extent = points.max(axis=0)
    room = np.array([WIDTH, _TALLEST]) - 2 * _MARGIN
    points *= (room / np.maximum(extent, 1e-12)).min()
    height = float(points[:, 1].max()) + 2 * _MARGIN
    points += [(WIDTH - points[:, 0].max()) / 2, _MARGIN]
    radius = float(np.clip(22 / np.sqrt(len(points)), 1.2, 4.2))
    points = _spread(points, 5.5 * radius, height)
    links = _half_cables(network, points, radius)
    return Geometry(height, points, radius, links, _names(network, points, radius, links))


def load_colour(level: float) -> str:
    """The colour for a level, from 0 to 1 at the top of the scale."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in LOAD_COLOURS])
    levels = np.linspace(0, 1, len(stops))
    return "#" + bytes(round(np.interp(level, levels, channel)) for channel in stops.T).hex()


def _coordinates(network: Network) -> Floats:
    graph = nx.empty_graph(len(network.nodes))
    graph.add_edges_from(zip(network.tails.tolist(), network.heads.tolist(), strict=True))
    points = np.array([node.position or (np.nan, np.nan) for node in network.nodes], dtype=float)
    known = np.isfinite(points).all(axis=1)
    origin = ~points.any(axis=1)
    if origin.sum() > 1:
        # Formats that require a position use (0, 0) for nodes whose position is unknown.
        known &= ~origin
    if len(np.unique(points[known], axis=0)) < max(2, len(points) / 2):
        return _by_topology(graph)
    if (abs(points[known]) <= (180, 90)).all():
        # Degrees of longitude shrink away from the equator.
        points[:, 0] *= max(0.3, np.cos(np.radians(points[known, 1].mean())))
    points[~known] = points[known].mean(axis=0)
    for _ in range(20):
        for node in np.flatnonzero(~known):
            points[node] = points[[node, *graph[node]]].mean(axis=0)
    return np.column_stack([points[:, 0], -points[:, 1]])


def _by_topology(graph: nx.Graph) -> Floats:
    # Connect the components, or the layout would place them far apart.
    nx.add_path(graph, [min(part) for part in nx.connected_components(graph)])
    places = nx.kamada_kawai_layout(graph) if len(graph) > 2 else nx.circular_layout(graph)
    points = np.array([places[node] for node in graph], dtype=np.float64)
    points -= points.mean(axis=0)
    # Turn the long axis to the horizontal.
    turned: Floats = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return turned


def _spread(points: Floats, spacing: float, height: float) -> Floats:
    """Push apart nodes that would hide each other, such as two routers in one city."""
    points = points + np.random.default_rng(0).normal(0, 0.01, points.shape)
    for _ in range(60):
        one, other = KDTree(points).query_pairs(spacing, output_type="ndarray").T
        apart = points[one] - points[other]
        distance = np.maximum(np.linalg.norm(apart, axis=1, keepdims=True), 1e-9)
        push = 0.15 * apart / distance * (spacing - distance)
        np.add.at(points, one, push)
        np.subtract.at(points, other, push)
        points = points.clip(_MARGIN / 2, (WIDTH - _MARGIN / 2, height - _MARGIN / 2))
    return points


def _half_cables(network: Network, points: Floats, radius: float) -> Floats:
    parallel = defaultdict(list)
    for cable in network.cables:
        parallel[frozenset((network.tails[cable[0]], network.heads[cable[0]]))].append(cable)
    halves = np.zeros((len(network.links), 2, 2))
    for ends, cables in parallel.items():
        one, other = points[sorted(ends)]
        across = (other - one)[::-1] * (1, -1) / max(np.linalg.norm(other - one), 1e-9)
        for place, cable in enumerate(cables):
            bend = (place - (len(cables) - 1) / 2) * radius * min(2.6, 10 / len(cables))
            for link in cable:
                halves[link] = points[network.tails[link]], (one + other) / 2 + across * bend
    return halves


def _names(network: Network, points: Floats, radius: float, links: Floats) -> list[Name]:
    """Put each name where it covers least, and leave out one that would cover another."""
    if len(points) > _MOST_NAMES:
        return []
    along = np.linspace(0, 1, 14)[:, None, None]
    link_points = (links[:, 0] * along + links[:, 1] * (1 - along)).reshape(-1, 2)
    sides = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)])
    clearance = (radius + 2) / np.linalg.norm(sides, axis=1, keepdims=True)
    centres, halves = points, np.full_like(points, radius)
    names = []
    for node in np.argsort([-len(exits) for exits in network.outgoing], kind="stable"):
        text = shorten(network.names[node], 18)
        ems = sum(0.7 if letter.isupper() else 0.58 if letter < "\u2e80" else 1 for letter in text)
        half = np.array([ems / 2, 0.55]) * NAME_SIZE
        options = points[node] + sides * (half + clearance)
        covers = (abs(options[:, None] - centres) < half + halves).all(axis=2).any(axis=1)
        covers |= abs(options[:, 0] - WIDTH / 2) > WIDTH / 2 - half[0]
        crossed = (abs(options[:, None] - link_points) < half + 2).all(axis=2).sum(axis=1)
        if not covers.all():
            best = options[np.where(covers, np.inf, crossed).argmin()]
            centres, halves = np.vstack([centres, best]), np.vstack([halves, half])
            names.append(Name(text, *best.tolist()))
    return names
