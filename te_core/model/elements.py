"""Nodes and links, and the defaults for what a user leaves out."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv4Network, IPv6Network
from itertools import count
from typing import Literal

from te_core.errors import InputError, unknown
from te_core.model.attachments import Attachment, Prefix

Role = Literal["router", "site", "provider", "internet"]

# Open vSwitch reserves the port numbers from 0xff00 up.
MAX_PORT = 0xFEFF
#: The least that IPv4 allows, and the most that fits a packet's length field.
MTUS = range(68, 65_536)
_MAC = re.compile(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}")


@dataclass(frozen=True)
class Node:
    """A switch or router. `Network` derives `dpid` if it is left empty.

    A node's edge is one of three kinds:

    - By default, its prefixes lie behind one device with the address `host_mac` on `host_port`.
      `Network` derives `prefixes` and `host_mac` if they are left empty.
    - `attachments` lists any number of edge ports. `Network` adds their prefixes to the node's.
    - With `host_port=0` and no `attachments`, every port that has no cable is an edge port.

    A node without `transit` sends and receives traffic, but forwards none for other nodes.
    `position` is (longitude, latitude), or any (x, y).
    """

    name: str
    controlled: bool = True
    prefixes: tuple[Prefix, ...] = ()
    dpid: int = 0
    host_port: int = 1
    host_mac: str = ""
    position: tuple[float, float] | None = None
    transit: bool = True
    border: bool = False
    role: Role = "router"
    attachments: tuple[Attachment, ...] | None = None

    @property
    def edge(self) -> tuple[Attachment, ...]:
        """The edge ports that are listed, by `attachments` or by `host_port`."""
        if self.attachments is None and self.host_port:
            return (Attachment(self.host_port, self.prefixes, self.host_mac),)
        return self.attachments or ()

    @property
    def any_port(self) -> bool:
        """Whether every port that has no cable is an edge port."""
        return self.attachments is None and not self.host_port


@dataclass(frozen=True)
class Link:
    """One direction of a cable. `Network` derives `id` and the ports if left empty.

    `capacity` is in bit/s and `delay` in seconds. `loss` is the share of packets that the link
    drops when idle. Links that share a name in `risk_groups` can fail together. `mtu` is the
    largest IP packet that fits, or 0 if all that hosts send does. `detour` numbers the link's
    detour where links come and go. By default its position does.
    """

    source: str
    target: str
    capacity: float
    weight: float = 1.0
    delay: float = 0.0
    id: str = ""
    source_port: int = 0
    target_port: int = 0
    loss: float = 0.0
    risk_groups: tuple[str, ...] = ()
    up: bool = True
    mtu: int = 0
    detour: int | None = None


def complete_nodes(nodes: Sequence[Node]) -> tuple[Node, ...]:
    """Check the nodes, and derive any dpid, prefixes and host MAC that are missing."""
    nodes = list(map(_with_attachments, nodes))
    dpids = {node.dpid for node in nodes}
    prefixes = {prefix for node in nodes for prefix in node.prefixes}
    spare_dpids = (dpid for dpid in count(len(nodes) + 1) if dpid not in dpids)
    spare_prefixes = (
        pair for pair in map(_default_prefixes, count(len(nodes) + 1)) if prefixes.isdisjoint(pair)
    )
    completed = []
    for number, node in enumerate(nodes, 1):
        if not node.dpid:
            node = replace(node, dpid=next(spare_dpids) if number in dpids else number)
        if node.host_port and not (node.prefixes and node.host_mac):
            own = node.prefixes or _default_prefixes(number)
            if not node.prefixes and not prefixes.isdisjoint(own):
                own = next(spare_prefixes)
            node = replace(node, prefixes=own, host_mac=node.host_mac or derived_mac(number))
        _check_node(node)
        completed.append(node)
    _refuse_duplicates("name", ((node.name, node.name) for node in completed))
    _refuse_duplicates("dpid", ((node.dpid, node.name) for node in completed))
    _refuse_duplicates("prefix", ((p, node.name) for node in completed for p in node.prefixes))
    return tuple(completed)


def complete_links(links: Sequence[Link], nodes: Sequence[Node]) -> tuple[Link, ...]:
    """Check the links, and give each an id and ports. The two directions of a cable share ports."""
    taken = {node.name: {each.port for each in node.edge} for node in nodes}
    for link in links:
        for name, port in ((link.source, link.source_port), (link.target, link.target_port)):
            if name not in taken:
                raise InputError(unknown("node", name, taken), place=_describe(link))
            taken[name].add(port)
        _check_link(link)
    free = {name: _free_ports(ports) for name, ports in taken.items()}
    ids = _link_ids(links)
    completed = list(links)
    for forth, back in pair_links(links):
        link = links[forth]
        near, far = link.source_port, link.target_port
        if back is not None:
            near, far = near or links[back].target_port, far or links[back].source_port
        near, far = near or next(free[link.source]), far or next(free[link.target])
        completed[forth] = _with_id_and_ports(link, ids[forth], near, far)
        if back is not None:
            completed[back] = _with_id_and_ports(links[back], ids[back], far, near)
    _refuse_duplicates("link id", ((link.id, _describe(link)) for link in completed))
    _check_ports(completed, nodes)
    return tuple(completed)


def derived_mac(number: int) -> str:
    """The `host_mac` of the n-th node, if none is given."""
    return "02:00:00:" + number.to_bytes(3).hex(":")


def _with_attachments(node: Node) -> Node:
    if node.attachments is None:
        return node
    behind = [prefix for each in node.attachments for prefix in each.prefixes]
    own = [prefix for prefix in node.prefixes if prefix not in behind]
    return replace(node, host_port=0, prefixes=(*own, *behind))


def _default_prefixes(number: int) -> tuple[Prefix, ...]:
    return (
        IPv4Network((10 << 24 | number << 8, 24)),
        IPv6Network((0xFD00 << 112 | number << 64, 64)),
    )


def _check_node(node: Node) -> None:
    if not node.name:
        raise InputError("a node needs a name")
    place = f"node {node.name!r}"
    if not 0 < node.dpid < 1 << 64:
        raise InputError("the dpid must be between 1 and 2^64 - 1", place=place)
    if node.host_mac and not node.host_port:
        raise InputError("host_mac needs host_port; an attachment takes mac", place=place)
    ports = set()
    for each in node.edge:
        if not 0 < each.port <= MAX_PORT:
            raise InputError(f"the host port must be between 1 and {MAX_PORT}", place=place)
        if each.port in ports:
            raise InputError(f"port {each.port} is attached twice", place=place)
        if each.mac and not _MAC.fullmatch(each.mac):
            raise InputError(f"{each.mac!r} is not a MAC like 02:00:00:00:00:0a", place=place)
        if each.mac and each.router:
            raise InputError(f"port {each.port} takes mac or router, not both", place=place)
        ports.add(each.port)


def _check_link(link: Link) -> None:
    if link.source == link.target:
        cause = "a link must join two different nodes"
    elif not 0 < link.capacity < math.inf:
        cause = f"the capacity must be positive and finite, not {link.capacity}"
    elif not 0 < link.weight < math.inf:
        cause = f"the weight must be positive and finite, not {link.weight}"
    elif not 0 <= link.delay < math.inf:
        cause = f"the delay must be finite and not negative, not {link.delay}"
    elif not 0 <= link.loss <= 1:
        cause = f"the loss must be between 0 and 1, not {link.loss}"
    elif not (0 <= link.source_port <= MAX_PORT and 0 <= link.target_port <= MAX_PORT):
        cause = f"a port must be between 1 and {MAX_PORT}"
    elif link.mtu and link.mtu not in MTUS:
        cause = f"the MTU must be between {MTUS[0]} and {MTUS[-1]}, not {link.mtu}"
    else:
        return
    raise InputError(cause, place=_describe(link))


def _check_ports(links: Sequence[Link], nodes: Sequence[Node]) -> None:
    far_ends: dict[tuple[str, int], tuple[str, int] | None] = {
        (node.name, each.port): None for node in nodes for each in node.edge
    }
    sending = set()
    for link in links:
        near, far = (link.source, link.source_port), (link.target, link.target_port)
        for here, there in ((near, far), (far, near)):
            if far_ends.setdefault(here, there) != there or near in sending:
                cause = f"port {here[1]} of {here[0]!r} is already in use"
                raise InputError(cause, place=_describe(link))
        sending.add(near)


def _refuse_duplicates(what: str, claims: Iterable[tuple[Hashable, str]]) -> None:
    owners: dict[Hashable, str] = {}
    for value, owner in claims:
        if value in owners:
            by = "" if owners[value] == owner else f", by {owners[value]} and {owner}"
            raise InputError(f"the {what} {value} is used twice{by}")
        owners[value] = owner


def _describe(link: Link) -> str:
    return f"link {link.source!r} to {link.target!r}"


def _free_ports(taken: set[int]) -> Iterator[int]:
    return (port for port in count(1) if port not in taken)


def _link_ids(links: Sequence[Link]) -> list[str]:
    taken = {link.id for link in links}
    seen: Counter[str] = Counter()
    ids = []
    for link in links:
        name, stem = link.id, f"{link.source}-{link.target}"
        while not name or (not link.id and name in taken):
            seen[stem] += 1
            name = stem if seen[stem] == 1 else f"{stem}#{seen[stem]}"
        taken.add(name)
        ids.append(name)
    return ids


def pair_links(links: Sequence[Link]) -> list[tuple[int, int | None]]:
    """Pair each link with the first opposite one whose ports do not contradict its own."""
    partners: dict[int, int | None] = {}
    unpaired: dict[tuple[str, str], list[int]] = defaultdict(list)
    for index, link in enumerate(links):
        opposite = unpaired[link.target, link.source]
        partner = next((other for other in opposite if _same_cable(link, links[other])), None)
        if partner is None:
            partners[index] = None
            unpaired[link.source, link.target].append(index)
        else:
            partners[partner] = index
            opposite.remove(partner)
    return list(partners.items())


def _same_cable(forth: Link, back: Link) -> bool:
    ends = ((forth.source_port, back.target_port), (forth.target_port, back.source_port))
    return all(one == other or not one or not other for one, other in ends)


def _with_id_and_ports(link: Link, name: str, source_port: int, target_port: int) -> Link:
    if (link.id, link.source_port, link.target_port) == (name, source_port, target_port):
        return link
    return replace(link, id=name, source_port=source_port, target_port=target_port)
