"""Link loads under a plan."""

from dataclasses import dataclass

import numpy as np

from te_core.arrays import Floats, sum_by
from te_core.errors import InputError, UnsafePlanError
from te_core.model.hop_graph import HopGraph
from te_core.model.network import Network
from te_core.model.plan import Plan, Routes
from te_core.model.routing import node_totals
from te_core.model.verification import describe_loop


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Each link's offered load in bit/s and utilisation, and the demand that has no route."""

    loads: Floats
    utilisation: Floats
    unreachable_bps: float

    @property
    def mlu(self) -> float:
        """The maximum link utilisation."""
        return float(self.utilisation.max(initial=0.0))


def evaluate(
    network: Network, plan: Plan, demands: Floats, background: Floats | None = None
) -> Evaluation:
    """Route `demands[source, destination]` by `plan`, on top of any `background` link loads."""
    check_demands(network, demands)
    graph = HopGraph(network, plan.splits)
    if cycle := graph.cycle():
        raise UnsafePlanError(describe_loop(network, graph, cycle))
    traffic = graph.spread(np.where(plan.routes.pairs(len(network.nodes)), 0.0, demands))
    loads = sum_by(graph.links, graph.flows(traffic), len(network.links))
    loads += route_loads(network, plan.routes, demands)
    if background is not None:
        loads += background
    stranded = node_totals(network, plan.splits) == 0
    np.fill_diagonal(stranded, False)
    return Evaluation(loads, loads / network.capacities, float(traffic[stranded].sum()))


def route_loads(network: Network, routes: Routes, demands: Floats) -> Floats:
    """The load that these routes put on each link."""
    rates = demands[routes.sources, routes.destinations] * routes.fractions
    return sum_by(routes.links, rates[routes.owners], len(network.links))


def check_demands(network: Network, demands: Floats) -> None:
    """Raise `InputError` unless `demands` is a square matrix of valid rates for this network."""
    size = len(network.nodes)
    if np.shape(demands) != (size, size):
        raise InputError(f"the demands have shape {np.shape(demands)}, not ({size}, {size})")
    valid = np.isfinite(demands) & (demands >= 0)
    if not valid.all():
        source, destination = np.argwhere(~valid)[0]
        raise InputError(
            f"{demands[source, destination]} is not a rate: it must be finite and not negative",
            place=f"demand from {network.names[source]!r} to {network.names[destination]!r}",
        )
