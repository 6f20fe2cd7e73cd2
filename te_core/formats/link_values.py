"""A link's capacity, weight and delay, from the cells or attributes of another tool's file."""

import re
from collections.abc import Mapping

from te_core.errors import InputError
from te_core.formats.input_file import InputFile
from te_core.formats.numbers import amount, is_number, unit_of
from te_core.formats.raw_topology import SIGNAL_SPEED, RawLink
from te_core.units import parse_duration, parse_rate

#: Maps a meaning such as "capacity" to the value's text and the unit in its heading.
Stated = Mapping[str, tuple[str, str | None]]

_CARRIERS = {
    r"\b(?:T|DS)-?1\b": 1.544e6,
    r"\bE-?1\b": 2.048e6,
    r"\bE-?3\b": 34.368e6,
    r"\b(?:T|DS)-?3\b": 44.736e6,
    r"\bfast ?ethernet\b": 1e8,
    r"\b(?:gig(?:abit)? ?e(?:thernet)?|gb?e)\b": 1e9,
}
_SONET = re.compile(r"(?<![a-z])(OC|STM)[- ]?(\d{1,4})(?!\d)", re.I)
_SPEED = re.compile(
    r"(?<![\d.,])(\d{1,6}(?:[.,]\d{1,3})?) ?-?([kmgt])"
    r"(?:b?e|ig ?e?|igabits?|egabits?|b(?:its?)?(?:ps|s)?)?\b",
    re.I,
)
_BUNDLE = re.compile(r"\b(\d{1,2}) ?[x*] ?(?=\w)", re.I)
_LINE_TYPE = re.compile(
    r"(\d\d? ?x ?)?((OC|STM|DS|T|E)[- ]?\d+c?|\d* ?G(ig|b)?E|\d+ ?G|(fast|gigabit) ethernet)", re.I
)
_METRES = {"km": 1e3, "m": 1.0, "mi": 1609.344, "miles": 1609.344}


def fill(link: RawLink, stated: Stated, file: InputFile) -> None:
    """Copy the `stated` values to `link`. Empty values count as missing."""
    given = {meaning: value for meaning, value in stated.items() if value[0]}
    if "capacity" in given:
        link.capacity = _capacity(*given["capacity"], file)
    if "weight" in given:
        link.weight = amount(given["weight"][0], "weight")
    if "delay" in given:
        text, unit = given["delay"]
        unit = unit_of(file, "delay", unit, "ms") if is_number(text) else "s"
        link.delay = parse_duration(text, unit)
    elif "distance" in given:
        text, unit = given["distance"]
        metres = _METRES.get((unit or "km").lower())
        if metres and is_number(text):
            link.delay = round(amount(text, "distance") * metres / SIGNAL_SPEED, 6)


def speed_in(label: str) -> float | None:
    """The speed that a label such as `OC-192c`, `2 x 10GE` or `155 Mbps leased` names."""
    if not label:
        return None
    label = label[:200]
    count = 1
    if bundle := _BUNDLE.search(label):
        count, label = int(bundle[1]), label[bundle.end() :]
    if sonet := _SONET.search(label):
        return count * int(sonet[2]) * (51.84e6 if sonet[1].upper() == "OC" else 155.52e6)
    if speed := _SPEED.search(label):
        figure = re.sub(r"(?<=[1-9]),(?=000$)", "", speed[1]).replace(",", ".")
        return count * parse_rate(figure + speed[2]) if figure.isascii() else None
    named = (rate for pattern, rate in _CARRIERS.items() if re.search(pattern, label, re.I))
    return next((count * rate for rate in named), None)


def _capacity(text: str, unit: str | None, file: InputFile) -> float:
    if is_number(text):
        amount(text, "capacity")
        return parse_rate(text, unit_of(file, "capacity", unit, "bps"))
    try:
        return parse_rate(text)
    except InputError:
        # Accept only exact line types such as OC-48, so that a mistyped number stays an error.
        if _LINE_TYPE.fullmatch(text) and (speed := speed_in(text)):
            return speed
        raise
