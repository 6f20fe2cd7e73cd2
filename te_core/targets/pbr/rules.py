"""Static routes and ACL rules, and when a set of them is safe.

A router falls back on OSPF for traffic that its rules do not match, and briefly while a rule
changes. So a set of rules is safe only if its next hops and the IGP's together form no cycle. Any
subset of a safe set is then safe too: rules can be withdrawn, or lost, in any order.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from te_core.arrays import Mask
from te_core.errors import UnsafePlanError
from te_core.model import Network, Plan, Prefix, verify
from te_core.model.routing import normalised, shortest_hops, usable_hops
from te_core.targets.pbr.traffic import PrefixIndex, prefix_order


class Rule(NamedTuple):
    """At `node`, send traffic for `destination` over `link`.

    With a `source` it is an ACL rule. Without, it is a static route, and ACL rules override it.
    """

    node: int
    source: Prefix | None
    destination: Prefix
    link: int


def ordered(rules: Iterable[Rule]) -> tuple[Rule, ...]:
    return tuple(
        sorted(rules, key=lambda r: (r.node, prefix_order(r.destination), prefix_order(r.source)))
    )


def changes(old: Iterable[Rule], new: Iterable[Rule]) -> int:
    """How many rules are added, removed or given another next hop."""
    return len({(rule.node, rule.source, rule.destination) for rule in set(old) ^ set(new)})


def possible_hops(network: Network, rules: Iterable[Rule]) -> Mask:
    """`[destination, link]`: the hops that some packet may take while these rules are in place."""
    index = PrefixIndex(network)
    hops = shortest_hops(network)
    for rule in rules:
        hops[index.owner(rule.destination), rule.link] = True
    return hops


def verify_rules(network: Network, rules: Iterable[Rule]) -> None:
    """Raise `UnsafePlanError` unless every subset of `rules` delivers every packet."""
    rules = list(rules)
    for rule in rules:
        if network.tails[rule.link] != rule.node:
            link, node = network.links[rule.link].id, network.names[rule.node]
            raise UnsafePlanError(f"a rule at {node} uses link {link}, which starts elsewhere")
    verify(network, Plan(normalised(network, possible_hops(network, rules).astype(np.float64))))


def safe_hops(network: Network, wanted: Iterable[tuple[int, int]]) -> Mask:
    """The IGP's hops, and each wanted (destination, link) in turn unless it closes a cycle."""
    hops, usable = shortest_hops(network), usable_hops(network)
    heads, tails = network.heads.tolist(), network.tails.tolist()
    by_destination = defaultdict(list)
    for destination, link in wanted:
        if usable[destination, link]:
            by_destination[destination].append(link)
    for destination, links in by_destination.items():
        taken = hops[destination]
        for link in links:
            reached, frontier = {heads[link]}, [heads[link]]
            while frontier and not taken[link]:
                onward = {heads[out] for out in network.outgoing[frontier.pop()] if taken[out]}
                frontier += onward - reached
                reached |= onward
            taken[link] |= tails[link] not in reached
    return hops


def still_safe(network: Network, rules: Iterable[Rule]) -> tuple[Rule, ...]:
    """The rules that are still safe after `network` has changed. Earlier rules take priority."""
    index = PrefixIndex(network)
    known = [rule for rule in rules if index.covering(rule.destination)]
    hops = safe_hops(network, ((index.owner(rule.destination), rule.link) for rule in known))
    return tuple(rule for rule in known if hops[index.owner(rule.destination), rule.link])
