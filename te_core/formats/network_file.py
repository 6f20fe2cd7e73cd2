"""Reads Edgesteer's own network file, in YAML or JSON."""

import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from te_core.errors import InputError, unknown
from te_core.formats.document import Document, Path
from te_core.formats.raw_topology import (
    BY_MENTION,
    check_size,
    inferred_order,
    some,
    warn_of_lookalikes,
)
from te_core.formats.schema import (
    NULLS,
    VERSION_2_KEYS,
    VERSIONS,
    Header,
    LinkEntry,
    NodeEntry,
    validated,
)
from te_core.model import Attachment, Declared, Link, MatrixOrder, Network, Node
from te_core.units import format_duration, format_rate, parse_rate

_Nodes = list[tuple[Path, Node]]
_Links = list[tuple[Path, Link]]
_UNSTATED: dict[str, Any] = {"capacity": 0.0}
_EXPORT = "or save what a controller has discovered with `edgesteer ctl export -o FILE`"


def recognises(data: Any) -> bool:
    """Whether a document is meant as a network file, perhaps with a misspelt key."""
    if not isinstance(data, dict):
        return False
    known = list(Header.model_fields)
    meant = [(get_close_matches(key[:50].lower(), known, 1, 0.7) or [""])[0] for key in data]
    if "version" in meant and re.fullmatch(r"[12](\.0*)?", str(data.get("version"))):
        return "" not in meant or bool({"nodes", "links", "defaults", "partial"} & set(meant))
    return "" not in meant


def read_network(document: Document) -> Network:
    header, nodes, links = _read(document)
    # Without a controller, nothing is discovered. `links: []` states that there are none.
    if header.version > 1 and (not nodes or (len(nodes) > 1 and header.links is None)):
        lacking = "links" if nodes else "nodes and links"
        raise document.error(f"the {lacking} are left to discovery; list them, {_EXPORT}", ())
    return _network(header, nodes, _with_capacities(header, links, document), document)


def read_declared(document: Document) -> Declared:
    """Version 2 leaves to discovery what it does not state. Version 1 derives it."""
    header, nodes, links = _read(document)
    stated = tuple(node for _, node in nodes), tuple(link for _, link in links)
    if header.version == 1:
        fixed = _network(header, nodes, _with_capacities(header, links, document), document)
        return Declared(*stated, header.name, partial=False, fixed=fixed)
    if nodes:
        # Building a network checks the ports, so any capacity will do for those not stated.
        sized = [(path, replace(link, capacity=link.capacity or 1.0)) for path, link in links]
        _network(header, nodes, sized, document)
    elif not header.partial:
        raise document.error("no switch could join; list some, or set partial: true", ("nodes",))
    others = _node(header, {"name": ""}), _other_link(header)
    return Declared(*stated, header.name, bool(header.partial), *others)


def _other_link(header: Header) -> Link:
    values = _UNSTATED | header.defaults.link.given()
    values.pop("one_way", None)
    return Link("", "", **values)


def _read(document: Document) -> tuple[Header, _Nodes, _Links]:
    header = _header(document)
    links = list(_links(header, document))
    nodes = [] if header.nodes is None else list(_nodes(header, document))
    if header.nodes is None or header.partial:
        mentions = {name: path for path, ln in links for name in (ln.source, ln.target)}
        warn_of_lookalikes(document.file, mentions)
        listed = {node.name for _, node in nodes}
        nodes += [(p, _node(header, {"name": n})) for n, p in mentions.items() if n not in listed]
    check_size(document.file, len(nodes), len(links))
    _refuse_repeats("node name", ((node.name, path) for path, node in nodes), document)
    _refuse_repeats("dpid", ((node.dpid, (*path, "dpid")) for path, node in nodes), document)
    _refuse_repeats("prefix", _prefixes(nodes), document)
    _refuse_repeats("link id", ((link.id, (*path, "id")) for path, link in links), document)
    names = {node.name: None for _, node in nodes}
    for path, link in links:
        for key, name in (("from", link.source), ("to", link.target)):
            if name not in names:
                raise document.error(unknown("node", name, names), (*path, key))
    # Discovered links take the defaults, even if no listed link does.
    others: _Links = [(("defaults", "link"), _other_link(header))] if header.version > 1 else []
    _warn_of_missing_units(others + links, document)
    return header, nodes, links


def _network(header: Header, nodes: _Nodes, links: _Links, document: Document) -> Network:
    order = _matrix_order(header, [node.name for _, node in nodes], document)
    try:
        return Network([n for _, n in nodes], [link for _, link in links], header.name, order)
    except InputError as error:
        paths: dict[str | None, Path] = {f"node {node.name!r}": path for path, node in nodes}
        paths |= {f"link {link.source!r} to {link.target!r}": path for path, link in links}
        raise document.error(str(error), paths.get(error.place, ())) from None


def _matrix_order(header: Header, names: list[str], document: Document) -> MatrixOrder | None:
    if header.matrix_order is None:
        listed = header.nodes is not None and len(header.nodes) == len(names)
        return None if listed else inferred_order(names, BY_MENTION)
    known = dict.fromkeys(names)
    for index, name in enumerate(header.matrix_order):
        if name not in known:
            raise document.error(unknown("node", name, known), ("matrix_order", index))
    return MatrixOrder(header.matrix_order)


def _header(document: Document) -> Header:
    """The top level, with the version as a number, and `partial` decided."""
    if not isinstance(document.data, dict):
        raise document.error("a network file has the keys version, nodes and links", ())
    written = document.data.get("version")
    if written is None:
        validated(Header, document.data, document, ())
        raise document.error("the version is missing; add `version: 1` or `version: 2`", ())
    number = isinstance(written, str) and re.fullmatch(r"\s*(\d)(\.0*)?\s*", written)
    if not number or int(number[1]) not in VERSIONS:
        cause = f"this release reads version 1 or 2 of the network file, not {written!r}"
        raise document.error(cause, ("version",))
    header, version = validated(Header, document.data, document, ()), int(number[1])
    partial = version > 1 and (header.nodes is None if header.partial is None else header.partial)
    checked = header.model_copy(update={"version": version, "partial": partial})
    _check_keys(checked, header.given(), document, ())
    _check_keys(checked, header.defaults.link.given(), document, ("defaults", "link"))
    return checked


def _check_keys(header: Header, given: dict[str, Any], document: Document, path: Path) -> None:
    for key in given.keys() & VERSION_2_KEYS if header.version == 1 else ():
        raise document.error(f"{key} needs `version: 2`", (*path, key))


def _node(header: Header, given: dict[str, Any]) -> Node:
    values = header.defaults.node.given() | given
    if "attachments" in values:
        values["attachments"] = tuple(Attachment(**vars(each)) for each in values["attachments"])
    # From version 2 on, a node has no host port unless the file gives it one.
    values.setdefault("host_port", 1 if header.version == 1 else 0)
    return Node(**values)


def _prefixes(nodes: _Nodes) -> Iterator[tuple[Hashable, Path]]:
    for path, node in nodes:
        yield from ((prefix, (*path, "prefixes")) for prefix in node.prefixes)
        for index, attachment in enumerate(node.attachments or ()):
            yield from ((prefix, (*path, "attachments", index)) for prefix in attachment.prefixes)


def _with_capacities(header: Header, links: _Links, document: Document) -> _Links:
    default = document.file.settings.default_capacity
    for path, link in links:
        if not link.capacity and default is None:
            cause = "the link has no capacity; give one here or under defaults.link"
            if header.version > 1:
                cause += f", or use --default-capacity, {_EXPORT}"
            raise document.error(cause, path)
    rate = 0.0 if default is None else parse_rate(default)
    return [(path, link if link.capacity else replace(link, capacity=rate)) for path, link in links]


def _nodes(header: Header, document: Document) -> Iterator[tuple[Path, Node]]:
    entries: list[tuple[str | int, Any]]
    if isinstance(header.nodes, dict):
        entries = []
        for name, values in header.nodes.items():
            if isinstance(values, dict) and values.get("name", name) != name:
                raise document.error(f"node {name!r} has a second name", ("nodes", name, "name"))
            values = {} if values in NULLS else values
            entries.append((name, {**values, "name": name} if isinstance(values, dict) else values))
    elif isinstance(header.nodes, list):
        entries = [
            (i, {"name": v} if isinstance(v, str) else v) for i, v in enumerate(header.nodes)
        ]
    else:
        raise document.error("nodes must be a list, or a mapping from names", ("nodes",))
    for key, values in entries:
        path = "nodes", key
        given = validated(NodeEntry, values, document, path).given()
        _check_keys(header, given, document, path)
        if "attachments" in given and "host_port" in given:
            raise document.error("give host_port or attachments, not both", (*path, "host_port"))
        if header.version > 1 and values.get("attachments", ()) is None:
            cause = "attachments is blank, so every port without a cable is an edge port"
            document.file.warn(f"{cause}; for none, write `attachments: []`", document.place(path))
        no_port = "host_port" in values and "host_port" not in given
        if header.version > 1 and no_port:
            given["host_port"] = 0
        elif header.version == 1 and (no_port or given.get("prefixes") == ()):
            cause = "in version 1 every node has a host port and prefixes, so defaults are used"
            remedy = "for a node with none, write `version: 2` and `attachments: []`"
            document.file.warn(f"{cause}; {remedy}", document.place(path))
        yield path, _node(header, given)


def _links(header: Header, document: Document) -> Iterator[tuple[Path, Link]]:
    if not isinstance(header.links, list | None):
        raise document.error("links must be a list; start each with a dash", ("links",))
    check_size(document.file, 0, len(header.links or ()))
    defaults = header.defaults.link.given()
    for index, written in enumerate(header.links or ()):
        path = ("links", index)
        if isinstance(written, list) and len(written) == 2:
            written = {"from": written[0], "to": written[1]}
        elif not isinstance(written, dict):
            raise document.error("write a link as {from: A, to: B} or as [A, B]", path)
        entry = validated(LinkEntry, written, document, path)
        _check_keys(header, entry.given(), document, path)
        _check_keys(header, entry.reverse.given() if entry.reverse else {}, document, path)
        values = _UNSTATED | defaults | entry.given()
        one_way, reverse = values.pop("one_way", False), values.pop("reverse", None)
        if one_way and reverse:
            raise document.error("a one-way link has no reverse", (*path, "reverse"))
        link = Link(**values)
        yield path, link
        if not one_way:
            values |= {"source": link.target, "source_port": link.target_port, "id": ""}
            values |= {"target": link.source, "target_port": link.source_port}
            yield path, Link(**values | (reverse.given() if reverse else {}))


def _refuse_repeats(what: str, uses: Iterable[tuple[Hashable, Path]], document: Document) -> None:
    first: dict[Hashable, Path] = {}
    for value, path in uses:
        if value and value in first:
            cause = f"the {what} {value} is used twice, first at {document.place(first[value])}"
            raise document.error(cause, path)
        first[value] = path


def _warn_of_missing_units(links: _Links, document: Document) -> None:
    odd = [(path, format_rate(link.capacity)) for path, link in links if 0 < link.capacity < 1e3]
    odd += [(path, format_duration(link.delay)) for path, link in links if link.delay >= 1]
    if odd:
        found = some({f"{value} ({document.place(path)})": None for path, value in odd})
        document.file.warn(f"is a unit missing? Bare numbers are bit/s and seconds: {found}")
