"""A network as a square table of capacities, with or without node names."""

import re
from collections.abc import Iterator
from itertools import islice

from te_core.formats import limits, link_values
from te_core.formats.numbers import is_number
from te_core.formats.raw_topology import RawLink, RawTopology, check_size
from te_core.formats.table import Table, TableFinder
from te_core.formats.vocabulary import rate_unit_in, rows_are_targets
from te_core.model import Network

_NO_LINK = re.compile(r"|-|x|inf|0+([.,]0*)?(e[+-]?0+)?", re.I)
_ONE = re.compile(r"1(\.0*)?(e[+-]?0+)?", re.I)


def find(finder: TableFinder) -> Table | None:
    """The table, if it is square and its diagonal is empty, as that of no edge list is."""
    for table in (
        finder.find(lambda cells: len(cells) * all(map(is_number, cells[:200])), header=False),
        finder.find(lambda cells: len(cells) * (len(cells) > 2)),
    ):
        if table and _is_square(table):
            return table
    return None


def read_network(table: Table) -> Network:
    file, labelled = table.file, _is_labelled(table)
    names = _names(table)
    table.warn_of_preamble()
    file.warn(
        f"is read as a matrix of capacities between {len(names)} nodes"
        + ", numbered from 0 (--columns reads it as a list of links)" * (not labelled)
    )
    topology = RawTopology(file, order=None)
    for name in names:
        topology.add_node(name, name, table.first.line)
    corner = table.first.cells[0] if labelled else ""
    unit = rate_unit_in(" ".join((*table.preamble, corner)))
    numbers = table.numbers(slice(labelled, None), labelled)
    transposed = rows_are_targets(corner)
    cells: dict[tuple[str, str], tuple[int, str]] = {}
    for line, name, row in _rows(table):
        with file.at(line):
            for other, text in zip(names, row, strict=False):
                if not _NO_LINK.fullmatch(text):
                    cells[(other, name) if transposed else (name, other)] = (
                        line,
                        numbers.plain(text),
                    )
        check_size(file, 0, len(cells))
    # A matrix of ones and zeros says only which nodes are adjacent.
    sized = not all(_ONE.fullmatch(text) for _, text in cells.values())
    rank = {name: index for index, name in enumerate(names)}
    triangular = len({rank[one] < rank[other] for one, other in cells}) == 1
    for ends in sorted(cells, key=lambda ends: sorted(map(rank.__getitem__, ends))):
        line, text = cells[ends]
        link = RawLink(*ends, line, two_way=triangular)
        with file.at(line):
            link_values.fill(link, {"capacity": (text if sized else "", unit)}, file)
        topology.add_link(link)
    if triangular and file.settings.directed is None:
        file.warn("fills one triangle only, so each link is two-way (--directed changes it)")
    return topology.network()


def _is_labelled(table: Table) -> bool:
    return not all(map(is_number, table.first.cells))


def _names(table: Table) -> list[str]:
    cells = table.first.cells
    return cells[1:] if _is_labelled(table) else [str(number) for number in range(len(cells))]


def _rows(table: Table) -> Iterator[tuple[int, str, list[str]]]:
    labelled = _is_labelled(table)
    for index, (line, cells) in enumerate(table.rows(labelled)):
        yield (line, cells[0], cells[1:]) if labelled else (line, str(index), cells)


def _is_square(table: Table) -> bool:
    names, labelled = _names(table), _is_labelled(table)
    columns = {name: index for index, name in enumerate(names)}
    # Two rows of two numbers are more likely two links.
    if len(names) < (2 if labelled else 3):
        return False
    for _, name, row in islice(_rows(table), limits.NODES + 1):
        index = columns.pop(name, None)
        if index is None or len(row) > len(names) or (len(row) < len(names) and not labelled):
            return False
        if not all(map(_NO_LINK.fullmatch, row[index : index + 1])):
            return False
    return not columns
