"""The V-PLMA paper's study: four advertising policies under the same requests, against load."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from te_core.arrays import Floats
from te_core.interdomain.abstraction import border_pairs
from te_core.interdomain.policies import POLICIES, PolicyName, PolicySettings
from te_core.interdomain.requests import Workload, draw_requests
from te_core.interdomain.simulation import Outcome, simulate
from te_core.model import Network
from te_core.model.routing import distances
from te_core.runner import Runner

LOADS = (0.3, 0.4, 0.5, 0.6, 0.7)


@dataclass(frozen=True)
class Study:
    network: Network
    policy: PolicySettings
    workload: Workload
    #: Seconds between two readings of the watched links.
    interval: float = 1.0
    seed: int = 0

    def replicate(self, case: tuple[float, int]) -> dict[PolicyName, Outcome]:
        """Every policy's outcome for one (load, replication)."""
        load, replication = case
        random = np.random.default_rng([self.seed, replication])
        requests = draw_requests(self.network, self.workload, load, random)
        pairs, duration = border_pairs(self.network), self.workload.duration

        def outcome(name: PolicyName, settings: PolicySettings) -> Outcome:
            policy = POLICIES[name](self.network, pairs, settings)
            return simulate(self.network, requests, policy, self.interval, duration)

        outcomes: dict[PolicyName, Outcome]
        outcomes = {name: outcome(name, self.policy) for name in POLICIES if name != "periodic"}
        # Periodic advertising gets as many advertisements as V-PLMA used.
        period = duration / outcomes["variable"].advertisements
        periodic = outcome("periodic", self.policy.model_copy(update={"period": period}))
        return {"periodic": periodic, **outcomes}

    def against_load(
        self,
        loads: Sequence[float] = LOADS,
        replications: int = 10,
        run: Runner = map,
        advance: Callable[[int], None] = lambda steps: None,
    ) -> list[dict[str, Any]]:
        """For each load, each measure's mean by policy, and its 95% confidence half-width."""
        cases = [(load, replication) for load in loads for replication in range(replications)]
        values = []
        for outcomes in run(self.replicate, cases):
            values.append([outcomes[name] for name in POLICIES])
            advance(1)
        by_load = np.array(values).reshape(len(loads), replications, len(POLICIES), -1)
        return [_summary(load, runs) for load, runs in zip(loads, by_load, strict=True)]


def with_borders(network: Network, names: Sequence[str]) -> Network:
    """A copy with these border nodes. Given none, the file's stay, or three far apart are taken."""
    chosen = [network.node_index(name) for name in names]
    if not chosen:
        if any(node.border for node in network.nodes):
            return network
        chosen = _far_apart(network)
    nodes = [replace(node, border=number in chosen) for number, node in enumerate(network.nodes)]
    return Network(nodes, network.links, network.name)


def _far_apart(network: Network) -> list[int]:
    """Three distant nodes of at least median degree, so that no stub link limits every path."""
    hops = np.nan_to_num(distances(network, np.ones(len(network.links))), posinf=0.0)
    degrees = np.bincount(network.tails[network.up], minlength=len(network.nodes))
    ranked = np.argsort(-degrees, kind="stable")
    candidates = ranked[: max(3, int((degrees >= np.median(degrees)).sum()))].tolist()
    chosen = [candidates.pop(0)]
    while candidates and len(chosen) < 3:
        chosen.append(candidates.pop(hops[chosen][:, candidates].min(axis=0).argmax()))
    return chosen


def _summary(load: float, runs: Floats) -> dict[str, Any]:
    """`runs` is `[replication, policy, measure]`."""
    variable = list(POLICIES).index("variable")
    measures = {name: runs[:, :, column] for column, name in enumerate(Outcome._fields)}
    # All policies get the same requests, so paired differences vary far less than the values.
    measures["blocking_above_variable"] = measures["blocking"] - measures["blocking"][:, [variable]]
    count = len(runs)
    factor = stdtrit(count - 1, 0.975) / np.sqrt(count)

    def by_policy(values: Floats) -> dict[str, float]:
        return dict(zip(POLICIES, values.tolist(), strict=True))

    means = {name: by_policy(values.mean(axis=0)) for name, values in measures.items()}
    widths = {name: by_policy(factor * v.std(axis=0, ddof=1)) for name, v in measures.items()}
    ratio = means["watched_ratio"]["variable"]
    return {"load": load, "monitoring_ratio": ratio, **means, "confidence": widths}
