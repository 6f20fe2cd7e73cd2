"""The `.mn` files of MiniEdit, Mininet's editor."""

import re
from dataclasses import replace
from typing import Any

from te_core.formats import link_values
from te_core.formats.document import Document, Item
from te_core.formats.numbers import number
from te_core.formats.raw_topology import RawLink, RawTopology
from te_core.model import Network

#: MiniEdit's options of a link, with the units that Mininet and tc give bare numbers.
_OPTIONS = {"capacity": ("bw", "Mbps"), "delay": ("delay", "us"), "loss": ("loss", None)}


def recognises(data: Any) -> bool:
    return (
        isinstance(data, dict)
        and {"switches", "hosts"} <= data.keys()
        and bool({"application", "controllers"} & data.keys())
    )


def read_network(document: Document) -> Network:
    file, root = document.file, Item.of(document)
    topology = RawTopology(file)
    # The file lists switches in no order, but keeps the number that each was drawn with.
    switches = sorted(root["switches"].elements(), key=lambda item: item["number"].text.zfill(9))
    dpids = {}
    for item in switches:
        legacy = item["opts"]["switchType"].text.startswith("legacy")
        name = _add_node(topology, item, "s", controlled=not legacy)
        dpids[name] = 0 if legacy else _dpid(name, item["opts"]["dpid"])
    for name, dpid in dpids.items():
        topology.nodes[name] = replace(topology.nodes[name], dpid=dpid)
    stated = [dpid for dpid in dpids.values() if dpid]
    if len(set(stated)) < len(stated):
        file.warn("some switches would share a dpid in Mininet, so all are numbered in order")
        topology.nodes = {name: replace(node, dpid=0) for name, node in topology.nodes.items()}
    hosts = [_add_node(topology, item, "h", False) for item in root["hosts"].elements()]
    for item in root["links"].elements():
        link = RawLink(item["src"].name, item["dest"].name, item.place, weight=1, delay=0)
        options = {key: (item["opts"][name].text, unit) for key, (name, unit) in _OPTIONS.items()}
        with file.at(item.place):
            link_values.fill(link, options, file)
        topology.add_link(link)
    topology.attach_hosts(hosts)
    return topology.network()


def _add_node(topology: RawTopology, item: Item, letter: str, controlled: bool) -> str:
    name = item["opts"]["hostname"].text or letter + item["number"].name
    with topology.file.at(item.place):
        x, y = (number(item[axis].text or "0", axis) for axis in "xy")
    # A screen counts y downwards.
    topology.add_node(name, name, item.place, (x, 0.0 - y), controlled=controlled)
    return name


def _dpid(name: str, stated: Item) -> int:
    """As in Mininet: the stated hex digits, or else the first number in the name."""
    if not stated.text:
        return int(digits[0]) if (digits := re.search(r"[0-9]{1,15}", name)) else 0
    if not re.fullmatch(r"[0-9a-f]{1,16}", digits_only := stated.text.replace(":", ""), re.I):
        raise stated.error(f"the dpid {stated.text!r} is not up to 16 hex digits")
    return int(digits_only, 16)
