"""pyNTM's model files: tables of interfaces, nodes, demands and LSPs, with no units."""

import csv
import re
from collections.abc import Iterator

from te_core.formats import link_values
from te_core.formats.input_file import InputFile
from te_core.formats.matrices import PairSums
from te_core.formats.numbers import NumberReader, is_number, number
from te_core.formats.raw_topology import BY_MENTION, RawLink, RawTopology, counted, some
from te_core.formats.series import Sample
from te_core.formats.table import Row
from te_core.model import Network

#: Each table's columns in pyNTM's order, and how many of them a row must have.
_TABLES = {
    "INTERFACES_TABLE": (
        "node_object_name remote_node_object_name name cost capacity circuit_id",
        5,
    ),
    "NODES_TABLE": ("name lon lat", 1),
    "DEMANDS_TABLE": ("source dest traffic name", 3),
    "RSVP_LSP_TABLE": ("source dest name", 2),
}
#: pyNTM's other columns, which concern only LSPs.
_OF_LSPS = re.compile(r"rsvp_|percent_reservable|igp_shortcuts|configured_setup|manual_metric")


def read_network(file: InputFile) -> Network:
    tables, topology = _tables(file), RawTopology(file, order=BY_MENTION)
    interfaces = tables["INTERFACES_TABLE"]
    numbers = _numbers(file, interfaces, 3, 4)
    listed = {cells[0]: (line, cells) for line, cells in tables["NODES_TABLE"]}
    mentioned = {name: (line, [name]) for line, cells in interfaces for name in cells[:2]}
    for name, (line, cells) in (mentioned | listed).items():
        with file.at(line):
            place = [
                number(text.replace(",", "."), "position") for text in cells[1:3] if is_number(text)
            ]
        # pyNTM puts a node with no position at zero.
        position = (place[0], place[1]) if len(place) == 2 and any(place) else None
        topology.add_node(name, name, line, position)
    # The two directions of a cable share a circuit id, and become a pair by being adjacent.
    circuits: dict[tuple[frozenset[str], str], list[RawLink]] = {}
    for line, (one, other, _, cost, capacity, circuit) in interfaces:
        link = RawLink(one, other, line, two_way=False)
        with file.at(line):
            stated = {"weight": cost, "capacity": capacity}
            link_values.fill(link, {k: (numbers.plain(v), None) for k, v in stated.items()}, file)
        circuits.setdefault((frozenset((one, other)), circuit), []).append(link)
    for link in (link for links in circuits.values() for link in links):
        topology.add_link(link)
    if lsps := tables["RSVP_LSP_TABLE"]:
        file.warn(f"ignored {counted(len(lsps), 'RSVP LSP')}, since the scheme chooses the paths")
    return topology.network()


def read_demands(file: InputFile, network: Network) -> Iterator[Sample]:
    rows, sums, seen = _tables(file)["DEMANDS_TABLE"], PairSums(network), set()
    if not rows or file.container:
        raise file.network_only()
    numbers = _numbers(file, rows, 2)
    for line, (one, other, traffic, name) in rows:
        if (key := (one, other, name)) in seen:
            file.warn("skipped demands that repeat a pair and a name, as pyNTM does", line)
            continue
        seen.add(key)
        with file.at(line):
            sums.add(one, other, numbers.demand(traffic, None))
    yield Sample(sums.matrix())


def _numbers(file: InputFile, rows: list[Row], *columns: int) -> NumberReader:
    return NumberReader(file, lambda: (cells[i] for _, cells in rows for i in columns), "\t")


def _tables(file: InputFile) -> dict[str, list[Row]]:
    sections: dict[str, list[list[Row]]] = {name: [] for name in _TABLES}
    rows: list[Row] | None = None
    for line, text in enumerate(file.text().split("\n"), 1):
        cells = _cells(file, line, text)
        if not cells or cells[0].startswith("#"):
            continue
        name, *others = (cell.upper() for cell in cells if cell)
        if name in _TABLES or (name.endswith("_TABLE") and not others):
            if name not in _TABLES:
                file.warn(f"ignored {name}, which is not one of pyNTM's tables", line)
            sections.get(name, []).append(rows := [])
        elif rows is None:
            file.warn("skipped the lines above the first table", line)
        else:
            rows.append(Row(line, cells))
    return {
        name: [row for rows in found if rows for row in _in_order(file, name, rows)]
        for name, found in sections.items()
    }


def _in_order(file: InputFile, table: str, rows: list[Row]) -> Iterator[Row]:
    """The rows with pyNTM's columns in its order: by the header if that names them, else as is."""
    listed, needed = _TABLES[table]
    columns = names = listed.split()
    if not any(map(is_number, rows[0].cells)):
        header = [cell.casefold() for cell in rows[0].cells]
        if set(columns[:needed]) <= set(header):
            names = header
            if others := [n for n in names if n and n not in columns and not _OF_LSPS.match(n)]:
                file.warn(f"ignored columns of {table}: {some(others)}", rows[0].line)
        rows = rows[1:]
    for line, cells in rows:
        named = dict(zip(names, cells, strict=False))
        ordered = [named.get(name, "") for name in columns]
        if not (named.keys() >= set(columns[:needed]) and all(ordered[: min(needed, 2)])):
            raise file.error(
                f"expected `{' '.join(columns[:needed])}`, with tabs between them", line
            )
        yield Row(line, ordered)


def _cells(file: InputFile, line: int, text: str) -> list[str]:
    """pyNTM writes tabs. Its early files have blanks, and a spreadsheet saves commas."""
    delimiter = next((mark for mark in "\t;," if mark in text), " ")
    try:
        (cells,) = csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise file.error(str(error), line) from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
