"""Planning from partial measurement: CTE's TEP model.

Traffic can be steered only from the first controlled node on its path. That node is therefore
treated as its source, and the load that it put on earlier links is background.
"""

from dataclasses import replace

import numpy as np

from te_core.arrays import Floats, Mask, sum_by
from te_core.model import HopGraph, Network, Observation, Plan, evaluate
from te_core.model.evaluation import route_loads

# Loss is estimated on up to this many saturated links in a row, one more in each round.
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
    # A route carries only its own ingress's traffic, so transit traffic must not be added to it.
    counting = network.controlled[:, None] & ~routed
    np.fill_diagonal(counting, False)
    forwarded = np.where(counting, observation.forwarded, 0.0)
    on_routes = route_loads(network, installed.routes, observation.pins.capped(observation.demands))

    # A saturated link drops the excess, so the next node counts only the share that passed.
    limit = np.fmax(network.capacities, measured)
    passed = np.ones(len(network.links))
    for _ in range(_LOSS_ROUNDS):
        offered, counted_before = _follow(network, installed, counting, forwarded, passed)
        before, passed = passed, limit / np.maximum(offered + on_routes, limit)
        if np.allclose(before, passed):
            break

    # Unseen loss can make the difference too small, so use at least the node's ingress demand.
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


def measured_loads(network: Network, observation: Observation | None) -> Floats:
    """Each link's load, or NaN."""
    if observation is None or observation.link_loads is None:
        return np.full(len(network.links), np.nan)
    return observation.link_loads


def measured_mlu(network: Network, observation: Observation | None) -> float | None:
    """The highest utilisation among the links that are observed, if any is."""
    utilisation = measured_loads(network, observation) / network.capacities
    return None if np.isnan(utilisation).all() else float(np.nanmax(utilisation))
