"""A link's values, from the cells or attributes of another tool's file."""

import re
from collections.abc import Mapping
from contextlib import suppress

from te_core.errors import InputError
from te_core.formats.input_file import InputFile
from te_core.formats.numbers import amount, is_number, unit_of
from te_core.formats.raw_topology import SIGNAL_SPEED, Place, RawLink
from te_core.formats.speeds import exact_speed
from te_core.formats.vocabulary import METRES, is_up
from te_core.units import parse_duration, parse_rate

#: Maps a meaning such as "capacity" to the value's text and the unit in its heading.
Stated = Mapping[str, tuple[str, str | None]]

_LENGTH = re.compile(r"(.*?)\s*([a-zA-Z]*)", re.S)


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
        link.delay = _propagation(*given["distance"])
        if link.delay is None:
            file.warn("lengths that are not in km, m or miles give no delay", link.place)
    if "loss" in given:
        link.extras["loss"] = amount(given["loss"][0], "loss") / 100


def in_service(states: Mapping[str, str], file: InputFile, place: Place) -> bool:
    """Whether none of a row's `states`, such as its admin and oper status, says it is down."""
    readings = {name: is_up(name, value) for name, value in states.items()}
    for name in (name for name, up in readings.items() if up is None):
        file.warn(f"{name!r} has values that are neither up nor down, and are read as up", place)
    return False not in readings.values()


def _capacity(text: str, unit: str | None, file: InputFile) -> float:
    if is_number(text):
        amount(text, "capacity")
        return parse_rate(text, unit_of(file, "capacity", unit, "bps"))
    with suppress(InputError):
        return parse_rate(text)
    # `4x10` takes the unit of its column.
    unit = unit or file.settings.capacity_unit
    return exact_speed(text) or exact_speed(f"{text} {unit}") or parse_rate(text)


def _propagation(text: str, unit: str | None) -> float | None:
    length = _LENGTH.fullmatch(text[:100])
    assert length
    metres = METRES.get((length[2] or unit or "km").lower())
    if not (metres and is_number(length[1])):
        return None
    return round(amount(length[1], "distance") * metres / SIGNAL_SPEED, 6)
