"""Graphviz's DOT. YATES marks hosts with `type=host`, and its matrices have a row for each.

pydot is not used: it reads `capacity=1e9` as 1, and each level of braces doubles its time.
"""

import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from te_core.errors import InputError
from te_core.formats import graphs, limits
from te_core.formats.graphs import Edge, Vertex
from te_core.formats.input_file import InputFile
from te_core.formats.link_attributes import Attributes
from te_core.formats.raw_topology import check_size
from te_core.model import Network

_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_TOKEN = re.compile(
    r"(?P<blank>\s+|/\*.*?(?:\*/|\Z)|(?://|#)[^\n]*)"
    rf"|(?P<quoted>{_QUOTED}(?:\s*+\+\s*+{_QUOTED})*+)"
    r"|<(?P<markup>(?:[^<>]|<[^<>]*+>)*+)>"
    r"|(?P<word>-?[\d.]++e[+-]\d+|-?[\w.]+)"
    r"|->|--|.",
    re.S | re.I,
)
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_NAME, _END = "name", "end"

#: The attributes in force for each of `graph`, `node` and `edge`.
Defaults = dict[str, Attributes]


class _Token(NamedTuple):
    #: `_NAME`, `_END`, a keyword or a mark.
    kind: str
    text: str
    line: int


def read_network(file: InputFile) -> Network:
    graph = _Parser(file)
    graph.read()
    vertices = []
    for name, values, line in graph.nodes.values():
        # A label is drawing, and may be markup, so only a numbered node is named by it.
        label = values.get("label", "")
        label = label if name.isdecimal() and label not in ("", "\\N") else name
        vertices.append(Vertex(name, values | {"label": label}, line))
    about = graph.about | {"label": ""}
    topology = graphs.topology_of(file, about, vertices, list(graph.edges.values()))
    hosts = [vertex.key for vertex in vertices if vertex.attributes.get("type") == "host"]
    topology.attach_hosts(hosts, as_rows=True)
    return topology.network()


def _tokens(file: InputFile) -> Iterator[_Token]:
    line, values = 1, 0
    for found in _TOKEN.finditer(file.text().rstrip()):
        text, kind = found[0], found.lastgroup
        if kind == "quoted":
            joined = "".join(part[1:-1] for part in re.findall(_QUOTED, text, re.S))
            yield _Token(_NAME, joined.replace('\\"', '"').replace("\\\n", ""), line)
        elif kind is None or text.lower() in _KEYWORDS:
            yield _Token(text.lower(), text, line)
        elif kind != "blank":
            yield _Token(_NAME, found[kind], line)
        line += text.count("\n")
        if (values := values + (kind not in ("blank", None) or text == "{")) > limits.VALUES:
            raise file.error(f"holds more than {limits.VALUES:,} values", line)
    yield _Token(_END, "", line)


class _Parser:
    """Collects nodes and edges in the file's order, with the defaults in force at each."""

    def __init__(self, file: InputFile) -> None:
        self._file, self._tokens = file, _tokens(file)
        self._next = next(self._tokens)
        self._directed = self._strict = False
        self.about: Attributes = {}
        self.nodes: dict[str, Vertex] = {}
        self.edges: dict[object, Edge] = {}

    def read(self) -> None:
        self._strict = bool(self._take("strict"))
        self._directed = self._need("graph", "digraph").kind == "digraph"
        self._take(_NAME)
        self._block({"graph": self.about, "node": {}, "edge": {}}, 1)
        self._take(";")
        if self._next.kind in ("strict", "graph", "digraph"):
            raise self._file.error("holds several graphs, where one is needed", self._next.line)
        if self._next.kind != _END:
            raise self._unexpected("the end of the file")

    def _block(self, defaults: Defaults, depth: int) -> list[str]:
        """Read the statements between braces, and return the nodes that they mention."""
        line = self._need("{").line
        if depth > limits.DEPTH:
            raise self._file.error(f"nests deeper than {limits.DEPTH} levels", line)
        mentioned: dict[str, None] = {}
        while not self._take("}"):
            if keyword := self._take(*defaults):
                defaults[keyword.kind].update(self._attributes())
            elif not self._take(";"):
                mentioned |= dict.fromkeys(self._statement(defaults, depth))
        return list(mentioned)

    def _statement(self, defaults: Defaults, depth: int) -> list[str]:
        line, name = self._next.line, self._take(_NAME)
        if name and self._take("="):
            defaults["graph"][name.text.lower()] = self._need(_NAME).text
            return []
        chain = [self._ends(name, defaults, depth)]
        while self._take("->", "--"):
            chain.append(self._ends(self._take(_NAME), defaults, depth))
        own = self._attributes()
        for node in chain[0] if len(chain) == 1 else ():
            self.nodes[node].attributes.update(own)
        for tails, heads in pairwise(chain):
            for ends in product(tails, heads):
                self._add_edge(ends, defaults["edge"], own, line)
        return [node for nodes in chain for node in nodes]

    def _ends(self, name: _Token | None, defaults: Defaults, depth: int) -> list[str]:
        """The nodes of a list that starts with `name`, or else of a subgraph."""
        if not name:
            if self._take("subgraph"):
                self._take(_NAME)
            elif self._next.kind != "{":
                raise self._unexpected("a node")
            return self._block({kind: dict(values) for kind, values in defaults.items()}, depth + 1)
        names = []
        while name:
            names.append(name.text)
            if name.text not in self.nodes:
                self.nodes[name.text] = Vertex(name.text, dict(defaults["node"]), name.line)
                check_size(self._file, len(self.nodes), 0)
            # Skip the port.
            while self._take(":"):
                self._need(_NAME)
            name = self._take(",") and self._need(_NAME)
        return names

    def _attributes(self) -> Attributes:
        values = {}
        while self._take("["):
            while not self._take("]"):
                key = self._need(_NAME).text.lower()
                self._need("=")
                values[key] = self._need(_NAME).text
                self._take(",", ";")
        return values

    def _add_edge(
        self, ends: tuple[str, str], usual: Attributes, own: Attributes, line: int
    ) -> None:
        # In a strict graph, a repeated edge amends the first.
        key = (ends if self._directed else frozenset(ends)) if self._strict else len(self.edges)
        values = (self.edges[key].attributes if key in self.edges else usual) | own
        directed = self._directed and values.get("dir") not in ("both", "none")
        self.edges[key] = Edge(*ends, directed, values, line)
        check_size(self._file, 0, len(self.edges))

    def _take(self, *kinds: str) -> _Token | None:
        if (token := self._next).kind not in kinds:
            return None
        self._next = next(self._tokens)
        return token

    def _need(self, *kinds: str) -> _Token:
        if token := self._take(*kinds):
            return token
        raise self._unexpected("a name or a value" if _NAME in kinds else repr(kinds[0]))

    def _unexpected(self, expected: str) -> InputError:
        kind, text, line = self._next
        if kind == _END:
            return self._file.error("the file ends in the middle of the graph", line)
        return self._file.error(f"invalid DOT: expected {expected}, not {text!r}", line)
