"""Seeded trials of the `tunnels` scheme against known answers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.tunnel_trials.lossy_network import Simulation, Skew
from te_core.arrays import Floats
from te_core.model import Link, Network, Node, Plan, Routes, evaluate
from te_core.model.evaluation import route_loads
from te_core.schemes.registry import make_scheme
from te_core.schemes.tunnels.aggregator import Aggregator
from te_core.schemes.tunnels.paths import shortest_routes
from te_core.schemes.tunnels.settings import TunnelSettings

_WARM_UP = 8
_LOSSES = (0.05, 0.1, 0.2, 0.5)


class FaultTrial(NamedTuple):
    """Links are named by id."""

    faulty: frozenset[str]
    #: Each set of top-ranked suspects, and the intervals from the fault to its first report.
    alarms: dict[frozenset[str], int]

    def delay(self, link: str) -> float:
        """The intervals until the link was among the top-ranked suspects, or infinity."""
        times = [time for links, time in self.alarms.items() if link in links and time > 0]
        return min(times, default=np.inf)


class FairnessTrial(NamedTuple):
    #: The largest relative distance of a tunnel's final rate from water-filling.
    error: float
    rounds_to_one_percent: int


def water_fill(capacities: Floats, routes: Routes, demands: Floats, weights: Floats) -> Floats:
    """Weighted max-min rates by progressive filling: all rise until a link or demand stops them."""
    crosses = np.zeros((len(capacities), len(routes)))
    crosses[routes.links, routes.owners] = 1.0
    rates, rising = np.zeros(len(routes)), demands > 0
    while rising.any():
        speeds, room = crosses @ (weights * rising), capacities - crosses @ rates
        until_full = (room[speeds > 0] / speeds[speeds > 0]).min()
        rates += min(until_full, ((demands - rates) / weights)[rising].min()) * weights * rising
        full = crosses @ rates >= capacities * (1 - 1e-12)
        rising &= (rates < demands * (1 - 1e-12)) & ~crosses[full].any(axis=0)
    return rates


def trial_network(random: np.random.Generator, size: int, chords: int, border: int) -> Network:
    """A ring with chords, unequal capacities and weights, and `border` controlled nodes."""
    cables = [(node, (node + 1) % size) for node in range(size)]
    cables += [tuple(random.choice(size, 2, replace=False)) for _ in range(chords)]
    links = []
    for one, other in cables:
        values = float(random.choice([2e7, 4e7, 1e8])), float(random.integers(1, 5))
        links += [Link(f"n{one}", f"n{other}", *values), Link(f"n{other}", f"n{one}", *values)]
    controlled = random.permutation(size) < border
    return Network([Node(f"n{i}", bool(controlled[i])) for i in range(size)], links)


def fairness_trial(seed: int, rounds: int = 200) -> FairnessTrial:
    """Weighted greedy and light sources obey their fair rates. A third of networks are rings."""
    random = np.random.default_rng(seed)
    size = int(random.integers(3, 15))
    network = trial_network(random, size, int(random.choice([0, size // 2, size])), size)
    sources, destinations = np.nonzero(~np.eye(size, dtype=np.bool_))
    routes = shortest_routes(network, sources, destinations)
    greedy = random.random(len(routes)) < random.random()
    demands = np.where(greedy, 1e9, random.exponential(3e6, len(routes)))
    weights = random.choice([1.0, 1.0, 2.0, 5.0], len(routes))
    fair = water_fill(network.capacities, routes, demands, weights)

    aggregator = Aggregator(network.capacities, interval=2.0, buffer=TunnelSettings().buffer)
    rates, links, needed = demands, None, 1
    for number in range(1, rounds + 1):
        links, tunnels = aggregator.round(routes, rates, weights, previous=links)
        before, rates = rates, np.minimum(demands, tunnels.fair_rates)
        if (error := float(abs(rates / fair - 1).max())) > 0.01:
            needed = number + 1
        if np.allclose(rates, before, rtol=1e-12, atol=0):
            break
    return FairnessTrial(error, needed)


def shifting_demands(network: Network, random: np.random.Generator) -> Iterator[Floats]:
    """Traffic between border nodes that drifts, jumps, and at times overloads links."""
    border = network.controlled
    mean = random.lognormal(0, 1, (len(border),) * 2) * np.outer(border, border)
    np.fill_diagonal(mean, 0.0)
    mean *= random.uniform(0.3, 1.2) / evaluate(network, Plan.igp(network), mean).mlu
    level = np.zeros_like(mean)
    while True:
        level = 0.9 * level + random.normal(0, 0.1, mean.shape)
        jumps = random.random(mean.shape) < 0.03
        level = np.where(jumps, random.normal(0, 0.7, mean.shape), level)
        yield mean * np.exp(level)


def fault_trial(seed: int, faults: int, skew: Skew, intervals: int) -> FaultTrial:
    """Make some links that are in use drop packets silently, and see which are blamed."""
    random = np.random.default_rng(seed)
    size = int(random.integers(10, 21))
    network = trial_network(random, size, size // 2, int(random.integers(4, 10)))
    scheme = make_scheme("tunnels")
    simulation = Simulation(network, scheme, seed, skew)
    traffic = shifting_demands(network, random)
    faulty: list[int] = []
    alarms: dict[frozenset[str], int] = {}
    for interval, demands in zip(range(1 - _WARM_UP, intervals + 1), traffic, strict=False):
        if interval == 1:
            loads = route_loads(network, simulation.proposal.plan.routes, demands)
            faulty = random.choice(np.flatnonzero(loads), faults, replace=False).tolist()
            simulation.silent_loss = {link: float(random.choice(_LOSSES)) for link in faulty}
        notices = simulation.run(demands).notices
        if any(notice.kind == "tunnel-lossy" for notice in notices):
            alarms.setdefault(frozenset(), interval)
        if notices:
            for fault in scheme.describe(network)["faults"]:
                alarms.setdefault(frozenset(fault["links"]), interval)
    return FaultTrial(frozenset(network.links[link].id for link in faulty), alarms)
