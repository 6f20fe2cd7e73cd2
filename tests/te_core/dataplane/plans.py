"""Random safe plans, far less orderly than a solver's."""

import numpy as np

from te_core import Plan, Route
from te_core.model.routing import distances, normalised, shortest_tree, usable_hops


def random_plan(network, seed, routes=False):
    random = np.random.default_rng(seed)
    cost = distances(network, random.uniform(1, 10, len(network.links)))
    downhill = usable_hops(network) & (cost[:, network.heads] < cost[:, network.tails])
    splits = normalised(network, downhill * random.uniform(0.1, 1, downhill.shape))
    return Plan(splits, Plan.from_routes(network, random_routes(network, random) * routes).routes)


def random_routes(network, random):
    size = len(network.nodes)
    trees = {
        int(tag): shortest_tree(network, random.uniform(1, 10, len(network.links)))
        for tag in random.choice([1, 2, 3], 2, replace=False)
    }
    routes = []
    for source, destination in np.argwhere(random.random((size, size)) < 0.6).tolist():
        share = random.choice([0, 0.25, 1])
        for (tag, tree), fraction in zip(trees.items(), (share, 1 - share), strict=True):
            links, node = [], source
            while tree[destination, node] >= 0:
                links.append(int(tree[destination, node]))
                node = network.heads[links[-1]]
            if links:
                routes.append(Route(source, destination, tuple(links), fraction, tag))
    return routes
