"""containerlab's topology files."""

from typing import Any

from te_core.formats import link_values
from te_core.formats.document import Document, Item
from te_core.formats.raw_topology import RawLink, RawTopology, counted
from te_core.model import Network

#: Endpoints that lead out of the lab.
_OUTSIDE = ("host", "mgmt-net", "macvlan", "vxlan", "vxlan-stitch", "dummy")
_NETEM = {"capacity": ("rate", "kbps"), "delay": ("delay", None), "loss": ("loss", None)}


def recognises(data: Any) -> bool:
    topology = data.get("topology") if isinstance(data, dict) else None
    return isinstance(topology, dict) and "nodes" in topology


def read_network(document: Document) -> Network:
    file, root = document.file, Item.of(document)
    topology = RawTopology(file, root["name"].text)
    for name, node in root["topology"]["nodes"].entries().items():
        topology.add_node(name, name, node.place)
    outside = 0
    for item in root["topology"]["links"].elements():
        ends = item["endpoints"].elements()
        if not item["endpoint"].value and len(ends) != 2:
            raise item.error('a link needs two endpoints, such as ["r1:eth1", "r2:eth1"]')
        names = [_node(end) for end in ends]
        if not ends or any(name in _OUTSIDE and name not in topology.nodes for name in names):
            outside += 1
            continue
        forth, back = (RawLink(a, b, item.place, delay=0) for a, b in (names, names[::-1]))
        # The brief form lists the impairments beside the endpoints, in the same order.
        netems = dict(enumerate(item["netem"].elements()))
        for index, (link, end) in enumerate(zip((forth, back), ends, strict=True)):
            if netem := (end["netem"] if isinstance(end.value, dict) else netems.get(index)):
                stated = {key: (netem[name].text, unit) for key, (name, unit) in _NETEM.items()}
                with file.at(netem.place):
                    link_values.fill(link, stated, file)
        topology.add_cable(forth, back)
    if outside:
        file.warn(f"left out {counted(outside, 'link')} to outside the lab")
    return topology.network()


def _node(end: Item) -> str:
    return end["node"].name if isinstance(end.value, dict) else end.name.partition(":")[0]
