"""A network as a square table of capacities, with or without node names."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from te_core.formats import limits, link_values
from te_core.formats.numbers import is_quantity
from te_core.formats.raw_topology import RawLink, RawTopology, check_size
from te_core.formats.table import Row, Table, TableFinder, is_total
from te_core.formats.vocabulary import rate_unit_in, rows_are_targets
from te_core.model import Network

_NO_LINK = re.compile(r"|-|-1|x|inf|nan|n/?a|0+([.,]0*)?(e[+-]?0+)?", re.I)
_ONE = re.compile(r"1(\.0*)?(e[+-]?0+)?", re.I)


@dataclass(frozen=True)
class Square:
    table: Table
    #: The column of row names, or None if there are no names.
    label: int | None
    #: For each row's line, the column of the same node.
    diagonal: dict[int, int]

    def name(self, column: int) -> str:
        return str(column) if self.label is None else self.table.first.cells[column]

    def links(self) -> Iterator[tuple[int, int, int, str]]:
        """The line, the columns of both nodes, and the text of each cell that is a link."""
        for line, cells in self.table.rows(self.label is not None):
            for column in self.diagonal.values() if line in self.diagonal else ():
                if column != self.diagonal[line] and not _is_empty(cells, column):
                    yield line, self.diagonal[line], column, cells[column]


def find(finder: TableFinder) -> Square | None:
    """The table, if it is square and has an empty diagonal or is symmetric, as no edge list is."""
    bare = finder.find(_bare_row, header=False)
    if bare and (square := _without_names(bare) or _below_numbers(bare)):
        return square
    named = finder.find(lambda cells: len(cells) * (len(cells) > 2))
    return _with_names(named) if named else None


def _bare_row(cells: list[str]) -> float:
    values = (is_quantity(cell) or _NO_LINK.fullmatch(cell) for cell in cells[:200])
    # One or two numbers above a square are its size.
    return len(cells) * ((len(cells) > 2 or not cells[0]) and all(values))


def read_network(square: Square) -> Network:
    table, file, columns = square.table, square.table.file, sorted(square.diagonal.values())
    table.warn_of_preamble()
    file.warn(
        f"is read as a matrix of capacities between {len(columns)} nodes"
        + ", numbered from 0 (--columns reads it as a list of links)" * (square.label is None)
    )
    for column in set(range(len(table.first.cells))) - {*columns, square.label}:
        file.warn(f"ignored the column {table.first.cells[column]!r}")
    topology = RawTopology(file, order=None)
    for name in map(square.name, columns):
        topology.add_node(name, name, table.first.line)
    corner = "" if square.label is None else "".join(table.first.cells[square.label :][:1])
    unit = rate_unit_in(" ".join((*table.preamble, corner)))
    numbers, transposed = (
        table.numbers(columns, square.label is not None),
        rows_are_targets(corner, table.preamble),
    )
    links = []
    for found in square.links():
        links.append(found)
        check_size(file, 0, len(links))
    # A matrix of ones and zeros says only which nodes are adjacent.
    sized = bool(unit) or not all(_ONE.fullmatch(text) for *_, text in links)
    triangular = len({row < column for _, row, column, _ in links}) == 1
    if triangular and file.settings.directed is None:
        file.warn("fills one triangle only, so each link is two-way (--directed changes it)")
    # Keep the two directions of a cable together.
    for line, row, column, text in sorted(links, key=lambda link: sorted(link[1:3])):
        one, other = map(square.name, (column, row) if transposed else (row, column))
        link = RawLink(one, other, line, two_way=triangular)
        with file.at(line):
            link_values.fill(link, {"capacity": (numbers.plain(text) * sized, unit)}, file)
        topology.add_link(link)
    return topology.network()


def _without_names(table: Table) -> Square | None:
    diagonal, widths, empty = {}, set(), True
    for row, (line, cells) in enumerate(islice(table.rows(False), limits.NODES + 1)):
        diagonal[line] = row
        widths.add(len(cells))
        empty &= _is_empty(cells, row)
    # A row is short if it ends in blank cells, which blanks between cells cannot show.
    if max(widths) != len(diagonal) or (len(widths) > 1 and table.delimiter == " "):
        return None
    return Square(table, None, diagonal) if empty or _is_symmetric(table) else None


def _is_symmetric(table: Table) -> bool:
    """Whether a square is symmetric, with one value along its diagonal."""
    # Of a large square, the corner is evidence enough.
    rows = [tuple(cells[:50]) for _, cells in islice(table.rows(False), 50)]
    return rows == list(zip(*rows, strict=False)) and len({r[i] for i, r in enumerate(rows)}) == 1


def _below_numbers(table: Table) -> Square | None:
    """A square below a row that numbers its columns from 0, as pandas writes it."""
    numbered = table.first.cells == list(map(str, range(len(table.first.cells))))
    below = next(table.rows(), None)
    return _without_names(replace(table, first=Row(*below))) if numbered and below else None


def _with_names(table: Table) -> Square | None:
    header = table.first.cells
    first = next((cells for _, cells in islice(table.rows(), 1)), [])
    folded = {name.casefold() for name in header if name}
    label = next((i for i, cell in enumerate(first) if cell.casefold() in folded), 0)
    spare = {i: name for i, name in enumerate(header) if i != label}
    columns = {name.casefold(): i for i, name in spare.items()} | {n: i for i, n in spare.items()}
    diagonal = {}
    for line, cells in table.rows():
        name = "".join(cells[label : label + 1])
        column = columns.get(name, columns.get(name.casefold(), -1))
        if is_total(name):
            continue
        if (
            column not in spare
            or len(cells) > max(len(header), label + 1)
            or not _is_empty(cells, column)
        ):
            return None
        diagonal[line] = column
        del spare[column]
    # Numbers under any other name may be a node that lacks its row.
    others = (cell for i, name in spare.items() if not is_total(name) for cell in first[i : i + 1])
    return (
        Square(table, label, diagonal)
        if len(diagonal) > 1 and not any(map(is_quantity, others))
        else None
    )


def _is_empty(cells: list[str], column: int) -> bool:
    text = cells[column] if column < len(cells) else ""
    return text == "0" or bool(_NO_LINK.fullmatch(unicodedata.normalize("NFKC", text)))
