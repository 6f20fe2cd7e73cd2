"""Parses numbers in files: decimal marks, thousands separators, and default units."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.formats.input_file import InputFile
from te_core.formats.options import DecimalMark
from te_core.units import duration_unit, parse_rate, rate_unit

Quantity = Literal["capacity", "delay", "demand"]

_NUMERAL = re.compile(r"([+-]?[\d.,][\d.,' \u2019]{0,60})(?<! )((?:[eE][+-]?\d+)?\s*[^\d\s]*)")
# Digits are grouped in threes or, in India, in twos before a final three.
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
        numeral = _NUMERAL.fullmatch(text)
        return bool(numeral and not numeral[2].strip()[-1:].isalpha() and _marks(numeral[1]))
    return True


def is_quantity(text: str) -> bool:
    """Whether `text` is a number, with or without a unit."""
    return is_number(text) or _NUMERAL.fullmatch(text) is not None


def unit_of(file: InputFile, quantity: Quantity, stated: str | None, default: str) -> str:
    """The unit of bare numbers: the one that the file states, else the flag's, else `default`."""
    flag: str | None = getattr(file.settings, f"{quantity}_unit")
    size = duration_unit if quantity == "delay" else rate_unit
    if stated:
        if size(stated) != size(flag or stated):
            file.warn(f"gives each {quantity} in {stated}, so --{quantity}-unit is not used")
        return stated
    if not flag:
        file.warn(f"no unit for {quantity}; assumed {default} (--{quantity}-unit changes it)")
    return flag or default


class NumberReader:
    """Reads the numbers of one table, which all have the same decimal mark.

    `1,250` is ambiguous, so the mark is inferred from the table's other numbers, which `cells`
    yields. If they are all ambiguous, the table is refused. The exception is `1.250`, which is read
    as a fraction unless the delimiter is a semicolon, a sign of a locale with decimal commas.
    """

    def __init__(self, file: InputFile, cells: Callable[[], Iterable[str]], delimiter: str) -> None:
        self._file, self._cells, self._delimiter = file, cells, delimiter
        self._mark: DecimalMark | None = file.settings.decimal

    def plain(self, text: str) -> str:
        """`text` with a decimal point and no grouping. A unit after the number stays."""
        if text.isdecimal() and text.isascii():
            return text
        if self._mark == "point" and text.isascii() and text.replace(".", "", 1).isdecimal():
            return text
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
        numeral = _NUMERAL.fullmatch(text)
        if not numeral or not (marks := _marks(numeral[1])):
            return text
        if "." in numeral[1] or "," in numeral[1]:
            self._mark = self._mark or (marks[0] if len(marks) == 1 else self._infer_mark(text))
            if self._mark not in marks:
                raise InputError(f"{text!r} does not fit a table with a decimal {self._mark}")
        return numeral[1].translate(_TO_PLAIN[self._mark or "point"]) + numeral[2]

    def demand(self, text: str, stated: str | None) -> float:
        """The bit/s in a cell, which may have a unit of its own."""
        text = self.plain(text)
        if text.lstrip("+.")[:1].isdecimal() and text[-1].isalpha():
            return parse_rate(text)
        return amount(text, "demand") * rate_unit(unit_of(self._file, "demand", stated, "bps"))

    def demands(self, cells: list[str], stated: str | None) -> Floats:
        """The bit/s in many cells, in bulk where they are plain."""
        if self._mark == "point" or "." not in "".join(cells):
            try:
                values = np.array(cells, dtype=np.float64)
            except ValueError:
                pass
            else:
                if (np.isfinite(values) & (values >= 0)).all():
                    return values * rate_unit(unit_of(self._file, "demand", stated, "bps"))
        elif self._mark is None:
            self.plain(next(cell for cell in cells if "." in cell))
            if self._mark:
                return self.demands(cells, stated)
        return np.array([self.demand(cell, stated) for cell in cells], dtype=np.float64)

    def _infer_mark(self, ambiguous: str) -> DecimalMark:
        for cell in self._cells():
            numeral = _NUMERAL.fullmatch(unicodedata.normalize("NFKC", cell))
            if numeral and len(marks := _marks(numeral[1])) == 1:
                return marks[0]
        if "," not in ambiguous and self._delimiter != ";":
            return "point"
        raise InputError(
            f"{ambiguous!r} could be a fraction or thousands; "
            "say which with --decimal point or --decimal comma"
        )


def _marks(numeral: str) -> list[DecimalMark]:
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(numeral)]
