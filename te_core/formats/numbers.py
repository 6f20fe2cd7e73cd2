"""Numbers in files."""

import math

from te_core.errors import InputError
from te_core.formats.source import Source
from te_core.units import rate_unit


def number(text: str, what: str) -> float:
    """A finite number of either sign."""
    try:
        value = float(text)
    except ValueError:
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


def demand_unit(source: Source) -> int:
    """The bit/s in one unit of a file that names none."""
    if source.settings.demand_unit is None:
        source.warn("names no unit, so demands are read as bit/s (--demand-unit changes it)")
    return rate_unit(source.settings.demand_unit or "bps")
