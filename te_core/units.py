"""Rates and durations as people write them. Inside, rates are bit/s and durations seconds."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache

from te_core.errors import InputError

_QUANTITY = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,4})?)\s*(.*)", re.S | re.A)
_RATE_UNIT = re.compile(r"([kmgt]?)(bits?|bytes?|b|)(ps|/s|/sec|persec|)", re.I | re.A)
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_RATES = {"Tbps": "1e12", "Gbps": "1e9", "Mbps": "1e6", "kbps": "1e3", "bps": "1"}
_DURATIONS = {"s": "1", "ms": "1e-3", "us": "1e-6"}
_SECONDS = {
    spelling: Decimal(seconds)
    for seconds, spellings in {
        "1e-9": "ns nsec nanosecond nanoseconds",
        "1e-6": "us \N{GREEK SMALL LETTER MU}s usec microsecond microseconds",
        "1e-3": "ms msec millisecond milliseconds",
        "1": "s sec secs second seconds",
        "60": "m min mins minute minutes",
        "3600": "h hour hours",
        "86400": "d day days",
    }.items()
    for spelling in spellings.split()
}


def parse_rate(value: str | float, unit: str = "bps") -> float:
    """The bit/s in text such as `10 Gbps`, `2.5G` or `100 Mbit/s`. A bare number is in `unit`."""
    number, written = _split(value, "a rate such as 10 Gbps")
    return _finite(number * rate_unit(written or unit), value)


def parse_duration(value: str | float, unit: str = "s") -> float:
    """The seconds in text such as `5 ms` or `10 min`. A bare number is in `unit`."""
    number, written = _split(value, "a duration such as 5 ms")
    return _finite(number * duration_unit(written or unit), value)


@lru_cache(maxsize=64)
def rate_unit(unit: str) -> int:
    """The bit/s in one `unit`. Prefixes are decimal."""
    match = _RATE_UNIT.fullmatch("".join(unit.split()))
    if not match or not (match[1] or match[2]):
        raise InputError(f"unknown rate unit {unit!r}; use bps, kbps, Mbps, Gbps or Tbps")
    prefix, amount, _ = match.groups()
    if amount == "B":
        # GBPS and MB/s are written for bits about as often as for bytes.
        raise InputError(f"{unit!r} could be bits or bytes; write {prefix}bps or {prefix}byte/s")
    return _PREFIXES[prefix.lower()] * (8 if amount.lower().startswith("byte") else 1)


def duration_unit(unit: str) -> Decimal:
    """The seconds in one `unit`."""
    seconds = _SECONDS.get(unit.strip().casefold())
    if seconds is None:
        raise InputError(f"unknown time unit {unit!r}; use us, ms, s, min, h or d")
    return seconds


def format_rate(rate: float, *, exact: bool = False) -> str:
    """`9.92 Gbps`: to three digits, or with every digit that `parse_rate` needs to get it back."""
    return _format(rate, _RATES, "bps", exact)


def format_duration(seconds: float, *, exact: bool = False) -> str:
    """`5.7 ms`: to three digits, or with every digit that `parse_duration` needs."""
    return _format(seconds, _DURATIONS, "s", exact)


def _split(value: str | float, expected: str) -> tuple[Decimal, str]:
    text = str(value).strip()
    match = _QUANTITY.fullmatch(text)
    if match and match[2].startswith(","):
        raise InputError(f"the comma in {text!r} is ambiguous; use a decimal point, and no commas")
    if not match or not (match[2].strip()[:1] or "s").isalpha():
        raise InputError(f"{text[:40]!r} is not {expected}")
    number = Decimal(match[1])
    if number < 0:
        raise InputError(f"{text[:40]!r} is negative")
    return number.copy_abs(), match[2].strip()


def _finite(number: Decimal, written: str | float) -> float:
    if math.isinf(result := float(number)):
        raise InputError(f"{str(written)[:40]!r} is too large")
    return result


def _format(value: float, units: Mapping[str, str], base: str, exact: bool) -> str:
    if not value or not math.isfinite(value):
        return f"{abs(value):g} {base}"
    number = Decimal(repr(float(value)) if exact else f"{value:.3g}")
    unit = next((unit for unit in units if abs(number) >= Decimal(units[unit])), list(units)[-1])
    return f"{(number / Decimal(units[unit])).normalize():f} {unit}"
