"""Estimates prefix-level flows from several routers' counts without double counting (TEP)."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from te_core.arrays import Floats
from te_core.model import Network, Prefix
from te_core.targets.pbr.forwarding import choices_of, forwarding
from te_core.targets.pbr.rules import Rule
from te_core.targets.pbr.traffic import Flow, PrefixIndex


def deduplicate_flows(
    network: Network, rules: Iterable[Rule], exporters: Collection[int], counted: Iterable[Flow]
) -> list[Flow]:
    """Subtract from each count the traffic that another exporter counted first, under `rules`.

    In `counted`, `ingress` is the router that counted.
    """
    index, choices = PrefixIndex(network), choices_of(rules)
    nodes = sorted(exporters)
    positions = {node: position for position, node in enumerate(nodes)}
    counts: dict[tuple[Prefix | None, Prefix], Floats] = defaultdict(lambda: np.zeros(len(nodes)))
    for flow in counted:
        counts[flow.source, flow.destination][positions[flow.ingress]] += flow.rate
    flows = []
    for (source, destination), seen in counts.items():
        end, home = index.owner(destination), None if source is None else index.owner(source)
        if home in positions and seen[positions[home]]:
            # Use the source router's own count. Subtracting two counts would leave their noise.
            entering = {home: float(seen[positions[home]])}
        else:
            own = choices[destination].items()
            static = {node: link for (node, named), link in own if named is None}
            forced = static | {node: link for (node, named), link in own if named == source}
            visits = forwarding(network, end, frozenset(forced.values())).visits
            rates = np.linalg.solve(visits[np.ix_(nodes, nodes)].T, seen)
            entering = dict(zip(nodes, rates.tolist(), strict=True))
        flows += [
            Flow(node, source, destination, rate)
            for node, rate in entering.items()
            if rate > seen.max() * 1e-9 and node != end
        ]
    return flows
