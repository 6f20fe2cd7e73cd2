"""One interval's tunnels, link values and faults, as JSON values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from te_core.arrays import Floats, sum_by
from te_core.model import Network, Routes
from te_core.model.routing import igp_distances
from te_core.schemes.tunnels.aggregator import LinkValues, TunnelValues
from te_core.schemes.tunnels.quarantine import Fault
from te_core.schemes.tunnels.settings import TunnelSettings

# Keeps the price finite for a tunnel that delivers nothing.
_LEAST_DELIVERED = 1e-3


@dataclass(frozen=True, eq=False)
class Round:
    """What the main node knows after an interval. Arrays are by tunnel."""

    time: float
    interval: float
    routes: Routes
    weights: Floats
    offered: Floats
    #: The rate that enters the tunnel. It is below `offered` only when meters are enforced.
    rates: Floats
    #: Each meter's rate, or infinity without a meter.
    limits: Floats
    links: LinkValues
    tunnels: TunnelValues
    #: The share of the packets that is lost for no known reason.
    losses: Floats


def describe(
    network: Network, settings: TunnelSettings, last: Round, faults: Sequence[Fault], now: int
) -> dict[str, Any]:
    return {
        "round": now,
        "interval": last.interval,
        "enforced": settings.enforce,
        "main_node": _main_node(network, settings, last.routes),
        "tunnels": _tunnels(network, last),
        "links": _links(network, last.links),
        "faults": [_fault(network, fault, now) for fault in faults],
    }


def _main_node(network: Network, settings: TunnelSettings, routes: Routes) -> str | None:
    """The configured node, or else the border node that reaches most others at least IGP cost."""
    if settings.main_node is not None or not len(routes):
        return settings.main_node
    size = len(network.nodes)
    reach = np.bincount(routes.sources, minlength=size)
    cost = igp_distances(network)[routes.destinations, routes.sources]
    return network.names[int(np.lexsort((sum_by(routes.sources, cost, size), -reach))[0])]


def _tunnels(network: Network, last: Round) -> list[dict[str, Any]]:
    routes, values = last.routes, last.tunnels
    names, ids = np.array(network.names, dtype=object), [link.id for link in network.links]
    delivered = np.maximum(1 - last.losses, _LEAST_DELIVERED)
    return _rows(
        {
            "source": names[routes.sources],
            "destination": names[routes.destinations],
            "tag": routes.tags,
            "links": [[ids[link] for link in route.links] for route in routes],
            "weight": last.weights,
            "offered_bps": last.offered,
            "ingress_bps": last.rates,
            "expected_egress_bps": last.rates * values.passing,
            "fair_rate_bps": values.fair_rates,
            "capacity_bps": values.fair_rates * delivered,
            "queue_bits": values.queue_bits,
            "queue_delay": values.queue_delays,
            "delay": routes.along(np.add, network.delays),
            "price": values.prices / delivered,
            "unexpected_loss": last.losses,
        }
    )


def _links(network: Network, values: LinkValues) -> list[dict[str, Any]]:
    return _rows(
        {
            "id": [link.id for link in network.links],
            "up": network.up,
            "capacity_bps": network.capacities,
            "load_bps": values.loads,
            "flow_count": values.flow_counts,
            "queue_rate_bps": values.queue_rates,
            "queue_bits": values.queue_bits,
            "fair_rate_bps": values.fair_rates * network.up,
            "price": values.prices,
        }
    )


def _fault(network: Network, fault: Fault, now: int) -> dict[str, Any]:
    links = network.links
    return {
        "links": [links[link].id for link in sorted(fault.links)],
        "loss": fault.loss,
        "state": "on_trial" if fault.on_trial else "avoided",
        "retry_in_intervals": max(fault.confirmed_at + fault.wait - now, 0),
        "suspects": [
            {"link": links[link].id, "rank": rank, "lossy_tunnels": count}
            for link, rank, count in fault.ranking
        ],
    }


def _rows(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    lists = (column if isinstance(column, list) else column.tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
