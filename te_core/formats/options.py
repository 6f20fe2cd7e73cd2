"""Options for the readers, which supply what a file does not state."""

import codecs
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Literal, TypedDict, get_args

from te_core.errors import InputError, unknown
from te_core.units import duration_unit, parse_rate, rate_unit

Warn = Callable[[str], None]
Weights = Literal["file", "hops", "capacity", "delay"]
DecimalMark = Literal["point", "comma"]


class Options(TypedDict, total=False):
    """The keyword arguments of the `load_*` functions. Each uses those that concern it."""

    encoding: str | None
    decimal: DecimalMark | None
    default_capacity: str | float | None
    capacity_unit: str | None
    delay_unit: str | None
    weights: Weights
    directed: bool | None
    sheet: str | None
    demand_sheet: str | None
    columns: str | None
    demand_columns: str | None
    matrix_order: str | None
    demand_unit: str | None
    day_first: bool | None
    scale: float
    matrix: int | None
    seed: int
    gravity_mlu: float
    gravity_intervals: int


@dataclass(frozen=True)
class Settings:
    """`Options`, checked and with their defaults. None leaves a choice to the format."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    default_capacity: str | float | None = None
    capacity_unit: str | None = None
    delay_unit: str | None = None
    weights: Weights = "file"
    directed: bool | None = None
    sheet: str | None = None
    demand_sheet: str | None = None
    columns: str | None = None
    demand_columns: str | None = None
    matrix_order: str | None = None
    demand_unit: str | None = None
    day_first: bool | None = None
    scale: float = 1.0
    matrix: int | None = None
    seed: int = 0
    gravity_mlu: float = 0.9
    gravity_intervals: int = 24

    @classmethod
    def of(cls, options: Options) -> "Settings":
        known = [field.name for field in fields(cls)]
        for name, value in options.items():
            if name not in known:
                raise TypeError(unknown("option", name, known))
            try:
                if value is not None and name in _CHECKS:
                    _CHECKS[name](value)
            except InputError as error:
                raise InputError(error.cause, place="--" + name.replace("_", "-")) from None
        return cls(**options)


def _text_encoding(name: str) -> None:
    try:
        codecs.lookup(name)
        "".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}; try utf-8, cp1252 or cp1251") from None


def _positive(value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"must be positive and finite, not {value}")


def _not_negative(value: int) -> None:
    if value < 0:
        raise InputError(f"must not be negative, not {value}")


def _one_of(choices: tuple[str, ...]) -> Callable[[str], None]:
    def check(value: str) -> None:
        if value not in choices:
            raise InputError(unknown("choice", value, choices))

    return check


_CHECKS: dict[str, Callable[..., object]] = {
    "encoding": _text_encoding,
    "decimal": _one_of(get_args(DecimalMark)),
    "default_capacity": lambda value: _positive(parse_rate(value)),
    "capacity_unit": rate_unit,
    "delay_unit": duration_unit,
    "weights": _one_of(get_args(Weights)),
    "demand_unit": rate_unit,
    "scale": _positive,
    "matrix": _not_negative,
    "seed": _not_negative,
    "gravity_mlu": _positive,
    "gravity_intervals": _positive,
}
