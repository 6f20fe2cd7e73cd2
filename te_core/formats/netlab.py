"""netlab's topology files."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from te_core.errors import unknown
from te_core.formats import link_values
from te_core.formats.document import Document, Item
from te_core.formats.raw_topology import RawLink, RawTopology, counted
from te_core.model import Network

_OWN_KEYS = ("provider", "module", "addressing", "groups", "plugin", "vlans", "vrfs", "validate")
#: Where each value may stand, and its unit. The first that is given wins.
_VALUES = {
    "capacity": (("tc.rate", "bandwidth"), "kbps"),
    "weight": (("ospf.cost", "isis.metric", "isis.cost"), None),
    "delay": (("tc.delay",), "ms"),
    "loss": (("tc.loss",), None),
}
#: A link's keys that hold keys of their own, as a node on the link does.
_SECTIONS = re.compile(
    r"prefix|ra|tc|gateway|vlan|vrf|lag|stp|dhcp|bfd|ospf|isis|eigrp|ripv2|bgp|evpn|vxlan|mpls|sr|"
    r"srv6|routing|tunnel|clab|libvirt|graph|d2|.*\..*"
)
# Leaving a LAN costs nothing in an IGP, but a weight must be positive.
_LAN_EXIT = 0.5

#: A node on a link, and the places that may hold its values, the most specific first.
Interface = tuple[str, list[Item]]


def recognises(data: Any) -> bool:
    """Both formats have `nodes` and `links`, so look for what Edgesteer's own cannot hold."""
    if not isinstance(data, dict) or re.fullmatch(r"[12](\.0*)?", str(data.get("version"))):
        return False
    if "nodes" not in data:
        return "groups" in data and "links" in data
    nodes, links, defaults = data["nodes"], data.get("links"), data.get("defaults")
    entries = (
        nodes.values() if isinstance(nodes, dict) else nodes if isinstance(nodes, list) else ()
    )
    return (
        any(key in _OWN_KEYS or key.startswith("defaults.") for key in data)
        or any(isinstance(each, dict) and "device" in each for each in (defaults, *entries))
        or (
            isinstance(links, list)
            and isinstance(nodes, list | dict)
            and any(_names_nodes(link, nodes) for link in links[:100])
        )
    )


def _names_nodes(link: Any, nodes: Any) -> bool:
    parts = link.split("-") if isinstance(link, str) else link if isinstance(link, dict) else ()
    return sum(part.strip() in nodes for part in parts) > 1


def read_network(document: Document) -> Network:
    file, root = document.file, Item.of(document)
    if root["components"].value:
        raise root["components"].error(
            "netlab's components are not read; list their nodes and links"
        )
    topology = RawTopology(file, root["name"].text)
    _add_nodes(topology, root)
    names, stubs = set(topology.nodes), 0
    for item in _listed(root["links"]):
        for interfaces in _links(item, names, []):
            links = [_link(topology, name, places, item) for name, places in interfaces]
            if len(links) == 2:
                links[0].target, links[1].target = links[1].source, links[0].source
                topology.add_cable(*links)
            elif len(links) > 2:
                _add_lan(topology, links)
            else:
                stubs += 1
    if stubs:
        file.warn(f"left out {counted(stubs, 'stub link')}, with one node each")
    for key in ("vlans", "vrfs"):
        if any(_find(each, "links") for each in root[key].entries().values()):
            file.warn(f"left out the links under {key}; list them under links", root[key].place)
    return topology.network()


def _add_nodes(topology: RawTopology, root: Item) -> None:
    nodes = root["nodes"]
    if isinstance(nodes.value, dict):
        places = {name: [item] for name, item in nodes.entries().items()}
    else:
        places = {_name(item, "name"): [item] for item in nodes.elements()}
    groups = root["groups"].entries()
    for group in groups.values():
        creates = _is_true([group, root["groups"]], "_auto_create")
        for member in members.elements() if (members := _find(group, "members")) else ():
            if member.name in places or (creates and member.name not in groups):
                places.setdefault(member.name, [member]).append(group)
    for name, items in places.items():
        topology.add_node(name, name, items[0].place)
        role = _text(items, "role") or ("host" if _text(items, "device") == "linux" else "")
        if role == "host":
            topology.nodes[name] = replace(topology.nodes[name], controlled=False, transit=False)


def _listed(links: Item) -> Iterator[Item]:
    """Links may be sorted under headings, to any depth."""
    if isinstance(links.value, dict):
        for section in links.entries().values():
            yield from _listed(section)
    else:
        yield from [links] if isinstance(links.value, str) else links.elements()


def _links(item: Item, nodes: set[str], outer: list[Item]) -> Iterator[list[Interface]]:
    """The interfaces of a link, or of each member of a group or a LAG."""
    places = [item, *outer]
    if _is_true(places, "disable"):
        item.document.file.warn("left out the links that are disabled", item.place)
    elif members := _find(item, "members") or _find(item, "lag.members"):
        for member in members.elements():
            yield from _links(member, nodes, places)
    else:
        if isinstance(item.value, str):
            ends = [(name.strip(), item) for name in item.value.split("-")]
        elif listed := (item if isinstance(item.value, list) else _find(item, "interfaces")):
            ends = [(_name(end, "node"), end) for end in listed.elements()]
        else:
            ends = [(key, end) for key, end in item.entries().items() if _is_node(key, end, nodes)]
        for name, end in ends:
            if name not in nodes:
                raise end.error(unknown("node", name, sorted(nodes)))
        yield [(name, [end, *places]) for name, end in ends]


def _is_node(key: str, item: Item, nodes: set[str]) -> bool:
    """Whether a link's key is meant as a node. Plugins may add keys of any name."""
    if key in nodes or _SECTIONS.fullmatch(key):
        return key in nodes
    if isinstance(item.value, dict):
        item.document.file.warn(f"ignored {key!r} on a link, since it is no node", item.place)
    return item.value is None


def _link(topology: RawTopology, name: str, places: list[Item], item: Item) -> RawLink:
    """The direction that leaves `name`. Its target is filled in later."""
    link = RawLink(name, "", item.place, delay=0)
    stated = {key: (_text(places, *paths), unit) for key, (paths, unit) in _VALUES.items()}
    with topology.file.at(item.place):
        link_values.fill(link, stated, topology.file)
    link.extras["up"] = not _is_true(places, "shutdown")
    return link


def _add_lan(topology: RawTopology, links: list[RawLink]) -> None:
    name = "lan-" + "-".join(link.source for link in links[:3])
    while name in topology.nodes:
        name += "'"
    topology.file.warn(
        "a link with more than two nodes becomes a node, named lan-...", links[0].place
    )
    topology.add_node(name, name, links[0].place, controlled=False)
    for link in links:
        link.target, link.weight = name, max(link.weight or 1, 1) - _LAN_EXIT
        back = RawLink(name, link.source, link.place, link.capacity, _LAN_EXIT, 0)
        back.extras["up"] = link.extras["up"]
        topology.add_cable(link, back)


def _name(item: Item, key: str) -> str:
    return (item[key] if isinstance(item.value, dict) else item).name


def _find(item: Item, path: str) -> Item | None:
    """The value at a path such as `ospf.cost`, which may be one key or nested ones."""
    if not isinstance(item.value, dict):
        return None
    if item.value.get(path) is not None:
        return item[path]
    first, _, rest = path.partition(".")
    return _find(item[first], rest) if rest else None


def _text(places: list[Item], *paths: str) -> str:
    found = (_find(place, path) for path in paths for place in places)
    return next((item.text for item in found if item), "")


def _is_true(places: list[Item], key: str) -> bool:
    return _text(places, key).lower() in ("true", "yes", "on")
