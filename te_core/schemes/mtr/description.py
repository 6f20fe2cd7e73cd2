"""The agents' state as JSON values, with names in place of positions."""

from typing import Any

import numpy as np

from te_core.arrays import Floats
from te_core.model import Network
from te_core.model.single_paths import END
from te_core.schemes.mtr.agent import Agent
from te_core.schemes.mtr.rounds import Round


def describe_topologies(network: Network, weights: Floats) -> list[dict[str, Any]]:
    ids = [link.id for link in network.links]
    return [
        {"topology": number, "tag": number + 1, "weights": dict(zip(ids, row, strict=True))}
        for number, row in enumerate(weights.tolist())
    ]


def describe_agent(network: Network, agent: Agent) -> dict[str, Any]:
    """The agent's two tables."""
    names, table = network.names, agent.demand_table
    flows: dict[int, dict[str, list[int]]] = {link: {} for link in agent.link_table.capacities}
    demands = []
    for destination, padded in enumerate(agent.link_table.paths.tolist()):
        paths = [[link for link in path if link != END] for path in padded]
        if not paths[0]:
            continue
        for topology, path in enumerate(paths):
            for link in path:
                flows[link].setdefault(names[destination], []).append(topology)
        demands.append(
            {
                "destination": names[destination],
                "volume_bps": float(table.volumes[destination]),
                "ratios": table.ratios[destination].tolist(),
                "previous_ratios": table.previous_ratios[destination].tolist(),
                "in_use": table.in_use[destination].tolist(),
                "paths": [[network.links[link].id for link in path] for path in paths],
            }
        )
    links = [
        {"link": network.links[link].id, "capacity_bps": capacity, "flows": flows[link]}
        for link, capacity in agent.link_table.capacities.items()
    ]
    return {"node": names[agent.node], "link_table": links, "demand_table": demands}


def describe_round(network: Network, record: Round, start: Floats) -> dict[str, Any]:
    """The round's trace, replayed from each link's utilisation at its `start`."""
    utilisation = start.copy()
    changes = []
    for change in record.changes:
        relieved = float(utilisation[change.link])
        utilisation[change.links] += change.differences
        changes.append(
            {
                "source": network.names[change.agent],
                "destination": network.names[change.destination],
                "link": network.links[change.link].id,
                "link_utilisation": relieved,
                "from_topology": change.from_topology,
                "to_topology": change.to_topology,
                "moved_bps": change.rate,
                "mlu": float(utilisation.max()),
            }
        )
    return {
        "complete": record.complete,
        "mlu_before": float(np.max(start, initial=0.0)),
        "mlu_after": float(np.max(utilisation, initial=0.0)),
        "changes": changes,
        "messages": dict(record.messages),
        "messages_lost": record.lost,
        "hops": record.hops,
    }
