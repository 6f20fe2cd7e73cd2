"""Detects a file's format from its content, and calls the reader for that format."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from pathlib import PurePath

from te_core.errors import InputError
from te_core.formats import (
    archives,
    demand_tables,
    edge_list,
    graphs,
    network_file,
    npy,
    repetita,
    sndlib,
    totem,
)
from te_core.formats.document import Document, read_json, read_yaml
from te_core.formats.input_file import InputFile
from te_core.formats.markup import read_gml, read_xml
from te_core.formats.raw_topology import some
from te_core.formats.series import Sample
from te_core.formats.table import TableFinder
from te_core.formats.times import stamp_in
from te_core.model import Declared, Network


class Syntax(Enum):
    NPY = auto()
    XML = auto()
    JSON = auto()
    SNDLIB = auto()
    REPETITA_GRAPH = auto()
    REPETITA_DEMANDS = auto()
    GML = auto()
    YAML = auto()
    TABLE = auto()


_SIGNATURES = {
    Syntax.XML: r"\A\s*<[?!a-z]",
    Syntax.JSON: r"\A(\s*//.*\n){0,50}\s*(\{|\[\s*[\[{\"\d])",
    Syntax.SNDLIB: r"^[ \t]*(\?SNDlib|(META|NODES|LINKS|DEMANDS)[ \t]*\([ \t]*\)?[ \t]*$)",
    Syntax.REPETITA_GRAPH: r"^[ \t]*NODES[ \t]+\d+[ \t]*$",
    Syntax.REPETITA_DEMANDS: r"^[ \t]*DEMANDS[ \t]+\d+[ \t]*$",
    Syntax.GML: r"^[ \t]*graph\s{0,99}\[",
    # Case-sensitive, since an exported table may have "Version: 2" or "Nodes: 12" above it.
    Syntax.YAML: r"""^[ \t{"']*(?-i:version|nodes|links|defaults)["']?[ \t]*:""",
}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "is an Excel workbook; save it as CSV",
    b"\x28\xb5\x2f\xfd": "is compressed with zstd; use gzip, bzip2, xz or zip",
    b"7z\xbc\xaf": "is a 7-Zip archive; use gzip, bzip2, xz or zip",
    b"\x1f\x8b": "is compressed twice; unpack it once",
    b"version https://git-lfs": "is a Git LFS pointer; fetch the file with `git lfs pull`",
}
_WEB_PAGE = re.compile(r"\s*<(!doctype html|html)", re.I)


class _NoDemands(InputError):
    """The file holds only a network."""


def read_network(file: InputFile) -> Network:
    found = _network_or_native(file)
    return network_file.read_network(found) if isinstance(found, Document) else found


def read_declared(file: InputFile) -> Declared:
    found = _network_or_native(file)
    if isinstance(found, Document):
        return network_file.read_declared(found)
    return Declared(name=found.name, partial=False, fixed=found)


def _network_or_native(file: InputFile) -> Network | Document:
    if (files := archives.members(file)) is not None:
        if len(files) != 1:
            names = some([PurePath(member.name).name for member in files]) or "nothing"
            raise file.error(f"holds {names}; a network is one file")
        file = replace(files[0], container="")
    match _syntax(file):
        case Syntax.REPETITA_GRAPH:
            return repetita.read_network(file)
        case Syntax.SNDLIB:
            return sndlib.from_native(file).network()
        case Syntax.GML:
            return graphs.from_gml(file, read_gml(file))
        case Syntax.XML:
            return _xml_network(file)
        case Syntax.YAML:
            return read_yaml(file)
        case Syntax.JSON:
            document = _json_or_flow_yaml(file)
            if graphs.is_node_link(document.data):
                return graphs.from_node_link(document)
            return document
        case Syntax.TABLE:
            return edge_list.read_network(TableFinder(file))
        case _:
            raise file.error("holds demands, not a network")


def sample_reader(file: InputFile, network: Network) -> Callable[[], Iterator[Sample]]:
    """A function that reads the matrices in a file, a folder or an archive, anew at each call."""
    files = archives.members(file)
    if files is None:
        return partial(_samples, file, network)
    return partial(_samples_of_all, files, network)


def _syntax(file: InputFile) -> Syntax:
    if file.magic.startswith(npy.MAGIC):
        return Syntax.NPY
    for magic, cause in _UNSUPPORTED.items():
        if file.magic.startswith(magic):
            raise file.error(cause)
    head = file.head
    if not head.strip() and len(file.magic) < 1000:
        raise file.error("is empty")
    if "\0" in head:
        line = head.count("\n", 0, head.index("\0")) + 1
        raise file.error("holds a NUL character, so it is not text in a known encoding", line)
    if _WEB_PAGE.match(head):
        raise file.error("is a web page; download the raw file")
    found = (syntax for syntax, regex in _SIGNATURES.items() if re.search(regex, head, re.M | re.I))
    named_yaml = file.name.lower().endswith((".yaml", ".yml")) and ":" in head
    return next(found, Syntax.YAML if named_yaml else Syntax.TABLE)


def _json_or_flow_yaml(file: InputFile) -> Document:
    try:
        return read_json(file)
    except InputError as not_json:
        # Fall back on YAML, which accepts flow-style files and JSON with a trailing comma.
        if not_json.cause.startswith("invalid JSON") and "version" in file.head:
            with suppress(InputError):
                document = read_yaml(file)
                data = document.data
                if isinstance(data, dict) and "version" in data and not graphs.is_node_link(data):
                    return document
        raise not_json from None


def _xml_network(file: InputFile) -> Network:
    root = read_xml(file)
    match root.tag:
        case "graphml":
            return graphs.from_graphml(file, root)
        case "network":
            return sndlib.from_xml(file, root).network()
        case "domain":
            return totem.read_network(file, root)
        case "trafficmatrixfile" | "intratm":
            raise file.error("holds demands, not a network")
    raise file.error(f"<{root.tag}> starts no GraphML, SNDlib or TOTEM network", root.line)


def _samples_of_all(files: list[InputFile], network: Network) -> Iterator[Sample]:
    for member in files:
        name = PurePath(member.name).name
        try:
            # Read a copy, so that the bytes that it caches are freed after each member.
            for sample in _samples(replace(member), network):
                time = stamp_in(name) if sample.time is None else sample.time
                yield Sample(sample.matrix, time)
        except _NoDemands:
            member.warn(f"skipped {name}, which is a network")


def _samples(file: InputFile, network: Network) -> Iterator[Sample]:
    match _syntax(file):
        case Syntax.NPY:
            return npy.read_demands(file, network)
        case Syntax.REPETITA_DEMANDS:
            return repetita.read_demands(file, network)
        case Syntax.SNDLIB:
            return sndlib.from_native(file).samples(network)
        case Syntax.TABLE:
            return demand_tables.read_demands(file, network)
        case Syntax.JSON:
            document = read_json(file)
            if graphs.is_node_link(document.data):
                return graphs.node_link_demands(document, network)
            raise file.error("is JSON, but demands are read from CSV, REPETITA, XML or .npy")
        case Syntax.XML:
            root = read_xml(file)
            if root.tag == "network":
                return sndlib.from_xml(file, root).samples(network)
            if root.tag in ("trafficmatrixfile", "intratm"):
                return totem.read_demands(file, root, network)
            if root.tag not in ("graphml", "domain"):
                raise file.error(f"<{root.tag}> starts no SNDlib or TOTEM matrix", root.line)
        case Syntax.YAML if "links" not in file.head:
            return demand_tables.read_demands(file, network)
    raise _NoDemands("holds a network but no demands; gravity makes some", file.name)
