"""The schemes' models written out plainly, sharing no code with the solver or with routing."""

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from te_core import Observation, evaluate, make_scheme, propose

#: Twelve nodes, none of which is limited by its own links.
MESH = "AB BC CD DE EF FG GH HI IJ JK KL LA AE:2 BH CJ:3 DK FL:2 GC IE"


def planned(scheme, network, demands, settings=None, **observed):
    """A verified proposal, and its MLU."""
    observation = Observation(demands, **observed)
    proposal = propose(make_scheme(scheme, **(settings or {})), network, observation)
    admitted = observation.pins.capped(demands)
    return proposal, evaluate(network, proposal.plan, admitted, observation.background).mlu


def least_mlu(scheme, network, demands, background=None, loops=True):
    """For a connected network. Without `loops`, integers order each destination's nodes."""
    graph = nx.MultiDiGraph()
    ends = list(zip(network.tails.tolist(), network.heads.tolist(), strict=True))
    graph.add_weighted_edges_from((*pair, w) for pair, w in zip(ends, network.weights, strict=True))
    cost = dict(nx.all_pairs_dijkstra_path_length(graph))
    size, unit = len(network.nodes), network.capacities.max()
    variables, rows = {"mlu": 0}, []

    def require(terms, low, high):
        rows.append(({variables.setdefault(k, len(variables)): v for k, v in terms}, low, high))

    for target in range(size):
        for node in set(range(size)) - {target}:
            leaving = [link for link, pair in enumerate(ends) if pair[0] == node]
            entering = [
                link for link, pair in enumerate(ends) if pair[1] == node != pair[0] != target
            ]
            rate = demands[node, target] / unit
            terms = [(("flow", target, link), 1) for link in leaving]
            require(terms + [(("flow", target, link), -1) for link in entering], rate, rate)
            shortest = [
                link
                for link in leaving
                if network.weights[link] + cost[ends[link][1]][target] == cost[node][target]
            ]
            for link in leaving:
                flow, there = ("flow", target, link), ends[link][1]
                alternate = cost[there][target] < cost[there][node] + cost[node][target]
                free = scheme == "optimal" or (network.controlled[node] and alternate)
                if not free and link not in shortest:
                    require([(flow, 1)], 0, 0)
                elif not free and link != shortest[0]:
                    require([(flow, 1), (("flow", target, shortest[0]), -1)], 0, 0)
                if not loops:
                    used = ("used", target, link)
                    require([(flow, 1), (used, -demands[:, target].sum() / unit)], -np.inf, 0)
                    ranks = [(("rank", target, node), 1), (("rank", target, there), -1)]
                    require([*ranks, (used, -size)], 1 - size, np.inf)
    for link, capacity in enumerate(network.capacities):
        flows = [(("flow", target, link), 1) for target in range(size) if target != ends[link][0]]
        fixed = 0 if background is None else background[link] / unit
        require([*flows, ("mlu", -capacity / unit)], -np.inf, -fixed)

    matrix = np.zeros((len(rows), len(variables)))
    for row, (terms, _, _) in zip(matrix, rows, strict=True):
        row[list(terms)] = list(terms.values())
    binary = np.array([key[0] == "used" for key in variables])
    return milp(
        np.arange(len(variables)) == 0,
        constraints=LinearConstraint(matrix, [row[1] for row in rows], [row[2] for row in rows]),
        integrality=binary,
        bounds=Bounds(0, np.where(binary, 1, np.inf)),
    ).fun
