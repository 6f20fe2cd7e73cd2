"""Where prefix-level traffic goes under a set of rules."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from te_core.arrays import Floats, Ints, sum_by
from te_core.model import Network, Plan, Prefix, igp_splits
from te_core.model.routing import node_totals, normalised
from te_core.targets.pbr.rules import Rule, possible_hops
from te_core.targets.pbr.traffic import Flow, PrefixIndex

#: The link that each (node, source prefix) takes to one destination prefix.
Choices = Mapping[tuple[int, Prefix | None], int]

# Large enough to keep a hop in a plan, and too small to affect its loads.
_IDLE_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Forwarding:
    """How one class of packets is routed to a node: by the IGP, except on the `forced` links."""

    network: Network
    destination: int
    forced: frozenset[int]

    @cached_property
    def shares(self) -> Floats:
        """The share of its source node's traffic that each link takes."""
        shares: Floats = igp_splits(self.network)[self.destination].copy()
        links = list(self.forced)
        shares[np.isin(self.network.tails, self.network.tails[links])] = 0.0
        shares[links] = 1.0
        return shares

    @cached_property
    def step(self) -> Floats:
        """`[node, neighbour]`: the share of a node's traffic that goes to each neighbour."""
        size = len(self.network.nodes)
        pairs = self.network.tails * size + self.network.heads
        return sum_by(pairs, self.shares, size * size).reshape(size, size)

    @cached_property
    def visits(self) -> Floats:
        """`[ingress, node]`: the share of the traffic from an ingress that passes a node."""
        visits = np.linalg.inv(np.eye(len(self.step)) - self.step)
        return np.where(visits > 1e-12, visits, 0.0)

    def loads(self, entering: Floats) -> Floats:
        """The load on each link, from the rates that enter at each node."""
        return (entering @ self.visits)[..., self.network.tails] * self.shares


forwarding = lru_cache(maxsize=1024)(Forwarding)


class Inbound:
    """The flows to one destination prefix, as columns."""

    def __init__(self, network: Network, node: int, flows: Iterable[Flow]) -> None:
        rows = list(flows)
        self.network, self.node = network, node
        self.sources = list(dict.fromkeys(flow.source for flow in rows))
        self.numbers = {source: number for number, source in enumerate(self.sources)}
        self.senders: Ints = np.array([self.numbers[f.source] for f in rows], dtype=np.int64)
        self.ingresses: Ints = np.array([flow.ingress for flow in rows], dtype=np.int64)
        self.rates: Floats = np.array([flow.rate for flow in rows], dtype=np.float64)

    def classes(self, choices: Choices) -> Iterator[tuple[Prefix | None, Forwarding, Ints]]:
        """Yield (source, routing, rows) for each ACL rule's source, then None for all others."""
        by_source: dict[Prefix | None, dict[int, int]] = defaultdict(dict)
        for (node, source), link in choices.items():
            by_source[source][node] = link
        static = by_source.pop(None, {})
        rest = np.ones(len(self.rates), dtype=np.bool_)
        for source, links in by_source.items():
            rows = np.flatnonzero(self.senders == self.numbers.get(source, -1))
            rest[rows] = False
            yield source, self._routing(static | links), rows
        yield None, self._routing(static), np.flatnonzero(rest)

    def entering(self, rows: Ints) -> Floats:
        """The rate with which these rows enter at each node."""
        return sum_by(self.ingresses[rows], self.rates[rows], len(self.network.nodes))

    def loads(self, choices: Choices) -> Floats:
        loads = np.zeros(len(self.network.links))
        for _, routing, rows in self.classes(choices):
            loads += routing.loads(self.entering(rows))
        return loads

    def _routing(self, links: Mapping[int, int]) -> Forwarding:
        return forwarding(self.network, self.node, frozenset(links.values()))


def by_destination(network: Network, flows: Iterable[Flow]) -> dict[Prefix, Inbound]:
    index, grouped = PrefixIndex(network), defaultdict(list)
    for flow in flows:
        grouped[flow.destination].append(flow)
    return {to: Inbound(network, index.owner(to), rows) for to, rows in grouped.items()}


def choices_of(rules: Iterable[Rule]) -> defaultdict[Prefix, dict[tuple[int, Prefix | None], int]]:
    """The rules, by destination prefix."""
    choices: defaultdict[Prefix, dict[tuple[int, Prefix | None], int]] = defaultdict(dict)
    for rule in rules:
        choices[rule.destination][rule.node, rule.source] = rule.link
    return choices


def rule_loads(
    network: Network, inbound: Mapping[Prefix, Inbound], rules: Iterable[Rule]
) -> Floats:
    """`[destination, link]` loads under a safe set of rules."""
    choices = choices_of(rules)
    loads = np.zeros((len(network.nodes), len(network.links)))
    for prefix, traffic in inbound.items():
        loads[traffic.node] += traffic.loads(choices[prefix])
    return loads


def as_plan(network: Network, rules: Iterable[Rule], loads: Floats) -> Plan:
    """The splits that give these `[destination, link]` loads.

    Every hop that a packet may take gets at least a tiny share, so that verifying the plan or
    ordering its update also covers the rules.
    """
    idle = node_totals(network, loads)[:, network.tails] == 0
    shares = np.where(idle, igp_splits(network), normalised(network, loads))
    return Plan(normalised(network, shares + _IDLE_SHARE * possible_hops(network, rules)))
