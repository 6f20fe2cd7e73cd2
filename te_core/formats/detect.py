"""Detects a file's format from its content, and calls the reader for that format."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import PurePath

from te_core.errors import InputError
from te_core.formats import (
    archives,
    containerlab,
    demand_tables,
    dot,
    edge_list,
    graphs,
    members,
    miniedit,
    netlab,
    network_file,
    npy,
    pyntm,
    repetita,
    sndlib,
    totem,
    workbook,
)
from te_core.formats.document import Document, read_json, read_yaml
from te_core.formats.input_file import InputFile
from te_core.formats.markup import read_gml, read_xml
from te_core.formats.raw_topology import some
from te_core.formats.series import Sample
from te_core.formats.syntax import Syntax, syntax_of
from te_core.formats.table import TableFinder
from te_core.model import Declared, Network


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
    match _syntax(file, "columns", "sheet"):
        case Syntax.REPETITA_GRAPH:
            return repetita.read_network(file)
        case Syntax.SNDLIB:
            return sndlib.from_native(file).network()
        case Syntax.GML:
            return graphs.from_gml(file, read_gml(file))
        case Syntax.XML:
            return _xml_network(file)
        case Syntax.DOT:
            return dot.read_network(file)
        case Syntax.NETWORKX_EDGES:
            return graphs.from_edge_list(file)
        case Syntax.PYNTM:
            return pyntm.read_network(file)
        case Syntax.YAML:
            return _from_document(read_yaml(file), "YAML")
        case Syntax.JSON:
            document = _json_or_flow_yaml(file)
            if graphs.is_node_link(document.data):
                return graphs.from_node_link(document)
            return _from_document(document, "JSON")
        case Syntax.WORKBOOK:
            return members.network_among(file, workbook.sheets(file, file.settings.sheet))
        case Syntax.TABLE:
            return edge_list.read_network(TableFinder(file))
        case _:
            raise file.error("holds demands, not a network")


def sample_reader(file: InputFile, network: Network) -> Callable[[], Iterator[Sample]]:
    """A function that reads the matrices in a file, a folder or an archive, anew at each call."""
    files = archives.members(file)
    if files is None:
        return partial(_samples, file, network)
    return partial(members.samples_among, files, partial(_samples, network=network), network)


def _syntax(file: InputFile, columns: str, sheet: str) -> Syntax:
    """The syntax, with a warning if one of these two options is given and cannot apply."""
    syntax = syntax_of(file)
    for option, kind, applies in (
        (columns, "table", syntax in (Syntax.TABLE, Syntax.WORKBOOK)),
        (sheet, "workbook", syntax is Syntax.WORKBOOK or file.sheet),
    ):
        if getattr(file.settings, option) and not applies:
            file.warn(f"is no {kind}, so --{option.replace('_', '-')} is not used")
    return syntax


def _from_document(document: Document, syntax: str) -> Network | Document:
    for reader in (miniedit, containerlab, netlab):
        if reader.recognises(document.data):
            network: Network = reader.read_network(document)
            return network
    if not network_file.recognises(document.data):
        keys = f" with the keys {some(document.data, 5)}" if isinstance(document.data, dict) else ""
        raise document.file.error(
            f"is {syntax}{keys}, but no network of Edgesteer, networkx, containerlab, netlab or "
            "MiniEdit; Edgesteer's own has version, nodes and links"
        )
    return document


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


def _samples(file: InputFile, network: Network) -> Iterator[Sample]:
    match _syntax(file, "demand_columns", "demand_sheet"):
        case Syntax.NPY:
            return npy.read_demands(file, network)
        case Syntax.REPETITA_DEMANDS:
            return repetita.read_demands(file, network)
        case Syntax.SNDLIB:
            return sndlib.from_native(file).samples(network)
        case Syntax.PYNTM:
            return pyntm.read_demands(file, network)
        case Syntax.WORKBOOK:
            sheets = members.demand_sheets(file, workbook.sheets(file, file.settings.demand_sheet))
            return members.samples_among(sheets, partial(_samples, network=network), network)
        case Syntax.TABLE:
            return demand_tables.read_demands(file, network)
        case Syntax.JSON:
            document = read_json(file)
            if graphs.is_node_link(document.data):
                return graphs.node_link_demands(document, network)
            if not (isinstance(document.data, dict) and "links" in document.data):
                raise file.unrecognised("is JSON; demands are read from CSV, REPETITA, XML or .npy")
        case Syntax.XML:
            root = read_xml(file)
            if root.tag == "network":
                return sndlib.from_xml(file, root).samples(network)
            if root.tag in ("trafficmatrixfile", "intratm"):
                return totem.read_demands(file, root, network)
            if root.tag not in ("graphml", "domain"):
                raise file.unrecognised(f"<{root.tag}> starts no SNDlib or TOTEM matrix", root.line)
        case Syntax.YAML if "links" not in file.head:
            return demand_tables.read_demands(file, network)
    raise file.network_only()
