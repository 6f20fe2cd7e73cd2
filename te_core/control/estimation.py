"""Planning from partial measurement: CTE's TEP model.

Traffic that has reached a controlled node can be steered from there on, and nothing can change
the way it came. So the first controlled node on its path stands in for its source, and the load
that it put on links before then is background.
"""

from dataclasses import replace

import numpy as np

from te_core.arrays import Floats, Mask, sum_by
from te_core.model.evaluation import evaluate, route_loads
from te_core.model.hop_graph import HopGraph
from te_core.model.network import Network
from te_core.model.observation import Observation
from te_core.model.plan import Plan

# Each round settles one more full link in a row between two controlled nodes.
_LOSS_ROUNDS = 4


def complete(network: Network, observation: Observation) -> Observation:
    """Fill in `demands` and `background` from `forwarded` and `link_loads`.

    A pair that has routes keeps its measured demand. An unobserved link gets no background.
    """
    if observation.forwarded is None:
        return observation
    installed = observation.installed or Plan.igp(network)
    measured = observation.link_loads
    if measured is None:
        measured = np.full(len(network.links), np.nan)
    routed = installed.routes.pairs(len(network.nodes))
    # The demand of a routed pair means its ingress alone, so it cannot stand in for other sources.
    counting = network.controlled[:, None] & ~routed
    np.fill_diagonal(counting, False)
    forwarded = np.where(counting, observation.forwarded, 0.0)
    on_routes = route_loads(network, installed.routes, observation.pins.capped(observation.demands))

    # The counters of a full link show what left it, and the next node counts no more than that.
    limit = np.fmax(network.capacities, measured)
    passed = np.ones(len(network.links))
    for _ in range(_LOSS_ROUNDS):
        offered, counted_before = _follow(network, installed, counting, forwarded, passed)
        before, passed = passed, limit / np.maximum(offered + on_routes, limit)
        if np.allclose(before, passed):
            break

    # Loss that no counter shows must not eat into what the node is known to take in itself.
    first_seen = np.maximum(forwarded - counted_before, observation.demands)
    demands = np.where(counting, first_seen, np.where(routed, observation.demands, 0.0))
    background = np.fmax(measured - (offered + on_routes) * passed, 0.0)
    return replace(observation, demands=demands, background=background)


def observe(network: Network, demands: Floats, installed: Plan | None = None) -> Observation:
    """What the controlled nodes and all link counters would show of `demands`, with no loss."""
    plan = installed or Plan.igp(network)
    by_splits = np.where(plan.routes.pairs(len(network.nodes)), 0.0, demands)
    seen = network.controlled[:, None] & ~np.eye(len(network.nodes), dtype=np.bool_)
    return Observation(
        demands=np.where(seen, demands, 0.0),
        installed=installed,
        link_loads=evaluate(network, plan, demands).loads,
        forwarded=np.where(seen, HopGraph(network, plan.splits).spread(by_splits).T, 0.0),
    )


def _follow(
    network: Network, plan: Plan, counting: Mask, forwarded: Floats, passed: Floats
) -> tuple[Floats, Floats]:
    """Follow what each counting node forwarded as far as the next one.

    Returns the load offered to each link, and the `[node, destination]` rates that arrive.
    """
    graph = HopGraph(network, plan.splits)
    stops = counting.T.ravel()
    traffic = forwarded.T.flatten()
    arriving = np.zeros_like(traffic)
    for hops in graph.levels:
        ends = graph.ends[hops]
        rates = traffic[graph.starts[hops]] * graph.fractions[hops] * passed[graph.links[hops]]
        np.add.at(arriving, ends, rates)
        np.add.at(traffic, ends, rates * ~stops[ends])
    offered = sum_by(graph.links, graph.flows(traffic), len(network.links))
    return offered, arriving.reshape(counting.shape).T
