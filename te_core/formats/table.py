"""Delimited text as spreadsheets and scripts save it."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from te_core.formats import limits
from te_core.formats.input_file import InputFile
from te_core.formats.numbers import NumberReader, is_quantity
from te_core.formats.raw_topology import counted
from te_core.formats.vocabulary import is_unit, rate_unit_in

#: A space stands for any run of blanks.
_DELIMITERS = "\t;|, "
_HEAD_LINES = 50
_HEAD_CHARACTERS = 1 << 18
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*', re.I)
# A spreadsheet's #N/A or #REF! is an error in the data, not a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|```)")
_TOTALS = ("total", "totals", "sum", "grand total")


Score = Callable[[list[str]], float]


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

    def units_below_header(self) -> list[str | None]:
        """Each column's rate unit in a row of units below the header, if there is such a row."""
        rows = islice(self.rows(), 1)
        return [rate_unit_in(cell) for _, cells in rows if is_units_row(cells) for cell in cells]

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

    def find(self, score: Score, header: bool = True) -> Table | None:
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
                    or self._fits_next_row(index, delimiter, cells, score)
                )
            ]
            best, delimiter, cells = max(scored, key=lambda item: item[0], default=(0, "", []))
            if best > 0:
                preamble = tuple(text for _, text in self._lines[:index])
                found = Table(self.file, delimiter, Row(line, cells), preamble)
                if not commented:
                    break
        return found

    def recurs(self, cell: str) -> bool:
        """Whether several of the first lines hold this cell, as they hold a node's name."""
        return sum(any(cell in cells for _, cells in splits) for splits in self._splits) > 1

    def row_above(self, table: Table) -> Table | None:
        """The same table, with the line above it as its header."""
        index = len(table.preamble) - 1
        if index < 0 or _COMMENT.match(table.preamble[index]):
            return None
        line, text = self._lines[index]
        header = Row(line, _loosely_split(text, table.delimiter))
        return Table(self.file, table.delimiter, header, table.preamble[:index])

    def _fits_next_row(self, index: int, delimiter: str, cells: list[str], score: Score) -> bool:
        """Whether the next row has as many cells as `cells`, or one more for a row label.

        A row of data may also be shorter, since blanks cannot show an empty last column.
        """
        for _, text in self._lines[index + 1 :]:
            if not _COMMENT.match(text):
                row = _loosely_split(text, delimiter)
                if 2 < len(row) < len(cells) and is_quantity(row[-1]):
                    return score(cells[: len(row)]) >= len(row)
                return len(row) - len(cells) in (0, 1)
        return True


def is_units_row(cells: list[str]) -> bool:
    """Whether a row holds nothing but units, as in the second line of some exports."""
    units = filter(None, (cell.strip("()[]-") for cell in cells[:200]))
    return all(is_unit(unit) and rate_unit_in(unit) for unit in units)


def is_total(cell: str) -> bool:
    return cell.casefold().rstrip(":") in _TOTALS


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
