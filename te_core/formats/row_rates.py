"""The rates in a row of a grid of demands, in whichever place the table states their unit."""

import numpy as np

from te_core.arrays import Floats
from te_core.formats.table import Table
from te_core.formats.vocabulary import demand_heading, rate_unit_in, unit_heading, without_rate_unit


class RowRates:
    """Reads a row's rates. The unit is the column's, else the row's, else `usual`."""

    def __init__(
        self, table: Table, header: list[str], columns: list[int] | slice, usual: str | None
    ) -> None:
        self._columns, self._usual = columns, usual
        self._numbers = table.numbers(columns, after_header=bool(header))
        self._unit_column = next((i for i, name in enumerate(header) if gives_units(name)), None)
        named = enumerate(without_rate_unit(name)[1] for name in header)
        below = enumerate(table.units_below_header() if header else ())
        self._units = {i: unit for units in (named, below) for i, unit in units if unit}
        if (
            len(distinct := set(self._units.values())) == 1
            and not usual
            and self._unit_column is None
        ):
            self._usual = distinct.pop()
            if isinstance(columns, list) and not self._units.keys() >= set(columns):
                table.file.warn(f"only some columns name a unit, so all are read as {self._usual}")
            self._units = {}

    def of(self, cells: list[str]) -> Floats:
        columns, numbers, unit = self._columns, self._numbers, self._usual
        if self._unit_column is not None and (own := cells[self._unit_column]):
            unit = rate_unit_in(own) or own
        if isinstance(columns, slice):
            return numbers.demands(cells[columns], unit)
        if self._units:
            return np.array([numbers.demand(cells[i], self._units.get(i, unit)) for i in columns])
        return numbers.demands([cells[i] for i in columns], unit)


def gives_units(name: str) -> bool:
    subject = unit_heading(name)
    heading = demand_heading(subject) if subject else None
    return subject == "" or bool(heading and heading.meaning == "demand")
