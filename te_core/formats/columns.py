"""Tables with one record a row, whose columns have names."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

from te_core.errors import InputError, unknown
from te_core.formats import vocabulary
from te_core.formats.numbers import is_number, is_quantity
from te_core.formats.raw_topology import counted, some
from te_core.formats.table import Table, TableFinder, is_total
from te_core.formats.vocabulary import LOOSE, MEASURED, Heading, is_credible

_SKIP = ("", "-", "_")
_WITHOUT_UNIT = re.compile(r"[\d.,+-].*(?<![a-z])", re.I)


@dataclass(frozen=True)
class Records:
    """What the rows of a table are."""

    heading: Callable[[str], Heading | None]
    words: Mapping[str, str]
    #: The flag that names the columns.
    flag: str

    def header(self, finder: TableFinder) -> Table | None:
        """The table whose header names a source and a target."""

        def score(cells: list[str]) -> float:
            found = [(cell, heading) for cell in cells[:200] if (heading := self.heading(cell))]
            numbered_pair = len(cells) == 2 and cells[0][-1:].isdecimal()
            is_data = numbered_pair or any(map(is_quantity, cells[:200]))
            # `Router 1` and `Site A` may be nodes, in a row of data.
            meanings = {
                heading.meaning
                for cell, heading in found
                if heading.rank < LOOSE or not (is_data or finder.recurs(cell))
            }
            return len(meanings) if {"source", "target"} <= meanings else 0

        return finder.find(score)

    def named_by_flag(self, finder: TableFinder, listed: str) -> "Columns":
        """The table whose columns are `listed`. A header of its own is skipped as a title."""
        names = [name.strip() for name in listed.split(",")]
        headings = list(map(self.heading, names))
        for name, heading in zip(names, headings, strict=True):
            annotates = (
                vocabulary.is_state_heading(name) or vocabulary.unit_heading(name) is not None
            )
            if not (heading or annotates or name in _SKIP):
                known = [*self.words, "status", "unit", "-"]
                raise InputError(unknown("column", name, known), place=self.flag)
        meanings = [heading.meaning if heading else "" for heading in headings]
        for needed in ("source", "target", "demand"):
            if needed in self.words and needed not in meanings:
                raise InputError(f"names no {needed} column", place=self.flag)
        numeric = [i for i, meaning in enumerate(meanings) if meaning in (*MEASURED, "weight")]
        ends = meanings.index("source"), meanings.index("target")
        header = self.header(finder)

        def score(cells: list[str]) -> float:
            if len(cells) <= max(ends) or (header and cells == header.first.cells):
                return 0
            values = [cells[i] for i in numeric if i < len(cells) and cells[i]]
            if numeric and not any(re.search(r"\d", value) for value in values):
                return 0
            return 1 + sum(map(is_quantity, values)) + (len(cells) == len(names))

        table = finder.find(score, header=False)
        if not table:
            raise finder.file.error(f"has no row that fits {self.flag} {listed}")
        return Columns(table, self, names)


class Columns:
    """A table's columns, in any order. `names` stands in for a header."""

    def __init__(self, table: Table, records: Records, names: Sequence[str] = ()) -> None:
        self.table, self.has_header = table, not names
        self._records, self.names = records, names or table.first.cells
        self.positions: dict[str, int] = {}
        self.units: dict[str, str | None] = {}
        headings = list(map(records.heading, self.names))
        for _, cells in islice(table.rows(), self.has_header):
            # A loose heading above words, such as `Speeds` above `mixed`, means something else.
            for i, (heading, cell) in enumerate(zip(headings, cells, strict=False)):
                if heading and not is_credible(heading, cell):
                    headings[i] = None
        ranked = sorted((h.rank, position, h) for position, h in enumerate(headings) if h)
        for rank, position, heading in ranked:
            earlier = headings[self.positions.setdefault(heading.meaning, position)]
            tied = self.positions[heading.meaning] != position and earlier and earlier.rank == rank
            if tied and (rank < LOOSE or heading.meaning in vocabulary.ENDS):
                remedy = f"{records.flag} says which to read"
                raise self.error(f"two columns give the {heading.meaning}; {remedy}")
            self.units.setdefault(heading.meaning, heading.unit)
        self.time_columns = [self.positions["time"]] if "time" in self.positions else []
        named = {name.casefold(): position for position, name in enumerate(self.names)}
        if self.time_columns and "date" in named and "time" in named:
            self.time_columns = [named["date"], named["time"]]
        self._states = [i for i, name in enumerate(self.names) if vocabulary.is_state_heading(name)]
        self._unit_columns = {
            i: measured for i in range(len(self.names)) if (measured := self._measured_by(i))
        }
        self._units_line = 0
        if self.has_header:
            self._check_unused_columns()
            self._read_units_row()

    def error(self, cause: str) -> InputError:
        return self.table.file.error(cause, self.table.first.line)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Rows as wide as the header, without a row of units or of totals.

        A unit from a column of units is appended to its number.
        """
        file, width = self.table.file, len(self.names)
        one, other = self.positions["source"], self.positions["target"]
        for line, cells in self.table.rows(self.has_header):
            if len(cells) > width:
                cause = f"has {len(cells)} cells where {width} are expected"
                commas = "; a comma within a cell needs quotes" * (self.table.delimiter == ",")
                remedy = commas if self.has_header else f"; {self._records.flag} names the columns"
                raise file.error(cause + remedy, line)
            if len(cells) < width:
                if self.table.delimiter == " " and len(cells) > 2:
                    file.warn("rows with too few cells are read as lacking the last ones", line)
                cells += [""] * (width - len(cells))
            if cells[one] and cells[other] and line != self._units_line:
                if self._unit_columns:
                    self._append_units(cells)
                yield line, cells
            elif any(map(is_total, cells)):
                file.warn("skipped a row of totals", line)
            elif line != self._units_line:
                raise file.error(f"the {'target' if cells[one] else 'source'} is missing", line)

    def states(self, cells: list[str]) -> dict[str, str]:
        """A row's cells in columns such as `Status`, by their names."""
        return {self.names[position]: cells[position] for position in self._states}

    @property
    def has_states(self) -> bool:
        return bool(self._states)

    def _measured_by(self, position: int) -> list[str]:
        """What this column may give the unit of, with the nearest column on its left first."""
        subject = vocabulary.unit_heading(self.names[position])
        if subject is None:
            return []
        measured = [meaning for meaning in MEASURED if meaning in self.positions]
        if subject:
            heading = self._records.heading(subject)
            return [heading.meaning] if heading and heading.meaning in measured else []
        return sorted(measured, key=lambda key: (position - self.positions[key]) % len(self.names))

    def _append_units(self, cells: list[str]) -> None:
        for position, measured in self._unit_columns.items():
            if is_number(unit := cells[position]):
                self.table.file.warn(f"ignored {self.names[position]!r}, which holds numbers")
            elif unit:
                unit = unit.lower() if unit.isupper() and unit.endswith("BPS") else unit
                # If the unit fits no column, reading the nearest one says what is wrong with it.
                meaning = next((m for m in measured if vocabulary.measures(unit, m)), measured[0])
                if _WITHOUT_UNIT.fullmatch(cells[self.positions[meaning]]):
                    cells[self.positions[meaning]] += f" {unit}"

    def _check_unused_columns(self) -> None:
        """Refuse a column whose name is a near miss of a missing one. Warn of the others."""
        file, words = self.table.file, self._records.words
        used = {*self.positions.values(), *self.time_columns, *self._states, *self._unit_columns}
        lacking = [w for key in words.keys() - {*self.positions, "id"} for w in words[key].split()]
        ignored = []
        first_rows = [cells for _, cells in islice(self.table.rows(), 100)]
        for i, name in ((i, name) for i, name in enumerate(self.names) if name and i not in used):
            stem = re.split(r"[\W_]", name[:100].casefold())[0]
            close = get_close_matches(stem, sorted(lacking), 1, 0.8) if len(stem) > 3 else []
            if close and close[0] != stem.removesuffix("s") and stem not in lacking:
                raise self.error(f"unknown column {name!r}; did you mean {close[0]!r}?")
            values = {cell for cells in first_rows for cell in cells[i : i + 1] if cell}
            meaning = vocabulary.hinted(name) or vocabulary.hinted_by(values)
            if meaning in (*words, "status", "unit"):
                chosen = self.positions.get(meaning)
                instead = "it is not read" if chosen is None else f"{self.names[chosen]!r} is read"
                file.warn(
                    f"the column {name!r} looks like a {meaning}, but {instead} "
                    f"({self._records.flag} changes it)"
                )
            else:
                ignored.append(repr(name))
        if ignored:
            file.warn(f"ignored {counted(len(ignored), 'column')}: {some(ignored)}")

    def _read_units_row(self) -> None:
        for line, cells in islice(self.table.rows(), 1):
            named = {
                key: cells[i].strip("()[]-") for key, i in self.positions.items() if i < len(cells)
            }
            units = {key: named[key] for key in MEASURED if named.get(key)}
            no_ends = not (named.get("source") or named.get("target"))
            if all(map(vocabulary.is_unit, units.values())) and (units or no_ends):
                self.units |= units
                self._units_line = line


LINKS = Records(vocabulary.link_heading, vocabulary.LINK_WORDS, "--columns")
DEMANDS = Records(vocabulary.demand_heading, vocabulary.DEMAND_WORDS, "--demand-columns")
