"""Makes one network of what a file declares and what was discovered. The file wins."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count
from typing import Literal, NamedTuple
from zlib import crc32

from te_core.dataplane.tables import DETOUR_TAGS
from te_core.model import Attachment, Declared, End, Link, Network, Node
from te_core.model.elements import MTUS, complete_nodes, pair_links

CapacitySource = Literal["file", "override", "shaper", "default", "port_speed", "assumed"]
Cable = tuple[End, End]
_ASSUMED_CAPACITY = 1e9


class PortFacts(NamedTuple):
    """Rates are bit/s, and 0 stands for unknown."""

    mac: str = ""
    up: bool = True
    speed: float = 0.0
    shaper: float = 0.0
    mtu: int = 0


@dataclass
class SwitchFacts:
    name: str
    ports: dict[int, PortFacts] = field(default_factory=dict)
    #: What an earlier controller's file has left in the switch's rules.
    inherited: Sequence[Attachment] = ()
    #: The number of the detour that its rules had for each port when it connected.
    detours: Mapping[int, int] = field(default_factory=dict)


class Merged(NamedTuple):
    network: Network
    #: By link id, where each capacity came from that the file does not state.
    capacity_sources: Mapping[str, CapacitySource] = {}
    #: The MTU of each edge port that cannot take what some other edge port may send.
    narrow_ports: Mapping[End, int] = {}
    #: The declared links that have no ports, and match no cable that was found.
    not_found: Sequence[Link] = ()


def merge(
    declared: Declared,
    switches: Mapping[int, SwitchFacts],
    cables: Sequence[Cable],
    default_capacity: float | None,
    previous: Network,
) -> Merged:
    """Links come in the order of `cables`, and keep the ids that they have in `previous`."""
    not_found: list[Link] = []
    if declared.fixed is not None:
        nodes, links = list(declared.fixed.nodes), list(declared.fixed.links)
    else:
        nodes = _nodes(declared, switches)
        links, not_found = _links(declared, nodes, cables)
        links = _with_detours(_with_former_ids(links, previous), nodes, switches, previous)
    if not nodes:
        return Merged(Network.empty(declared.name))
    dpids = {node.name: node.dpid for node in nodes}

    def facts(name: str, port: int) -> PortFacts:
        switch = switches.get(dpids[name])
        return switch.ports.get(port, PortFacts()) if switch else PortFacts()

    edge_mtus = dict(_edge_mtus(nodes, links, switches))
    largest = min(max(edge_mtus.values(), default=0), MTUS[-1])
    sources: list[CapacitySource] = []
    for index, link in enumerate(links):
        near, far = facts(link.source, link.source_port), facts(link.target, link.target_port)
        capacity, source = _capacity(link, near, default_capacity)
        mtu = min((end.mtu for end in (near, far) if MTUS[0] <= end.mtu < largest), default=0)
        links[index] = replace(link, capacity=capacity, mtu=link.mtu or mtu)
        sources.append(source)
    network = Network(nodes, links, declared.name)
    return Merged(
        network,
        {ln.id: each for ln, each in zip(network.links, sources, strict=True) if each != "file"},
        {end: mtu for end, mtu in edge_mtus.items() if 0 < mtu < largest},
        not_found,
    )


def _capacity(link: Link, port: PortFacts, default: float | None) -> tuple[float, CapacitySource]:
    choices: list[tuple[float | None, CapacitySource]] = [
        (link.capacity, "file"),
        (port.shaper, "shaper"),
        (default, "default"),
        (port.speed, "port_speed"),
    ]
    known = ((capacity, source) for capacity, source in choices if capacity)
    return next(known, (_ASSUMED_CAPACITY, "assumed"))


def _edge_mtus(
    nodes: Sequence[Node], links: Sequence[Link], switches: Mapping[int, SwitchFacts]
) -> Iterator[tuple[End, int]]:
    cabled = {end for link in links for end in _ends(link)}
    for node in nodes:
        listed = {each.port for each in node.edge}
        for number, port in switches[node.dpid].ports.items() if node.dpid in switches else ():
            if (node.name, number) not in cabled if node.any_port else number in listed:
                yield End(node.dpid, number), port.mtu


def _nodes(declared: Declared, switches: Mapping[int, SwitchFacts]) -> list[Node]:
    """The listed nodes, matched by dpid or else by name, and then the others that may join."""
    stated = {node.dpid for node in declared.nodes}
    by_name = {
        facts.name: dpid for dpid, facts in reversed(list(switches.items())) if dpid not in stated
    }
    nodes = []
    for raw, node in zip(declared.nodes, complete_nodes(declared.nodes), strict=True):
        dpid = raw.dpid or by_name.get(raw.name)
        if dpid in switches or not declared.partial:
            # Until a switch of this name connects, the node holds a dpid that none is likely to.
            nodes.append(replace(node, dpid=dpid or 0xFFFF_FFFF << 32 | crc32(raw.name.encode())))
    listed = {node.dpid for node in nodes}
    names = {node.name for node in declared.nodes}
    prefixes = {prefix for node in nodes for prefix in node.prefixes}
    for dpid, facts in switches.items() if declared.partial else ():
        if dpid not in listed:
            name = facts.name
            while name in names:
                name += f"@{dpid:x}"
            node = replace(declared.other_node, name=name, dpid=dpid)
            kept = [prefix for each in facts.inherited for prefix in each.prefixes]
            claims = [*kept, *(each.port for each in facts.inherited)]
            # An interrupted update can leave rules that contradict each other.
            if kept and prefixes.isdisjoint(kept) and len(set(claims)) == len(claims):
                node = replace(node, attachments=tuple(facts.inherited))
                prefixes.update(kept)
            names.add(name)
            nodes.append(node)
    return nodes


def _links(
    declared: Declared, nodes: Sequence[Node], cables: Sequence[Cable]
) -> tuple[list[Link], list[Link]]:
    """The links, and the declared ones that are still to be found."""
    names = {node.dpid: node.name for node in nodes}
    present = [ln for ln in declared.links if {ln.source, ln.target} <= set(names.values())]
    links: list[Link] = []
    unplaced: list[list[Link]] = []
    for positions in pair_links(present):
        directions = [present[position] for position in positions if position is not None]
        if directions[0].source_port and directions[0].target_port:
            links += directions
        else:
            unplaced.append(directions)
    taken = {end for link in links for end in _ends(link)}
    taken |= {(node.name, each.port) for node in nodes for each in node.edge}
    for cable in cables:
        ports = {names[end.dpid]: end.port for end in cable if end.dpid in names}
        if len(ports) < 2 or not taken.isdisjoint(ports.items()):
            continue
        fitting = next((each for each in unplaced if _fits(each[0], ports)), None)
        if fitting is None:
            ways = ((one, other) for one in ports for other in ports if one != other)
            fitting = [replace(declared.other_link, source=s, target=t) for s, t in ways]
        else:
            unplaced.remove(fitting)
        links += [
            replace(link, source_port=ports[link.source], target_port=ports[link.target])
            for link in fitting
        ]
    return links, [directions[0] for directions in unplaced]


def _fits(link: Link, ports: Mapping[str, int]) -> bool:
    return all(name in ports and port in (0, ports[name]) for name, port in _ends(link))


def _with_former_ids(links: Sequence[Link], previous: Network) -> list[Link]:
    """Overrides name links by id, so a cable must not inherit that of a parallel one that left."""
    stated = {link.id for link in links}
    former = {_ends(link): link.id for link in previous.links if link.id not in stated}
    return [link if link.id else replace(link, id=former.get(_ends(link), "")) for link in links]


def _with_detours(
    links: Sequence[Link],
    nodes: Sequence[Node],
    switches: Mapping[int, SwitchFacts],
    previous: Network,
) -> list[Link]:
    """Each link keeps the detour number that it had, or else that its switch's rules have.

    Switches cannot all change a tag's meaning at once, so renumbering would make detours loop.
    """
    dpids = {node.name: node.dpid for node in nodes}
    ends = [tuple(End(dpids[name], port) for name, port in _ends(link)) for link in links]
    numbers: dict[tuple[End, ...], int] = dict(
        zip(map(previous.ends, previous.links), previous.detour_numbers, strict=True)
    )
    held = {End(d, port): n for d, each in switches.items() for port, n in each.detours.items()}
    taken = set(numbers.values())
    for way in ends:
        if way not in numbers and way[0] in held and held[way[0]] not in taken:
            numbers[way] = held[way[0]]
            taken.add(numbers[way])
    taken.update(held.values())
    for way in sorted(set(ends) - numbers.keys()):
        # Scattered, so as to miss the numbers in the rules of a switch that has yet to connect.
        first = crc32(repr(way).encode()) % len(DETOUR_TAGS)
        choices = chain(range(first, len(DETOUR_TAGS)), count())
        numbers[way] = next(number for number in choices if number not in taken)
        taken.add(numbers[way])
    return [replace(link, detour=numbers[way]) for link, way in zip(links, ends, strict=True)]


def _ends(link: Link) -> tuple[tuple[str, int], tuple[str, int]]:
    return (link.source, link.source_port), (link.target, link.target_port)
