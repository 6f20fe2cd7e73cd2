"""Setting up the tunnels, and moving them off failed or suspect links."""

from dataclasses import replace

import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.errors import InputError
from te_core.model import Network, Observation, Plan, Routes, evaluate
from te_core.model.plan import SCHEME_TAGS
from te_core.model.routing import reachable
from te_core.schemes.tunnels.paths import broken, crossing, overwritten, shortest_routes
from te_core.schemes.tunnels.tags import MAX_BORDER_NODES


def pair_numbers(network: Network, routes: Routes) -> Ints:
    """Each route's place in a flattened `[source, destination]` matrix."""
    return routes.sources * len(network.nodes) + routes.destinations


def provision(network: Network, observation: Observation, known: Routes) -> tuple[Routes, Mask]:
    """One tunnel for each connected pair of controlled nodes that is not pinned.

    A pair keeps its installed path, or failing that its `known` one. Any other pair takes a
    shortest path, untagged. Also returns the tunnels that lost their path to a failure.
    """
    size, border = len(network.nodes), network.controlled
    if border.sum() > MAX_BORDER_NODES:
        raise InputError(
            f"VLAN ids can label the tunnels of {MAX_BORDER_NODES} controlled nodes, "
            f"and this network has {border.sum()}",
            place="scheme tunnels",
        )
    wanted = np.outer(border, border) & reachable(network) & ~observation.pins.pairs(size)
    np.fill_diagonal(wanted, False)
    pairs = np.flatnonzero(wanted)

    if observation.installed is not None and observation.installed.routes is not known:
        installed = observation.installed.routes
        installed = installed.select(np.argsort(-installed.fractions, kind="stable"))
        known = installed.select(installed.tags < SCHEME_TAGS.stop) + known
    numbers, first = np.unique(pair_numbers(network, known), return_index=True)
    failed = broken(network, known)[first]
    kept = known.select(first[~failed & wanted.ravel()[numbers]])
    missing = np.setdiff1d(pairs, pair_numbers(network, kept), assume_unique=True)
    if len(missing):
        kept += shortest_routes(network, missing // size, missing % size)
        kept = kept.select(np.argsort(pair_numbers(network, kept), kind="stable"))

    # Routes left by another scheme may share a tag. Clear repeats, since an egress counts by tag.
    _, first = np.unique(kept.destinations * SCHEME_TAGS.stop + kept.tags, return_index=True)
    tags = np.zeros_like(kept.tags)
    tags[first] = kept.tags[first]
    return replace(kept, fractions=np.ones(len(kept)), tags=tags), np.isin(pairs, numbers[failed])


def evacuate(network: Network, routes: Routes, closed: Mask, exempt: Mask) -> tuple[Routes, Ints]:
    """Take tunnels off as many `closed` links as possible. Also returns those that moved."""
    tunnels = np.flatnonzero(crossing(routes, closed) & ~exempt)
    if not len(tunnels):
        return routes, tunnels
    old = routes.select(tunnels)
    penalties = closed.astype(np.float64)
    costs = network.weights + penalties * network.weights.sum()
    new = shortest_routes(network, old.sources, old.destinations, costs)
    better = new.along(np.add, penalties) < old.along(np.add, penalties)
    return overwritten(routes, tunnels[better], new.select(better)), tunnels[better]


def background_load(network: Network, observation: Observation, routes: Routes) -> Floats:
    """The load on each link from everything but the tunnels."""
    pins = observation.pins
    rest = pins.capped(observation.demands)
    rest[routes.sources, routes.destinations] = 0.0
    np.fill_diagonal(rest, 0.0)
    if not rest.any():
        background = observation.background
        return np.zeros(len(network.links)) if background is None else background
    plan = pins.apply(network, Plan.igp(network))
    return evaluate(network, plan, rest, observation.background).loads
