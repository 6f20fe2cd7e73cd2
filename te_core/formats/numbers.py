"""Numbers in files: plain ones, ones that a spreadsheet wrote, and the units of bare ones."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.formats.input_file import Source
from te_core.formats.options import DecimalMark
from te_core.units import duration_unit, parse_rate, rate_unit

Quantity = Literal["capacity", "delay", "demand"]

_FIGURE = re.compile(r"([+-]?[\d.,][\d.,' \u2019]{0,60})(?<! )((?:[eE][+-]?\d+)?\s*[^\d\s]*)")
# Thousands are in threes, or in India's twos before a last three.
_GROUPED = r"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:(?:[{0}]\d{{3}})+|(?:,\d\d)+,\d{{3}}))(?:[{1}]\d*)?"
_WRITTEN_WITH: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(_GROUPED.format(",' \u2019", ".")),
    "comma": re.compile(_GROUPED.format(".' \u2019", ",").replace(r"|(?:,\d\d)+,\d{3}", "")),
}
_TO_PLAIN = {
    "point": str.maketrans("", "", ",' \u2019"),
    "comma": str.maketrans(",", ".", ".' \u2019"),
}


def number(text: str, what: str) -> float:
    """A finite number of either sign."""
    try:
        value = float(text)
    except ValueError:
        if not text.strip():
            raise InputError(f"the {what} is missing") from None
        hint = "; use a decimal point, and no commas" if "," in text else ""
        raise InputError(f"the {what} {text[:40]!r} is not a number{hint}") from None
    if not math.isfinite(value):
        raise InputError(f"the {what} must be finite, not {text[:40]}")
    return value


def amount(text: str, what: str) -> float:
    """A finite number that is not negative."""
    value = number(text, what)
    if value < 0:
        raise InputError(f"the {what} must not be negative, not {text[:40]}")
    return value


def is_number(text: str) -> bool:
    """Whether `text` is a bare number with either decimal mark, valid as a rate or not."""
    try:
        float(text)
    except ValueError:
        figure = _FIGURE.fullmatch(text)
        return bool(figure and not figure[2].strip()[-1:].isalpha() and _marks(figure[1]))
    return True


def is_quantity(text: str) -> bool:
    """Whether `text` is a number, with or without a unit."""
    return is_number(text) or _FIGURE.fullmatch(text) is not None


def unit_of(source: Source, quantity: Quantity, stated: str | None, default: str) -> str:
    """The unit of bare numbers: the one that the file states, else the flag's, else `default`."""
    flag: str | None = getattr(source.settings, f"{quantity}_unit")
    size = duration_unit if quantity == "delay" else rate_unit
    if stated:
        if size(stated) != size(flag or stated):
            source.warn(f"gives each {quantity} in {stated}, so --{quantity}-unit is not used")
        return stated
    if not flag:
        source.warn(f"no unit for {quantity}; assumed {default} (--{quantity}-unit changes it)")
    return flag or default


class Figures:
    """Reads the numbers of one table, which all have the same decimal mark.

    `1,250` does not show which mark that is, so `cells` gives the table's other numbers to look
    through. If none of them shows it either, the table is refused. Only `1.250` passes as a
    fraction, unless semicolons suggest a country that writes thousands so.
    """

    def __init__(self, source: Source, cells: Callable[[], Iterable[str]], delimiter: str) -> None:
        self._source, self._cells, self._delimiter = source, cells, delimiter
        self._mark: DecimalMark | None = source.settings.decimal

    def plain(self, text: str) -> str:
        """`text` with a decimal point and no grouping. A unit after the number stays."""
        if text.isdecimal() and text.isascii():
            return text
        if self._mark == "point" and text.isascii() and text.replace(".", "", 1).isdecimal():
            return text
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
        figure = _FIGURE.fullmatch(text)
        if not figure or not (marks := _marks(figure[1])):
            return text
        if "." in figure[1] or "," in figure[1]:
            self._mark = self._mark or (marks[0] if len(marks) == 1 else self._settle(text))
            if self._mark not in marks:
                raise InputError(f"{text!r} does not fit a table with a decimal {self._mark}")
        return figure[1].translate(_TO_PLAIN[self._mark or "point"]) + figure[2]

    def demand(self, text: str, stated: str | None) -> float:
        """The bit/s in a cell, which may have a unit of its own."""
        text = self.plain(text)
        if text[:1].isdecimal() and text[-1].isalpha():
            return parse_rate(text)
        return amount(text, "demand") * rate_unit(unit_of(self._source, "demand", stated, "bps"))

    def demands(self, cells: list[str], stated: str | None) -> Floats:
        """The bit/s in many cells, in bulk where they are plain."""
        if self._mark == "point" or "." not in "".join(cells):
            try:
                values = np.array(cells, dtype=np.float64)
            except ValueError:
                pass
            else:
                if (np.isfinite(values) & (values >= 0)).all():
                    return values * rate_unit(unit_of(self._source, "demand", stated, "bps"))
        elif self._mark is None:
            self.plain(next(cell for cell in cells if "." in cell))
            if self._mark:
                return self.demands(cells, stated)
        return np.array([self.demand(cell, stated) for cell in cells], dtype=np.float64)

    def _settle(self, doubtful: str) -> DecimalMark:
        for cell in self._cells():
            figure = _FIGURE.fullmatch(unicodedata.normalize("NFKC", cell))
            if figure and len(marks := _marks(figure[1])) == 1:
                return marks[0]
        if "," not in doubtful and self._delimiter != ";":
            return "point"
        raise InputError(
            f"{doubtful!r} could be a fraction or thousands; "
            "say which with --decimal point or --decimal comma"
        )


def _marks(figure: str) -> list[DecimalMark]:
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(figure)]
