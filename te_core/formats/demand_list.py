"""Demands as a table with one pair a row, and perhaps a time."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby, islice, pairwise

import numpy as np

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.formats import limits
from te_core.formats.columns import DEMANDS, Columns
from te_core.formats.link_values import in_service
from te_core.formats.matrices import AnyCasePositions, HeaderPositions, summed
from te_core.formats.numbers import is_quantity
from te_core.formats.series import Sample
from te_core.formats.table import Table
from te_core.formats.times import dated, is_clock, read_times
from te_core.formats.vocabulary import demand_heading, hinted_by, link_heading, rate_unit_in
from te_core.model import Network

_BATCH = 256
_UNNAMED_ORDER = ["source", "target", "demand"]

#: For a batch of rows: their interval numbers, their pairs' flattened indices, and their bit/s.
Batch = tuple[list[int], list[int], Floats]


def read_named(table: Table, network: Network) -> Iterator[Sample]:
    cells = table.first.cells
    meanings = {heading.meaning for heading in map(link_heading, cells) if heading}
    has_demand = any(h and h.meaning == "demand" for h in map(demand_heading, cells))
    if not has_demand and meanings - {"source", "target", "id"}:
        raise table.file.network_only()
    columns = Columns(table, DEMANDS)
    if "demand" not in columns.positions:
        spare = [cell for cell in cells if cell and not demand_heading(cell)]
        hint = f"; should {spare[-1]!r} be called demand?" if spare else ""
        cause = f"has no column called demand, rate or traffic{hint}"
        raise (table.file.error if spare else table.file.unrecognised)(cause, table.first.line)
    return read_columns(columns, network)


def read_unnamed(table: Table, network: Network) -> Iterator[Sample]:
    cells = table.first.cells
    if is_annotated(cells, HeaderPositions(network)):
        order = [*_UNNAMED_ORDER, *(hinted_by([cell]) or "-" for cell in cells[3:])]
    else:
        order = [_first_column(table)] * (len(cells) > 3) + _UNNAMED_ORDER
    table.file.warn(
        f"has no header, so its columns are read as {', '.join(order)} "
        "(--demand-columns changes it)"
    )
    return read_columns(Columns(table, DEMANDS, order), network)


def is_annotated(cells: list[str], nodes: HeaderPositions) -> bool:
    """Whether a row is a demand followed by words, such as a unit. Figures might be a time."""
    return (
        len(cells) > 3
        and all(cell in nodes for cell in cells[:2])
        and is_quantity(cells[2])
        and not any(cell in nodes or cell[:1].isdecimal() for cell in cells[3:])
    )


def _first_column(table: Table) -> str:
    """Words that name each row apart, as its pair does, are labels and not times."""
    rows = [cells for _, cells in islice(table.rows(False), _BATCH)]
    labels, pairs = {cells[0] for cells in rows}, {tuple(cells[1:3]) for cells in rows}
    apart = len(labels) == len(pairs) == len(rows) > 1
    return (
        "-"
        if apart and all(label[:1].isalpha() and ":" not in label for label in labels)
        else "time"
    )


def read_columns(columns: Columns, network: Network) -> Iterator[Sample]:
    return _ListReader(columns, network).samples()


class _ListReader:
    def __init__(self, columns: Columns, network: Network) -> None:
        self._columns, self._network = columns, network
        self._file = columns.table.file
        self._unit = columns.units["demand"] or rate_unit_in(" ".join(columns.table.preamble))
        self._numbers = columns.table.numbers([columns.positions["demand"]], columns.has_header)
        self._time_columns = columns.time_columns
        self._several_days = self._clock_comes_round()

    def samples(self) -> Iterator[Sample]:
        times, intervals, in_order = self._index_times()
        pairs: dict[int, array[int]] = defaultdict(lambda: array("q"))
        rates: dict[int, array[float]] = defaultdict(lambda: array("d"))

        def finished(interval: int) -> Sample:
            listed = np.asarray(pairs.pop(interval))
            if np.bincount(listed).max() > 1:
                self._file.warn("names a pair more than once in a matrix; its demands are added")
            matrix = summed(listed, rates.pop(interval), len(self._network.nodes))
            return Sample(matrix, times[interval])

        held = 0
        for numbers, positions, values in self._batches(intervals):
            start = 0
            for interval, run in groupby(numbers):
                end = start + len(list(run))
                pairs[interval].fromlist(positions[start:end])
                rates[interval].frombytes(values[start:end].tobytes())
                held, start = held + end - start, end
                if in_order and interval - 1 in pairs:
                    held -= len(pairs[interval - 1])
                    yield finished(interval - 1)
            if held > limits.HELD_ROWS:
                raise self._file.error("has too many rows to hold at once; sort them by time")
        yield from map(finished, sorted(pairs))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        rows = self._columns.rows()
        if self._columns.has_states:
            rows = map(self._unless_down, rows)
        return dated(self._file, rows, self._time_columns[0]) if self._several_days else rows

    def _unless_down(self, row: tuple[int, list[str]]) -> tuple[int, list[str]]:
        line, cells = row
        if not in_service(self._columns.states(cells), self._file, line):
            self._file.warn("rows whose status is down are read as no demand", line)
            cells[self._columns.positions["demand"]] = "0 bps"
        return row

    def _clock_comes_round(self) -> bool:
        """Whether the times are times of day, and one recurs later for the same pair."""
        if len(self._time_columns) != 1:
            return False
        one, other = (self._columns.positions[end] for end in ("source", "target"))
        first_pairs: dict[str, tuple[str, str]] = {}
        for time, rows in groupby(self._columns.rows(), lambda row: self._time(row[1])):
            if not is_clock(time):
                break
            pairs = ((cells[one], cells[other]) for _, cells in rows)
            if time not in first_pairs:
                first_pairs[time] = next(pairs)
            elif first_pairs[time] in pairs:
                return True
        return False

    def _time(self, cells: list[str]) -> str:
        return " ".join([cells[column] for column in self._time_columns])

    def _index_times(self) -> tuple[list[float | None], dict[str, int], bool]:
        """Each interval's time, the interval of each time text, and whether rows are sorted."""
        if not self._time_columns:
            return [None], {"": 0}, True
        lines: dict[str, int] = {}
        grouped = True
        for text, rows in groupby(self._rows(), lambda row: self._time(row[1])):
            grouped &= text not in lines
            lines.setdefault(text, next(rows)[0])
        heading = self._columns.names[self._time_columns[0]]
        seconds = read_times(self._file, lines, heading)
        times: list[float | None] = [None] * len(lines)
        intervals = {text: number for number, text in enumerate(lines)}
        if distinct := sorted({value for value in seconds.values() if value is not None}):
            numbers: dict[float | None, int] = {value: i for i, value in enumerate(distinct)}
            times, intervals = [*distinct], {text: numbers[seconds[text]] for text in lines}
        return times, intervals, grouped and all(a <= b for a, b in pairwise(intervals.values()))

    def _batches(self, intervals: Mapping[str, int]) -> Iterator[Batch]:
        one, other, value = (self._columns.positions[k] for k in ("source", "target", "demand"))
        nodes, size = AnyCasePositions(self._network, self._file), len(self._network.nodes)
        rows = self._rows()
        hint = "" if self._columns.has_header else " (--demand-columns names the columns)"
        while batch := list(islice(rows, _BATCH)):
            try:
                pairs = [nodes[cells[one]] * size + nodes[cells[other]] for _, cells in batch]
                rates = self._numbers.demands([cells[value] for _, cells in batch], self._unit)
            except InputError:
                for line, cells in batch:
                    try:
                        with self._file.at(line):
                            nodes[cells[one]], nodes[cells[other]]
                            self._numbers.demand(cells[value], self._unit)
                    except InputError as error:
                        raise InputError(error.cause + hint, error.file, error.place) from None
                raise
            if self._time_columns:
                yield [intervals[self._time(cells)] for _, cells in batch], pairs, rates
            else:
                yield [0] * len(batch), pairs, rates
