"""The widest route across domains, from their advertisements."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from te_core.interdomain.feed import Advertisement
from te_core.model.widest_paths import Graph


class Border(NamedTuple):
    domain: str
    node: str


class Leg(NamedTuple):
    source: Border
    target: Border
    available_bps: float


def widest_route(domains: Mapping[str, Advertisement], source: Border, target: Border) -> list[Leg]:
    """The legs of the widest route, the shortest of them if several tie. Empty if there is none."""
    borders = {Border(name, node): None for name, each in domains.items() for node in each.borders}
    # A border is entered at 2n and left at 2n + 1, so that one crossing of a domain takes one
    # abstract link. Two in a row could pass through a border that carries no transit.
    entry = {border: 2 * number for number, border in enumerate(borders)}
    if source not in entry or target not in entry:
        return []
    legs = [Leg(border, border, inf) for border in entry]
    ends = [(number, number + 1) for number in entry.values()]
    for name, advertisement in domains.items():
        for link in advertisement.links:
            near, far = Border(name, link.source), Border(name, link.target)
            legs.append(Leg(near, far, link.available_bps))
            ends.append((entry[near], entry[far] + 1))
        for exit_link in advertisement.exits:
            if (far := Border(exit_link.to_domain, exit_link.target)) in entry:
                legs.append(Leg(Border(name, exit_link.source), far, exit_link.available_bps))
                ends.append((entry[legs[-1].source] + 1, entry[far]))
    graph, available = Graph(ends, [True] * 2 * len(entry)), [leg.available_bps for leg in legs]
    start, end = entry[source], entry[target] + 1
    width = graph.width(start, end, available)
    path = graph.path(start, end, available, width) if width > 0 else []
    return [legs[link] for link in path if link >= len(entry)]
