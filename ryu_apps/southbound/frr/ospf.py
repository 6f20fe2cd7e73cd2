"""The OSPF link-state database, and what it says about a network."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network
from itertools import permutations
from typing import Any, NamedTuple

from ryu_apps.control import DeviceError
from ryu_apps.southbound.frr.vtysh import Vtysh
from te_core.model import Network, Prefix
from te_core.targets.pbr.inventory import Inventory
from te_core.targets.pbr.traffic import PrefixIndex, enclosing

_MAX_AGE = 3600


class Attachment(NamedTuple):
    """A router's interface. `peer` is a neighbour's id, or a shared segment's designated router."""

    peer: IPv4Address
    address: IPv4Address
    cost: int
    shared: bool


class Advertisement(NamedTuple):
    sequence: int
    attachments: tuple[Attachment, ...]
    stubs: tuple[IPv4Network, ...]


class Adjacency(NamedTuple):
    """One direction between two routers that both report it."""

    source: IPv4Address
    target: IPv4Address
    address: IPv4Address
    via: IPv4Address
    cost: int


@dataclass(frozen=True)
class Database:
    """One area, as the routers in `viewers` see it."""

    viewers: frozenset[IPv4Address]
    routers: Mapping[IPv4Address, Advertisement]
    #: (prefix, router). The router is None where traffic is sent on to some other address.
    externals: frozenset[tuple[IPv4Network, IPv4Address | None]] = frozenset()

    def __or__(self, other: "Database") -> "Database":
        """Merge the databases of two sides of a partition, keeping the newer advertisements."""
        both = sorted([*self.routers.items(), *other.routers.items()], key=lambda i: i[1].sequence)
        return Database(self.viewers | other.viewers, dict(both), self.externals | other.externals)

    @cached_property
    def reachable(self) -> frozenset[IPv4Address]:
        """Leaves out routers that are gone, whose advertisements linger for an hour."""
        neighbours = defaultdict(set)
        for adjacency in self._two_way():
            neighbours[adjacency.source].add(adjacency.target)
        reached, frontier = set(self.viewers), set(self.viewers)
        while frontier := {n for router in frontier for n in neighbours[router]} - reached:
            reached |= frontier
        return frozenset(reached & self.routers.keys())

    @cached_property
    def adjacencies(self) -> list[Adjacency]:
        return sorted(each for each in self._two_way() if each.source in self.reachable)

    @cached_property
    def owners(self) -> dict[IPv4Network, set[IPv4Address | None]]:
        """Every prefix that OSPF routes, and who advertises it."""
        owners: dict[IPv4Network, set[IPv4Address | None]] = defaultdict(set)
        for router in self.reachable:
            for prefix in self.routers[router].stubs:
                owners[prefix].add(router)
        for prefix, origin in self.externals:
            if origin is None or origin in self.reachable:
                owners[prefix].add(origin)
        return dict(owners)

    def _two_way(self) -> Iterator[Adjacency]:
        towards, segments = defaultdict(list), defaultdict(list)
        for router, advertisement in self.routers.items():
            for end in advertisement.attachments:
                if end.shared:
                    segments[end.peer].append((router, end))
                else:
                    towards[router, end.peer].append(end)
        for members in segments.values():
            for (router, near), (other, far) in permutations(members, 2):
                yield Adjacency(router, other, near.address, far.address, near.cost)
        for (router, other), ends in towards.items():
            for near in ends if (other, router) in towards else ():
                # Of parallel links, the two ends of one have the most address bits in common.
                far = _nearest(towards[other, router], near)
                if _nearest(ends, far) == near:
                    yield Adjacency(router, other, near.address, far.address, near.cost)


def _nearest(ends: list[Attachment], to: Attachment) -> Attachment:
    return min(ends, key=lambda end: int(end.address) ^ int(to.address))


def read_database(vtysh: Vtysh, area: IPv4Address | None = None) -> Database:
    routers, externals = vtysh.show("ip ospf database router", "ip ospf database external")
    try:
        return parse_database(routers, externals, area)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise DeviceError(f"the OSPF database came in an unknown form ({error!r})") from None


def parse_database(routers: Any, externals: Any, area: IPv4Address | None = None) -> Database:
    """Read FRR's JSON."""
    areas = routers.get("routerLinkStates", {}).get("areas")
    if not areas:
        raise DeviceError("OSPF is not running there")
    if (area is None and len(areas) > 1) or (area is not None and str(area) not in areas):
        raise DeviceError(f"it is in the areas {', '.join(areas)}: name one of them")
    states = areas[str(area)] if area else next(iter(areas.values()))
    advertisements = {
        IPv4Address(state["advertisingRouter"]): _advertisement(state)
        for state in states
        if state["lsaAge"] < _MAX_AGE
    }
    outside = frozenset(
        (
            IPv4Network((state["linkStateId"], state["networkMask"]), strict=False),
            IPv4Address(state["advertisingRouter"])
            if state["forwardAddress"] == "0.0.0.0" and len(areas) == 1
            else None,
        )
        for state in externals.get("asExternalLinkStates", ())
        if state["lsaAge"] < _MAX_AGE
    )
    return Database(frozenset([IPv4Address(routers["routerId"])]), advertisements, outside)


def _advertisement(state: Any) -> Advertisement:
    attachments, stubs = [], []
    for link in state.get("routerLinks", {}).values():
        if "networkAddress" in link:
            stubs.append(IPv4Network((link["networkAddress"], link["networkMask"]), strict=False))
        else:
            shared = "designatedRouterAddress" in link
            peer = IPv4Address(link["designatedRouterAddress" if shared else "neighborRouterId"])
            address = IPv4Address(link["routerInterfaceAddress"])
            attachments.append(Attachment(peer, address, int(link["tos0Metric"]), shared))
    # Sequence numbers are signed, and start at 0x80000001.
    sequence = int(state["lsaSeqNumber"], 16) ^ 1 << 31
    return Advertisement(sequence, tuple(attachments), tuple(stubs))


class View(NamedTuple):
    """A network as OSPF has it now."""

    #: With OSPF's costs, and links down where it has no adjacency.
    network: Network
    #: The prefixes that OSPF routes to their own node only.
    steerable: frozenset[Prefix]
    #: Adjacencies that the network lacks. While there is one, no rule can be proved safe.
    unknown: tuple[Adjacency, ...]

    def steerable_among(self, prefixes: set[Prefix], foreign: set[Prefix]) -> set[Prefix]:
        """The `prefixes` inside a steerable one that no `foreign` rule would conflict with."""
        index, homes = PrefixIndex(self.network), self.steerable - foreign
        free = prefixes - foreign - enclosing(prefixes, foreign)
        return {prefix for prefix in free if index.covering(prefix) in homes}


def view_of(network: Network, inventory: Inventory, database: Database) -> View:
    ids = {name: entry.router_id for name, entry in inventory.routers.items()}
    adjacent = {(each.source, each.target, each.via): each for each in database.adjacencies}
    links = []
    for link in network.links:
        via = inventory.routers[link.source].links[link.id].via
        found = adjacent.pop((ids[link.source], ids[link.target], via), None)
        weight = float(max(found.cost, 1)) if found else link.weight
        links.append(replace(link, up=found is not None, weight=weight))
    own: set[Prefix] = {
        prefix
        for node in network.nodes
        for prefix in node.prefixes
        if isinstance(prefix, IPv4Network) and database.owners.get(prefix) == {ids[node.name]}
    }
    # An ACL rule would also catch a longer prefix that leads somewhere else.
    listed = {prefix for node in network.nodes for prefix in node.prefixes}
    others: set[Prefix] = {*database.owners, *(IPv4Network(a.via) for a in database.adjacencies)}
    steerable = frozenset(own - enclosing(own, others - listed))
    # OSPF ignores `transit: false` and roles, so every router carries transit traffic.
    nodes = [replace(node, transit=True, role="router") for node in network.nodes]
    return View(Network(nodes, links, network.name), steerable, tuple(adjacent.values()))
