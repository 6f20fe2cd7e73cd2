"""Reads Edgesteer's own network file, in YAML or JSON."""

import re
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from te_core.errors import InputError, unknown
from te_core.formats.document import Document, Path
from te_core.formats.raw_topology import check_size, some, warn_of_lookalikes
from te_core.formats.schema import NULLS, VERSION, Header, LinkEntry, NodeEntry, validated
from te_core.model import Link, Network, Node
from te_core.units import format_duration, format_rate, parse_rate


def read_network(document: Document) -> Network:
    _check_version(document)
    header = validated(Header, document.data, document, ())
    links = list(_links(header, document))
    if header.nodes is None:
        mentions = {name: path for path, ln in links for name in (ln.source, ln.target)}
        warn_of_lookalikes(document.file, mentions)
        defaults = header.defaults.node.given()
        nodes = [(path, Node(name, **defaults)) for name, path in mentions.items()]
    else:
        nodes = list(_nodes(header, document))
    check_size(document.file, len(nodes), len(links))
    _refuse_repeats("node name", ((node.name, path) for path, node in nodes), document)
    _refuse_repeats("dpid", ((node.dpid, (*path, "dpid")) for path, node in nodes), document)
    prefixes = ((prefix, (*path, "prefixes")) for path, node in nodes for prefix in node.prefixes)
    _refuse_repeats("prefix", prefixes, document)
    _refuse_repeats("link id", ((link.id, (*path, "id")) for path, link in links), document)
    names = {node.name: None for _, node in nodes}
    for path, link in links:
        for key, name in (("from", link.source), ("to", link.target)):
            if name not in names:
                raise document.error(unknown("node", name, names), (*path, key))
    _warn_of_missing_units(links, document)
    try:
        return Network([node for _, node in nodes], [link for _, link in links], header.name)
    except InputError as error:
        paths: dict[str | None, Path] = {f"node {node.name!r}": path for path, node in nodes}
        paths |= {f"link {link.source!r} to {link.target!r}": path for path, link in links}
        raise document.error(str(error), paths.get(error.place, ())) from None


def _check_version(document: Document) -> None:
    if not isinstance(document.data, dict):
        raise document.error("a network file has the keys version, nodes and links", ())
    version = document.data.get("version")
    if version is None:
        validated(Header, document.data, document, ())
        raise document.error(f"the version is missing; add `version: {VERSION}`", ())
    if not isinstance(version, str) or not re.fullmatch(rf"\s*{VERSION}(\.0*)?\s*", version):
        cause = f"this release reads version {VERSION} of the network file, not {version!r}"
        raise document.error(cause, ("version",))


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
    defaults = header.defaults.node.given()
    for key, values in entries:
        entry = validated(NodeEntry, values, document, ("nodes", key))
        yield ("nodes", key), Node(**defaults | entry.given())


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
        values = defaults | entry.given()
        one_way, reverse = values.pop("one_way", False), values.pop("reverse", None)
        if one_way and reverse:
            raise document.error("a one-way link has no reverse", (*path, "reverse"))
        if "capacity" not in values:
            if document.file.settings.default_capacity is None:
                cause = "the link has no capacity; give one here or under defaults.link"
                raise document.error(cause, path)
            values["capacity"] = parse_rate(document.file.settings.default_capacity)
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


def _warn_of_missing_units(links: list[tuple[Path, Link]], document: Document) -> None:
    odd = [(path, format_rate(link.capacity)) for path, link in links if link.capacity < 1e3]
    odd += [(path, format_duration(link.delay)) for path, link in links if link.delay >= 1]
    if odd:
        found = some({f"{value} ({document.place(path)})": None for path, value in odd})
        document.file.warn(f"is a unit missing? Bare numbers are bit/s and seconds: {found}")
