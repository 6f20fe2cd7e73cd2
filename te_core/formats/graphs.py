"""Graphs with free attributes: GML and GraphML, as in the Topology Zoo, and networkx's own."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from te_core.errors import InputError
from te_core.formats import link_attributes
from te_core.formats.document import Document
from te_core.formats.input_file import InputFile
from te_core.formats.link_attributes import Attributes
from te_core.formats.markup import Element
from te_core.formats.matrices import PairSums
from te_core.formats.numbers import amount, number, unit_of
from te_core.formats.raw_topology import (
    BY_LIST,
    BY_MENTION,
    Place,
    Position,
    RawLink,
    RawTopology,
    check_size,
)
from te_core.formats.series import Sample
from te_core.model import Network
from te_core.units import rate_unit

_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_GLOBE_KEYS = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"))
_STRING = r"'(?:[^'\\]|\\.)*+'"
#: An item of a Python dictionary that holds a string or a number, perhaps one of NumPy's.
_ITEM = re.compile(rf"({_STRING}): (?:np\.\w+\()?({_STRING}|[\w.+-]+)\)?(?:, |$)")


class Vertex(NamedTuple):
    key: str
    attributes: Attributes
    place: Place


class Edge(NamedTuple):
    source: str
    target: str
    directed: bool
    attributes: Attributes
    place: Place


def from_gml(file: InputFile, root: Element) -> Network:
    graph = _only_graph(file, root)
    with file.at(graph.line):
        directed = _truth(graph.get("directed"), False, "directed")
    vertices = []
    for node in graph.all("node"):
        drawn = {key: box.get(key) for box in node.all("graphics") for key in "xy"}
        vertices.append(Vertex(node.get("id"), drawn | node.attributes, node.line))
    edges = [
        Edge(edge.get("source"), edge.get("target"), directed, edge.attributes, edge.line)
        for edge in graph.all("edge")
    ]
    return topology_of(file, graph.attributes, vertices, edges).network()


def from_graphml(file: InputFile, root: Element) -> Network:
    graph = _only_graph(file, root)
    for hyperedge in graph.descendants("hyperedge"):
        raise file.error("a link has two ends, so hyperedges cannot be read", hyperedge.line)
    keys = {key.get("id"): key for key in root.all("key")}
    names = {name: (key.get("attr.name") or name).lower() for name, key in keys.items()}
    defaults = {
        tag: {
            names[name]: key.text_at("default")
            for name, key in keys.items()
            if key.get("for") in (tag, "all", "") and key.text_at("default")
        }
        for tag in ("graph", "node", "edge")
    }

    def attributes(element: Element) -> Attributes:
        values = dict(defaults[element.tag])
        for data in element.all("data"):
            values[names.get(data.get("key"), data.get("key").lower())] = data.text.strip()
            # yEd stores a node's label and position inside its graphics data.
            for label in data.descendants("nodelabel"):
                values.setdefault("label", label.text)
            for box in data.descendants("geometry"):
                values = {"x": box.get("x"), "y": box.get("y")} | values
        return values

    vertices = [Vertex(n.get("id"), attributes(n), n.line) for n in graph.descendants("node")]
    edges = []
    for edge in graph.descendants("edge"):
        with file.at(edge.line):
            usual = graph.get("edgedefault").lower() == "directed"
            directed = _truth(edge.get("directed"), usual, "directed")
        ends = edge.get("source"), edge.get("target")
        edges.append(Edge(*ends, directed, attributes(edge), edge.line))
    return topology_of(file, attributes(graph), vertices, edges).network()


def is_node_link(data: Any) -> bool:
    if not isinstance(data, dict):
        return False
    links = data.get("links")
    first = links[0] if isinstance(links, list) and links else None
    return bool({"directed", "multigraph"} & data.keys()) or (
        "version" not in data
        and ("edges" in data or (isinstance(first, dict) and "source" in first))
    )


def from_node_link(document: Document) -> Network:
    file, data = document.file, document.data
    with file.at(None):
        directed = _truth(_text(data.get("directed")), False, "directed")
    edges = [
        Edge(values.get("source", ""), values.get("target", ""), directed, values, place)
        for place, values in _objects(document, "edges" if "edges" in data else "links")
    ]
    graph = data.get("graph")
    about = _attributes(graph) if isinstance(graph, dict) else {}
    return topology_of(file, about, _json_vertices(document), edges).network()


def from_edge_list(file: InputFile) -> Network:
    """What networkx's `write_edgelist` writes: `A B {'capacity': 10}`."""
    vertices: dict[str, Vertex] = {}
    edges = []
    for line, text in enumerate(file.text().split("\n"), 1):
        if not text.strip() or text.startswith("#"):
            continue
        found = re.fullmatch(r"(\S+) (\S+) \{(.*)\}", text.strip())
        if not found or not re.fullmatch(f"(?:{_ITEM.pattern})*+", found[3]):
            raise file.error("expected two nodes and plain values: A B {'capacity': 10}", line)
        items = ([part.strip("'") for part in item] for item in _ITEM.findall(found[3]))
        values = _attributes({key: None if value == "None" else value for key, value in items})
        edges.append(Edge(found[1], found[2], False, values, line))
        vertices |= {name: Vertex(name, {}, line) for name in (found[1], found[2])}
        check_size(file, len(vertices), len(edges))
    topology = topology_of(file, {}, list(vertices.values()), edges, BY_MENTION)
    topology.guess_directions()
    return topology.network()


def node_link_demands(document: Document, network: Network) -> Iterator[Sample]:
    """The `demands` attribute of the graph, where topohub keeps those of SNDlib."""
    file, graph = document.file, document.data.get("graph")
    rows: Any = graph.get("demands") if isinstance(graph, dict) else None
    if not rows or not isinstance(rows, dict):
        raise file.network_only()
    names = {vertex.key: _label(vertex) or vertex.key for vertex in _json_vertices(document)}
    sums = PairSums(network)
    for one, row in rows.items():
        with file.at(f"graph.demands.{one}"):
            if not isinstance(row, dict):
                raise InputError("expected an object of rates by destination")
            for other, rate in row.items():
                ends = str(names.get(one, one)), str(names.get(other, other))
                sums.add(*ends, amount(_text(rate), "demand"))
    yield Sample(sums.matrix() * rate_unit(unit_of(file, "demand", None, "Mbps")))


def _only_graph(file: InputFile, root: Element) -> Element:
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise file.error(f"holds {len(graphs)} graphs, where one is needed")
    return graphs[0]


def _json_vertices(document: Document) -> list[Vertex]:
    # D3's nodes have no ids, and its links refer to nodes by index.
    return [
        Vertex(values.get("id", str(index)), values, place)
        for index, (place, values) in enumerate(_objects(document, "nodes"))
    ]


def _objects(document: Document, key: str) -> Iterator[tuple[Place, Attributes]]:
    items = document.data.get(key)
    if not isinstance(items, list):
        raise document.error(f"expected a list called {key!r}", ())
    for index, item in enumerate(items):
        if not isinstance(item, dict):
            raise document.error("expected an object", (key, index))
        yield f"{key}[{index}]", _attributes(item)


def _attributes(item: dict[str, Any]) -> Attributes:
    return {key.strip().lower(): _text(value) for key, value in item.items()}


def _text(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_text, value))
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else "{...}" if isinstance(value, dict) else json.dumps(value)


def topology_of(
    file: InputFile,
    about: Attributes,
    vertices: Sequence[Vertex],
    edges: Sequence[Edge],
    order: str = BY_LIST,
) -> RawTopology:
    check_size(file, len(vertices), len(edges))
    name = about.get("label") or about.get("name") or about.get("network", "")
    topology = RawTopology(file, name, order)
    labelled = any(map(_label, vertices))
    # If some nodes are marked controlled and none uncontrolled, unmarked nodes are uncontrolled.
    marks = {_TRUTHS.get(v.attributes.get("controlled", "").lower()) for v in vertices}
    usually_controlled = False in marks or True not in marks
    for vertex in vertices:
        with file.at(vertex.place):
            if not vertex.key:
                raise InputError("the node has no id")
            mark = vertex.attributes.get("controlled", "")
            topology.add_node(
                vertex.key,
                _label(vertex) if labelled else vertex.key,
                vertex.place,
                *_position(vertex.attributes),
                controlled=_truth(mark, usually_controlled, "controlled"),
            )
    for edge in edges:
        with file.at(edge.place):
            topology.add_link(_link(edge, about, file))
    return topology


def _label(vertex: Vertex) -> str:
    return (vertex.attributes.get("label") or vertex.attributes.get("name", "")).strip()


def _position(values: Attributes) -> tuple[Position | None, bool]:
    """A node's position, and whether it is a longitude and a latitude."""
    for keys in (*_GLOBE_KEYS, ("x", "y")):
        if all(values.get(key) for key in keys):
            x, y = (number(values[key], key) for key in keys)
            return (x, y), keys in _GLOBE_KEYS
    pair = values.get("pos", "").strip("()[]!").replace(",", " ").split()
    if len(pair) == 2:
        return (number(pair[0], "position"), number(pair[1], "position")), False
    return None, False


def _link(edge: Edge, about: Attributes, file: InputFile) -> RawLink:
    if not (edge.source and edge.target):
        raise InputError("a link needs a source and a target")
    link = RawLink(edge.source, edge.target, edge.place, two_way=not edge.directed)
    link_attributes.fill(link, edge.attributes, about, file)
    return link


def _truth(text: str, default: bool, what: str) -> bool:
    if text and text.lower() not in _TRUTHS:
        raise InputError(f"{what} must be true or false, not {text!r}")
    return _TRUTHS[text.lower()] if text else default
