"""Graphviz's DOT. YATES marks hosts with `type=host`, and its matrices have a row for each."""

import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from te_core.formats import graphs, limits
from te_core.formats.graphs import Edge, Vertex
from te_core.formats.input_file import InputFile
from te_core.formats.link_attributes import Attributes
from te_core.formats.raw_topology import check_size
from te_core.model import Network

_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_TOKEN = re.compile(rf"{_QUOTED}|/\*.*?(?:\*/|\Z)|//[^\n]*|#[^\n]*|->|--|[{{}}=]", re.S)
_ATTRIBUTES = re.compile(rf'{_QUOTED}|\[(?:{_QUOTED}|[^"\[\]])*+\]', re.S)
_NODE_NAME = re.compile(rf"{_QUOTED}|<.*>|[^:]*", re.S)
_DEFAULTS = ("graph", "node", "edge")


def read_network(file: InputFile) -> Network:
    graph = _parsed(file)
    reader = _Statements(graph["type"] == "digraph", graph["strict"])
    reader.read(graph, {"graph": reader.about, "node": {}, "edge": {}})
    vertices = []
    for name, values in reader.nodes.items():
        # A label is drawing, and may be markup, so only a numbered node is named by it.
        label = values.get("label", "")
        label = label if name.isdecimal() and label not in ("", "\\N") else name
        vertices.append(Vertex(name, values | {"label": label}, f"node {name}"))
    about = reader.about | _attributes(graph) | {"label": ""}
    topology = graphs.topology_of(file, about, vertices, list(reader.edges.values()))
    hosts = [name for name, values in reader.nodes.items() if values.get("type") == "host"]
    topology.attach_hosts(hosts, as_rows=True)
    return topology.network()


def _parsed(file: InputFile) -> Mapping[str, Any]:
    text = file.text()
    _check_limits(file, text)
    # pydot's grammar uses names that pyparsing has deprecated.
    with warnings.catch_warnings(action="ignore"):
        from pydot.dot_parser import graphparser
        from pyparsing import ParseBaseException

        try:
            found = graphparser.parse_string(_ATTRIBUTES.sub(_with_commas, text), parse_all=True)
        except ParseBaseException as error:
            cause = f"invalid DOT at or after {text[error.loc :][:30].partition(chr(10))[0]!r}"
            ended = "the file ends in the middle of the graph"
            raise file.error(cause if text[error.loc :].strip() else ended, error.lineno) from None
        except RecursionError:
            raise file.error("nests too deeply") from None
    if len(found) != 1:
        raise file.error(f"holds {len(found)} graphs, where one is needed")
    graph: Mapping[str, Any] = found[0].obj_dict
    return graph


def _with_commas(found: re.Match[str]) -> str:
    """DOT allows semicolons between attributes, but pydot does not."""
    return re.sub(rf"({_QUOTED})|;", lambda part: part[1] or ",", found[0], flags=re.S)


def _check_limits(file: InputFile, text: str) -> None:
    depth = links = 0
    for count, token in enumerate(_TOKEN.finditer(text)):
        depth += (token[0] == "{") - (token[0] == "}")
        links += token[0] in ("->", "--")
        if depth > limits.DOT_DEPTH:
            line = text.count("\n", 0, token.start()) + 1
            raise file.error(f"nests deeper than {limits.DOT_DEPTH} levels", line)
        if count > limits.VALUES:
            raise file.error(f"holds more than {limits.VALUES:,} values")
    check_size(file, 0, links)


class _Statements:
    """Collects nodes and edges in the file's order, with the defaults in force at each."""

    def __init__(self, directed: bool, strict: bool) -> None:
        self._directed, self._strict = directed, strict
        self.about: Attributes = {}
        self.nodes: dict[str, Attributes] = {}
        self.edges: dict[object, Edge] = {}

    def read(self, graph: Mapping[str, Any], defaults: dict[str, Attributes]) -> list[str]:
        """Read a graph or a subgraph, and return the nodes that it mentions."""
        mentioned = []
        for item in _in_order(graph):
            if item["type"] == "edge":
                tails, heads = (self._ends(point, defaults) for point in item["points"])
                self._add_edges(tails, heads, defaults["edge"], _attributes(item))
                mentioned += tails + heads
            elif item["type"] != "node":
                mentioned += self._ends(item, defaults)
            elif (keyword := item["name"].lower()) in _DEFAULTS:
                defaults[keyword].update(_attributes(item))
            else:
                (name,) = self._ends(item["name"], defaults)
                self.nodes[name].update(_attributes(item))
                mentioned.append(name)
        return list(dict.fromkeys(mentioned))

    def _ends(self, point: str | Mapping[str, Any], defaults: dict[str, Attributes]) -> list[str]:
        if not isinstance(point, str):
            return self.read(point, {kind: dict(values) for kind, values in defaults.items()})
        without_port = _NODE_NAME.match(point)
        assert without_port
        name = _unquoted(without_port[0])
        self.nodes.setdefault(name, dict(defaults["node"]))
        return [name]

    def _add_edges(
        self, tails: list[str], heads: list[str], usual: Attributes, own: Attributes
    ) -> None:
        for ends in ((tail, head) for tail in tails for head in heads):
            if len(self.edges) > limits.LINKS:
                return  # The graph is refused for its size.
            # In a strict graph, a repeated edge amends the first.
            key = (ends if self._directed else frozenset(ends)) if self._strict else len(self.edges)
            values = (self.edges[key].attributes if key in self.edges else usual) | own
            directed = self._directed and values.get("dir") not in ("both", "none")
            self.edges[key] = Edge(*ends, directed, values, f"edge from {ends[0]} to {ends[1]}")


def _in_order(graph: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    groups = (group for kind in ("nodes", "edges", "subgraphs") for group in graph[kind].values())
    return iter(sorted((item for group in groups for item in group), key=lambda i: i["sequence"]))


def _attributes(item: Mapping[str, Any]) -> Attributes:
    return {
        _unquoted(key).lower(): _unquoted(value or "") for key, value in item["attributes"].items()
    }


def _unquoted(text: str) -> str:
    return text[1:-1].replace('\\"', '"').replace("\\\n", "") if text.startswith('"') else text
