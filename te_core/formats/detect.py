"""Tells formats apart by their content, and hands a file to its reader."""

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
from te_core.formats.input_file import Source
from te_core.formats.markup import read_gml, read_xml
from te_core.formats.raw_topology import some
from te_core.formats.series import Sample
from te_core.formats.table import Opening
from te_core.formats.times import stamp_in
from te_core.model.network import Network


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


_SIGNS = {
    Syntax.XML: r"\A\s*<[?!a-z]",
    Syntax.JSON: r"\A(\s*//.*\n){0,50}\s*(\{|\[\s*[\[{\"\d])",
    Syntax.SNDLIB: r"^[ \t]*(\?SNDlib|(META|NODES|LINKS|DEMANDS)[ \t]*\([ \t]*\)?[ \t]*$)",
    Syntax.REPETITA_GRAPH: r"^[ \t]*NODES[ \t]+\d+[ \t]*$",
    Syntax.REPETITA_DEMANDS: r"^[ \t]*DEMANDS[ \t]+\d+[ \t]*$",
    Syntax.GML: r"^[ \t]*graph\s{0,99}\[",
    # Above an exported table there may be a "Version: 2" or a "Nodes: 12".
    Syntax.YAML: r"""^[ \t{"']*(?-i:version|nodes|links|defaults)["']?[ \t]*:""",
}
_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "is an Excel workbook; save it as CSV",
    b"\x28\xb5\x2f\xfd": "is compressed with zstd; use gzip, bzip2, xz or zip",
    b"7z\xbc\xaf": "is a 7-Zip archive; use gzip, bzip2, xz or zip",
    b"\x1f\x8b": "is compressed twice; unpack it once",
    b"version https://git-lfs": "is a Git LFS pointer; fetch the file with `git lfs pull`",
}
_WEB_PAGE = re.compile(r"\s*<(!doctype html|html)", re.I)


class _NoDemands(InputError):
    """The file is a network and nothing else."""


def read_network(source: Source) -> Network:
    if (files := archives.members(source)) is not None:
        if len(files) != 1:
            names = some([PurePath(file.name).name for file in files]) or "nothing"
            raise source.error(f"holds {names}; a network is one file")
        source = replace(files[0], container="")
    match _syntax(source):
        case Syntax.REPETITA_GRAPH:
            return repetita.read_network(source)
        case Syntax.SNDLIB:
            return sndlib.from_native(source).network()
        case Syntax.GML:
            return graphs.from_gml(source, read_gml(source))
        case Syntax.XML:
            return _xml_network(source)
        case Syntax.YAML:
            return network_file.read_network(read_yaml(source))
        case Syntax.JSON:
            document = _json_or_flow_yaml(source)
            if graphs.is_node_link(document.data):
                return graphs.from_node_link(document)
            return network_file.read_network(document)
        case Syntax.TABLE:
            return edge_list.read_network(Opening(source))
        case _:
            raise source.error("holds demands, not a network")


def sample_reader(source: Source, network: Network) -> Callable[[], Iterator[Sample]]:
    """A function that reads the matrices in a file, a folder or an archive, anew at each call."""
    files = archives.members(source)
    if files is None:
        return partial(_samples, source, network)
    return partial(_samples_of_all, files, network)


def _syntax(source: Source) -> Syntax:
    if source.magic.startswith(npy.MAGIC):
        return Syntax.NPY
    for magic, cause in _OTHER_FILES.items():
        if source.magic.startswith(magic):
            raise source.error(cause)
    head = source.head
    if not head.strip() and len(source.magic) < 1000:
        raise source.error("is empty")
    if "\0" in head:
        line = head.count("\n", 0, head.index("\0")) + 1
        raise source.error("holds a NUL character, so it is not text in a known encoding", line)
    if _WEB_PAGE.match(head):
        raise source.error("is a web page; download the raw file")
    found = (syntax for syntax, sign in _SIGNS.items() if re.search(sign, head, re.M | re.I))
    named_yaml = source.name.lower().endswith((".yaml", ".yml")) and ":" in head
    return next(found, Syntax.YAML if named_yaml else Syntax.TABLE)


def _json_or_flow_yaml(source: Source) -> Document:
    try:
        return read_json(source)
    except InputError as not_json:
        # YAML in braces is a network file too, and so is JSON with a comma too many.
        if not_json.cause.startswith("invalid JSON") and "version" in source.head:
            with suppress(InputError):
                document = read_yaml(source)
                data = document.data
                if isinstance(data, dict) and "version" in data and not graphs.is_node_link(data):
                    return document
        raise not_json from None


def _xml_network(source: Source) -> Network:
    root = read_xml(source)
    match root.tag:
        case "graphml":
            return graphs.from_graphml(source, root)
        case "network":
            return sndlib.from_xml(source, root).network()
        case "domain":
            return totem.read_network(source, root)
        case "trafficmatrixfile" | "intratm":
            raise source.error("holds demands, not a network")
    raise source.error(f"<{root.tag}> starts no GraphML, SNDlib or TOTEM network", root.line)


def _samples_of_all(files: list[Source], network: Network) -> Iterator[Sample]:
    for file in files:
        try:
            # A copy, so that what a source keeps of its file goes with it.
            for sample in _samples(replace(file), network):
                yield sample._replace(time=_time_of(file, sample))
        except _NoDemands:
            file.warn(f"skipped {PurePath(file.name).name}, which is a network")


def _time_of(file: Source, sample: Sample) -> float | None:
    return stamp_in(PurePath(file.name).name) if sample.time is None else sample.time


def _samples(source: Source, network: Network) -> Iterator[Sample]:
    match _syntax(source):
        case Syntax.NPY:
            return npy.read_demands(source, network)
        case Syntax.REPETITA_DEMANDS:
            return repetita.read_demands(source, network)
        case Syntax.SNDLIB:
            return sndlib.from_native(source).samples(network)
        case Syntax.TABLE:
            return demand_tables.read_demands(source, network)
        case Syntax.JSON:
            document = read_json(source)
            if graphs.is_node_link(document.data):
                return graphs.node_link_demands(document, network)
            raise source.error("is JSON, but demands are read from CSV, REPETITA, XML or .npy")
        case Syntax.XML:
            root = read_xml(source)
            if root.tag == "network":
                return sndlib.from_xml(source, root).samples(network)
            if root.tag in ("trafficmatrixfile", "intratm"):
                return totem.read_demands(source, root, network)
            if root.tag not in ("graphml", "domain"):
                raise source.error(f"<{root.tag}> starts no SNDlib or TOTEM matrix", root.line)
        case Syntax.YAML if "links" not in source.head:
            return demand_tables.read_demands(source, network)
    raise _NoDemands("holds a network but no demands; gravity makes some", source.name)
