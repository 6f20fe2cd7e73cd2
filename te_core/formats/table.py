"""Delimited text as spreadsheets and scripts save it."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from te_core.errors import InputError
from te_core.formats import limits
from te_core.formats.input_file import InputFile
from te_core.formats.numbers import NumberReader
from te_core.formats.raw_topology import counted, some
from te_core.formats.vocabulary import Heading, is_unit, rate_unit_in

#: A space stands for any run of blanks.
_DELIMITERS = "\t;|, "
_HEAD_LINES = 50
_HEAD_CHARACTERS = 1 << 18
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*', re.I)
# A spreadsheet's #N/A or #REF! is an error in the data, not a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|```)")
_MEASURED = ("capacity", "delay", "distance", "demand")
_TOTALS = ("total", "totals", "sum", "grand total")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A table that starts at `first`, which is its header if it has one."""

    file: InputFile
    delimiter: str
    first: Row
    #: The lines above it, such as a title.
    preamble: tuple[str, ...]

    def rows(self, after_header: bool = True) -> Iterator[tuple[int, list[str]]]:
        """Lines and trimmed cells, without blank rows, comments, or empty cells at the end."""
        file, delimiter = self.file, self.delimiter
        start = self.first.line - 1 + after_header
        lines = islice(enumerate(file.lines(), 1), start, None)
        latest = start
        for line, text in lines:
            if ("#" in text or "`" in text) and (comment := _COMMENT.match(text)):
                rest = text[comment.end() :]
                if rest[:1].strip("#").strip() and delimiter != " " and delimiter in rest:
                    file.warn("rows that start with # are skipped as comments", line)
                cells = []
            elif '"' in text:
                cells = self._quoted(line, text, lines)
            else:
                cells = _split_plain(text, delimiter)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                latest = line
                yield line, cells
            elif line - latest > limits.BLANK_ROWS:
                raise file.error(f"has more than {limits.BLANK_ROWS:,} blank rows on end", line)

    def numbers(self, columns: Sequence[int] | slice, after_header: bool = True) -> NumberReader:
        """A reader for the numbers in these columns."""

        def cells() -> Iterator[str]:
            for _, row in self.rows(after_header):
                if isinstance(columns, slice):
                    yield from row[columns]
                else:
                    yield from (row[column] for column in columns if column < len(row))

        return NumberReader(self.file, cells, self.delimiter)

    def unit_below_header(self) -> str | None:
        """The rate unit in a row of units below the header, if there is such a row."""
        for line, cells in islice(self.rows(), 1):
            units = set(map(rate_unit_in, cells)) - {None} if is_units_row(cells) else set()
            if len(units) > 1:
                raise self.file.error("the columns must share one unit", line)
            return units.pop() if units else None
        return None

    def warn_of_preamble(self) -> None:
        if skipped := [text for text in self.preamble if not _COMMENT.match(text)]:
            title = skipped[0].strip().strip(self.delimiter)[:40]
            self.file.warn(f"skipped {counted(len(skipped), 'line')} above the table: {title!r}")

    def _quoted(self, line: int, text: str, more: Iterator[tuple[int, str]]) -> list[str]:
        def continuation() -> Iterator[str]:
            yield from (text for _, text in islice(more, _HEAD_LINES))
            raise csv.Error

        try:
            return _split(chain([text], continuation()), self.delimiter)
        except csv.Error:
            raise self.file.error("a quotation mark is never closed", line) from None


class TableFinder:
    """Searches the first lines of a file for the start of a table, and for its delimiter."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self._delimiters = _DELIMITERS
        self._lines: list[tuple[int, str]] = []
        characters = 0
        for line, text in enumerate(islice(file.lines(), 20 * _HEAD_LINES), 1):
            if line == 1 and (declared := _DECLARED_DELIMITER.match(text)):
                self._delimiters = declared[1] if declared[1] in _DELIMITERS else _DELIMITERS
            elif text.strip().strip(_DELIMITERS):
                self._lines.append((line, text))
                characters += 0 if _COMMENT.match(text) else len(text)
                if characters > _HEAD_CHARACTERS or len(self._lines) >= _HEAD_LINES:
                    break

    @cached_property
    def _splits(self) -> list[list[tuple[str, list[str]]]]:
        return [
            [
                (delimiter, _loosely_split(text, delimiter))
                for delimiter in self._delimiters
                if delimiter in text or delimiter == " "
            ]
            for _, text in self._lines
        ]

    def find(self, score: Callable[[list[str]], float], header: bool = True) -> Table | None:
        """The table at the first line that scores above 0, under its best delimiter.

        A header may be commented out, as NumPy writes it, but an uncommented header is preferred.
        """
        found = None
        for index, (line, text) in enumerate(self._lines):
            commented = _COMMENT.match(text)
            if commented and not header:
                continue
            splits = self._splits[index]
            if commented:
                bare = text[commented.end() :].strip(" ")
                splits = [(delimiter, _loosely_split(bare, delimiter)) for delimiter, _ in splits]
            # Titles and comments can resemble a header, so check them against the next row.
            scored = [
                (score(cells), delimiter, cells)
                for delimiter, cells in splits
                if cells
                and (
                    not header
                    or (delimiter != " " and not commented)
                    or self._fits_next_row(index, delimiter, cells)
                )
            ]
            best, delimiter, cells = max(scored, key=lambda item: item[0], default=(0, "", []))
            if best > 0:
                preamble = tuple(text for _, text in self._lines[:index])
                found = Table(self.file, delimiter, Row(line, cells), preamble)
                if not commented:
                    break
        return found

    def row_above(self, table: Table) -> Table | None:
        """The same table, with the line above it as its header."""
        index = len(table.preamble) - 1
        if index < 0 or _COMMENT.match(table.preamble[index]):
            return None
        line, text = self._lines[index]
        header = Row(line, _loosely_split(text, table.delimiter))
        return Table(self.file, table.delimiter, header, table.preamble[:index])

    def _fits_next_row(self, index: int, delimiter: str, cells: list[str]) -> bool:
        """Whether the next row has as many cells as `cells`, or one more for a row label."""
        for _, text in self._lines[index + 1 :]:
            if not _COMMENT.match(text):
                return len(_loosely_split(text, delimiter)) - len(cells) in (0, 1)
        return True


class Columns:
    """A table with one record a row and named columns, in any order."""

    def __init__(
        self,
        table: Table,
        headings: Sequence[Heading | None],
        words: Mapping[str, str],
        has_header: bool = True,
    ) -> None:
        self.table, self.has_header = table, has_header
        self.positions: dict[str, int] = {}
        self.units: dict[str, str | None] = {}
        ranked = sorted((h.rank, position, h) for position, h in enumerate(headings) if h)
        for rank, position, heading in ranked:
            earlier = headings[self.positions.setdefault(heading.meaning, position)]
            if self.positions[heading.meaning] != position and earlier and earlier.rank == rank:
                raise self.error(f"two columns give the {heading.meaning}")
            self.units.setdefault(heading.meaning, heading.unit)
        self.time_columns = [self.positions["time"]] if "time" in self.positions else []
        named = {cell.casefold(): position for position, cell in enumerate(table.first.cells)}
        if self.time_columns and "date" in named and "time" in named:
            self.time_columns = [named["date"], named["time"]]
        self._width = len(headings)
        self._units_line = 0
        if has_header:
            self._check_unused_columns(words)
            self._read_units_row()

    def error(self, cause: str) -> InputError:
        return self.table.file.error(cause, self.table.first.line)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Rows as wide as the header, without a row of units or of totals."""
        file, width = self.table.file, self._width
        one, other = self.positions["source"], self.positions["target"]
        for line, cells in self.table.rows(self.has_header):
            if len(cells) > width:
                cause = f"has {len(cells)} cells where {width} are expected"
                commas = "; a comma within a cell needs quotes" * (self.table.delimiter == ",")
                raise file.error(cause + commas, line)
            if len(cells) < width:
                if self.table.delimiter == " " and len(cells) > 2:
                    file.warn("rows with too few cells are read as lacking the last ones", line)
                cells += [""] * (width - len(cells))
            if cells[one] and cells[other] and line != self._units_line:
                yield line, cells
            elif any(map(is_total, cells)):
                file.warn("skipped a row of totals", line)
            elif line != self._units_line:
                raise file.error(f"the {'target' if cells[one] else 'source'} is missing", line)

    def _check_unused_columns(self, words: Mapping[str, str]) -> None:
        """Refuse a column whose name is a near miss of a missing one. Ignore the others."""
        used = {*self.positions.values(), *self.time_columns}
        others = [cell for i, cell in enumerate(self.table.first.cells) if cell and i not in used]
        lacking = [w for key in words.keys() - {*self.positions, "id"} for w in words[key].split()]
        for cell in others:
            stem = re.split(r"[\W_]", cell[:100].casefold())[0]
            close = get_close_matches(stem, sorted(lacking), 1, 0.8) if len(stem) > 3 else []
            if close and close[0] != stem:
                raise self.error(f"unknown column {cell!r}; did you mean {close[0]!r}?")
        if others:
            names = some([repr(cell) for cell in others])
            self.table.file.warn(f"ignored {counted(len(others), 'column')}: {names}")

    def _read_units_row(self) -> None:
        for line, cells in islice(self.table.rows(), 1):
            named = {
                key: cells[i].strip("()[]-") for key, i in self.positions.items() if i < len(cells)
            }
            units = {key: named[key] for key in _MEASURED if named.get(key)}
            no_ends = not (named.get("source") or named.get("target"))
            if all(map(is_unit, units.values())) and (units or no_ends):
                self.units |= units
                self._units_line = line


def is_units_row(cells: list[str]) -> bool:
    """Whether a row holds nothing but units, as in the second line of some exports."""
    units = filter(None, (cell.strip("()[]-") for cell in cells[:200]))
    return all(is_unit(unit) and rate_unit_in(unit) for unit in units)


def is_total(cell: str) -> bool:
    return cell.casefold().rstrip(":") in _TOTALS


def names_both_ends(read: Callable[[str], Heading | None]) -> Callable[[list[str]], float]:
    """A function that scores a row as a header with source and target columns."""

    def score(cells: list[str]) -> float:
        meanings = [heading.meaning for heading in map(read, cells[:200]) if heading]
        return len(set(meanings)) if {"source", "target"} <= set(meanings) else 0

    return score


def _split(lines: Iterator[str], delimiter: str) -> list[str]:
    if delimiter == " ":
        lines = (text.replace("\t", " ").lstrip() for text in lines)
    cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _split_plain(text: str, delimiter: str) -> list[str]:
    return text.split() if delimiter == " " else list(map(str.strip, text.split(delimiter)))


def _loosely_split(text: str, delimiter: str) -> list[str]:
    try:
        cells = _split(iter([text]), delimiter) if '"' in text else _split_plain(text, delimiter)
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells
