"""Demands as grids of numbers: squares, and rows that each hold a whole matrix."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from te_core.arrays import Floats, Ints
from te_core.errors import InputError, unknown
from te_core.formats import limits
from te_core.formats.matrices import HeaderPositions, summed
from te_core.formats.matrix_order import Placement, needed_by, row_count
from te_core.formats.numbers import is_number, is_quantity
from te_core.formats.row_rates import RowRates, gives_units
from te_core.formats.series import Sample
from te_core.formats.table import Table, is_total, is_units_row
from te_core.formats.times import dated, read_times
from te_core.formats.vocabulary import (
    demand_heading,
    rate_unit_in,
    rows_are_targets,
    without_rate_unit,
)
from te_core.model import Network

_NO_DEMAND = ("", "-", "\N{EN DASH}", "\N{EM DASH}")
_NO_DEMAND_TO_SELF = (*_NO_DEMAND, "x", "X")
# Yin Zhang's Abilene files follow each measurement with four estimates.
_ABILENE_WIDTH = 5 * 12 * 12
_ABILENE_UNIT = 100 * 8 / 300


def read_square(table: Table, network: Network) -> Iterator[Sample]:
    """Read a square matrix: destinations in the header, sources in a column or in that order."""
    file, nodes = table.file, HeaderPositions(network)
    rows = list(islice(table.rows(), limits.NODES + 3))
    if rows and is_units_row(rows[0][1]):
        del rows[0]
    if not rows:
        return
    header = _aligned_header(table.first.cells, rows[0][1], nodes)
    columns, label = _square_columns(table, header, _padded(table, *rows[0], len(header)), network)
    destinations = list(columns.values())
    corner = [] if label is None else [header[label]]
    unit = rate_unit_in(" ".join((*table.preamble, *corner)))
    rates = RowRates(table, header, list(columns), unit)
    matrix = np.zeros((len(network.nodes),) * 2)
    seen: dict[int, int] = {}
    for line, written in rows:
        cells = _padded(table, line, written, len(header))
        if label is not None and is_total(cells[label]) and cells[label] not in nodes:
            file.warn("skipped a row of totals", line)
            continue
        with file.at(line):
            if label is None and len(seen) == len(columns):
                raise InputError("has more rows than columns, and no names for them")
            row = destinations[len(seen)] if label is None else nodes.exact[cells[label]]
            if seen.setdefault(row, line) != line:
                raise InputError(f"{network.names[row]!r} has a row already, on line {seen[row]}")
            for position, node in columns.items():
                if cells[position] in (_NO_DEMAND_TO_SELF if node == row else _NO_DEMAND):
                    cells[position] = "0"
                    if node != row:
                        file.warn("empty cells are read as no demand", line)
            matrix[row, destinations] = rates.of(cells)
    if label is None and len(seen) < len(columns):
        raise file.error(f"has {len(columns)} columns but {len(seen)} rows, and no row names")
    if unmatched := seen.keys() ^ set(destinations):
        file.warn("has a row or a column but not both", f"node {network.names[min(unmatched)]!r}")
    if rows_are_targets("".join(corner), table.preamble):
        file.warn("rows are destinations and columns sources, as its corner or title says")
        matrix = matrix.T.copy()
    yield Sample(matrix)


def read_pair_columns(table: Table, network: Network) -> Iterator[Sample]:
    """One matrix a row, under a header of pairs such as `A->B` and perhaps a time."""
    nodes, header = HeaderPositions(network), table.first.cells
    pairs, time = {}, None
    for position, name in enumerate(header):
        pair = nodes.pair(name) or nodes.pair(without_rate_unit(name)[0])
        heading = None if pair else demand_heading(name)
        if pair:
            pairs[position] = pair[0] * len(network.nodes) + pair[1]
        elif time is None and (heading.meaning == "time" if heading else not (name or position)):
            time = position
        elif not _ignorable(table, name, position):
            cause = f"the column {name!r} names no single pair of nodes, as A->B does"
            raise table.file.error(cause, table.first.line)
    _refuse_repeated(table, header, pairs)
    layout = _Layout(table, list(pairs), len(header), time, has_header=True)
    return layout.samples(np.array(list(pairs.values())), len(network.nodes))


def read_numbers(table: Table, network: Network) -> Iterator[Sample]:
    """Read unlabelled numbers, in the network's matrix order."""
    placed = Placement(table.file, network)
    return (Sample(placed(matrix), time) for matrix, time in _unlabelled(table, network))


def _unlabelled(table: Table, network: Network) -> Iterator[Sample]:
    """The row width decides the layout."""
    file, size, cells = table.file, row_count(network), table.first.cells
    every = np.arange(size * size)
    off_diagonal = every[every % (size + 1) != 0]
    counting = [str(number) for number in range(len(cells))]
    # pandas writes column numbers as the header, and row numbers as the first column.
    numbered = not cells[0] and cells[1:] == counting[:-1]
    if cells == counting:
        file.warn("this row counts up like a header, but is read as demands", table.first.line)
    has_date = len(cells) == len(off_diagonal) + 1 and not is_number(cells[0])
    timed = numbered or has_date or len(cells) == size * size + 1
    layout = _Layout(table, slice(timed, None), len(cells), 0 if timed else None, numbered)
    width = len(cells) - timed
    if width == size * size:
        if timed and not numbered:
            file.warn("the first column is read as the time of each matrix")
        return layout.samples(every, size)
    if width == size and (numbered or not timed):
        file.warn("has no names, so rows are sources and columns destinations")
        return layout.squares(size)
    if width == len(off_diagonal):
        file.warn("each row is read as a matrix without its diagonal")
        return layout.samples(off_diagonal, size)
    if width == _ABILENE_WIDTH and size == 12:
        file.warn("read as AbileneTM: every fifth value, in 100 bytes per 5 minutes")
        return (Sample(row[::5].reshape(12, 12) * _ABILENE_UNIT) for *_, row in layout.rates("bps"))
    raise file.error(
        f"has {len(cells):,} values, but {needed_by(network)} need {size * size:,} "
        f"for a matrix a line, or {size} for a square",
        table.first.line,
    )


@dataclass(frozen=True)
class _Layout:
    """The columns that hold the rates and the time in each row."""

    table: Table
    columns: list[int] | slice
    width: int
    time: int | None
    has_header: bool

    def samples(self, pairs: Ints, size: int) -> Iterator[Sample]:
        times: dict[str, float | None] = {}
        if self.time is not None:
            lines = {cells[self.time]: line for line, cells in self._rows()}
            heading = self.table.first.cells[self.time] if self.has_header else ""
            times = read_times(self.table.file, lines, heading)
        for _, cells, rates in self.rates():
            yield Sample(summed(pairs, rates, size), times.get(cells[self.time or 0]))

    def squares(self, size: int) -> Iterator[Sample]:
        rows = self.rates()
        while square := list(islice(rows, size)):
            if len(square) < size:
                cause = f"the matrix from here has {len(square)} of its {size} rows"
                raise self.table.file.error(cause, square[0][0])
            yield Sample(np.array([rates for *_, rates in square]))

    def rates(self, unit: str | None = None) -> Iterator[tuple[int, list[str], Floats]]:
        table, header = self.table, self.table.first.cells if self.has_header else []
        reader = RowRates(
            table, header, self.columns, unit or rate_unit_in(" ".join(table.preamble))
        )
        for line, cells in self._rows():
            with table.file.at(line):
                rates = reader.of(cells)
            yield line, cells, rates

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        rows = self._written_rows()
        return rows if self.time is None else dated(self.table.file, rows, self.time)

    def _written_rows(self) -> Iterator[tuple[int, list[str]]]:
        for index, (line, cells) in enumerate(self.table.rows(self.has_header)):
            if self.has_header and not index and is_units_row(cells):
                continue
            if len(cells) < self.width and isinstance(self.columns, slice):
                cause = f"has {len(cells):,} values where {self.width:,} are expected"
                raise self.table.file.error(cause, line)
            padded = _padded(self.table, line, cells, self.width)
            if self.time is not None and is_total(padded[self.time]):
                self.table.file.warn("skipped a row of totals", line)
            else:
                yield line, padded


def _aligned_header(header: list[str], first: list[str], nodes: HeaderPositions) -> list[str]:
    """A square's header, with a cell above the row names that is not a node."""
    if header[0] in nodes and header[0] in header[1:]:
        return ["", *header[1:]]
    if header[0] in nodes and len(first) > len(header) and first[0] in nodes:
        # R omits the header cell above the row names.
        return ["", *header]
    return header


def _square_columns(
    table: Table, header: list[str], first: list[str], network: Network
) -> tuple[dict[int, int], int | None]:
    """The destination in each column of a square, and the column of row names, if any."""
    nodes = HeaderPositions(network)
    columns = {i: node for i, name in enumerate(header) if (node := nodes.get(name)) is not None}
    spare = [i for i in range(len(header)) if i not in columns]
    label = next((i for i in spare if first[i] in nodes or not (i or is_quantity(first[i]))), None)
    for i in spare:
        if i != label and not _ignorable(table, header[i], i):
            raise table.file.error(unknown("node", header[i], network.names), table.first.line)
    _refuse_repeated(table, header, columns)
    return columns, label


def _padded(table: Table, line: int, cells: list[str], width: int) -> list[str]:
    if len(cells) > width:
        raise table.file.error(f"has {len(cells):,} values where {width:,} are expected", line)
    return cells if len(cells) == width else cells + [""] * (width - len(cells))


def _ignorable(table: Table, name: str, position: int) -> bool:
    """Totals and text columns are ignorable. Other numbers may be demand under a misspelt name."""
    cells = (cell for _, row in table.rows() for cell in row[position : position + 1])
    if not is_total(name) and any(map(is_quantity, cells)):
        return False
    if name and not gives_units(name):
        table.file.warn(f"ignored the column {name!r}")
    return True


def _refuse_repeated(table: Table, header: Sequence[str], columns: Mapping[int, Hashable]) -> None:
    first: dict[Hashable, int] = {}
    for position, meaning in columns.items():
        if first.setdefault(meaning, position) != position:
            raise table.file.error(f"{header[position]!r} heads two columns", table.first.line)
