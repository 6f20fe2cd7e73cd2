"""A policy driven by port counters, whose advertisements go into a feed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from te_core.errors import InputError
from te_core.interdomain.abstraction import border_pairs
from te_core.interdomain.feed import AbstractLink, ExitLink, Feed
from te_core.interdomain.policies import POLICIES, PolicyName, PolicySettings
from te_core.model import Link, Network, Node
from te_core.targets.openflow.counters import PortCount, port_rates


class Port(NamedTuple):
    node: int
    number: int


class Exit(NamedTuple):
    """A link from a border node to another domain. Without a port, its load is not measured."""

    node: str
    to_domain: str
    to_node: str
    capacity: float
    port: int | None = None


class Monitor:
    """Says which ports to read, and turns their counters into advertisements.

    A rate needs two readings, one interval apart, so a survey (a reading of all links) reads each
    unwatched link twice.
    """

    def __init__(
        self,
        network: Network,
        exits: Sequence[Exit],
        feed: Feed,
        policy: PolicyName,
        settings: PolicySettings,
    ) -> None:
        self._borders = [node.name for node in network.nodes if node.border]
        if not self._borders:
            raise InputError("the network has no border nodes: mark them with `border: true`")
        self._exits, self._feed, self._names = exits, feed, network.names
        self._mesh = border_pairs(network)
        #: The port that each link leaves by. Exits are numbered after the network's own links.
        self.ports = {
            link: Port(int(network.tails[link]), network.links[link].source_port)
            for link in range(len(network.links))
        }
        pairs = list(self._mesh)
        for number, exit_link in enumerate(exits):
            node = network.node_index(exit_link.node)
            if not network.nodes[node].border:
                raise InputError(f"{exit_link.node!r} has an exit, but is not a border node")
            pairs.append((node, len(network.nodes) + number))
            if exit_link.port is not None:
                self.ports[len(network.links) + number] = Port(node, exit_link.port)
        self._state: tuple[Network, set[Port]] = network, set()
        self._extended = self._with_exits(*self._state)
        self.policy = POLICIES[policy](self._extended, pairs, settings)
        self._baselines: dict[Port, tuple[float, PortCount]] = {}
        self._wanted: list[int] = []

    def follow(self, network: Network, dead_ports: Collection[Port] = ()) -> None:
        """Use the network's current state. Links that leave by `dead_ports` count as down."""
        if (state := (network, set(dead_ports))) != self._state:
            self._state, self._extended = state, self._with_exits(*state)
            self.policy.set_network(self._extended)

    def due(self, now: float) -> set[Port]:
        """The ports to read in this interval."""
        self._wanted = self.policy.links_to_read(now)
        return {self.ports[link] for link in self._wanted if link in self.ports}

    def take(self, now: float, counts: Mapping[Port, PortCount]) -> set[Port]:
        """Take the counters of the `due` ports. Returns ports to read at once, for `prime`."""
        readings = {}
        for link in self._wanted:
            capacity, port = self._extended.links[link].capacity, self.ports.get(link)
            if port is None:
                readings[link] = capacity
            elif port not in counts:
                # The port did not answer, so advertise no bandwidth on its link.
                readings[link] = 0.0
            elif port in self._baselines:
                then, before = self._baselines[port]
                rates = port_rates(before, counts[port], now - then)
                readings[link] = capacity - rates[1] if rates else 0.0
        self._baselines = {}
        self.prime(now, counts)
        if (widths := self.policy.update(now, readings)) is not None:
            self._publish(widths)
        if not self.policy.needs_survey:
            return set()
        unread = set(self.policy.links) - set(self._wanted)
        return {self.ports[link] for link in unread if link in self.ports}

    def prime(self, now: float, counts: Mapping[Port, PortCount]) -> None:
        """Store counters as the baseline for the next interval's rates."""
        self._baselines.update({port: (now, count) for port, count in counts.items()})

    def _with_exits(self, network: Network, dead_ports: set[Port]) -> Network:
        """The network with a node at the far end of each exit."""
        # The new names are longer than any in the network, so they cannot clash.
        stem = max(network.names, key=len)
        ends = [Node(f"{stem}/{n}", transit=False) for n in range(len(self._exits))]
        exits = [
            Link(e.node, end.name, e.capacity) for e, end in zip(self._exits, ends, strict=True)
        ]
        links = [
            replace(link, up=False) if self.ports.get(number) in dead_ports else link
            for number, link in enumerate([*network.links, *exits])
        ]
        return Network([*network.nodes, *ends], links)

    def _publish(self, widths: Sequence[float]) -> None:
        inside, outside = widths[: len(self._mesh)], widths[len(self._mesh) :]
        links = [
            AbstractLink(
                source=self._names[source], target=self._names[target], available_bps=width
            )
            for (source, target), width in zip(self._mesh, inside, strict=True)
        ]
        exits = [
            ExitLink(source=e.node, to_domain=e.to_domain, target=e.to_node, available_bps=width)
            for e, width in zip(self._exits, outside, strict=True)
        ]
        self._feed.publish(self._borders, links, exits)
