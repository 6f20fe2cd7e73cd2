"""The times of a series' matrices, in seconds."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from itertools import accumulate, pairwise

from te_core.formats.input_file import InputFile
from te_core.formats.numbers import is_number
from te_core.formats.vocabulary import demand_heading
from te_core.units import duration_unit

_CLOCK = r"(?:[T ,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AP]M)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[/.-](\d\d?)[/.-](\d\d?){_CLOCK}", re.I)
_YEAR_LAST = re.compile(rf"(\d\d?)([/.-])(\d\d?)\2(\d{{4}}|\d\d){_CLOCK}", re.I)
_DAY_MONTH = re.compile(rf"(\d\d?)[ -]([a-z]{{3}})[a-z]*[ -](\d{{4}}|\d\d){_CLOCK}", re.I)
_MONTH_DAY = re.compile(rf"([a-z]{{3}})[a-z]* (\d\d?),? (\d{{4}}){_CLOCK}", re.I)
_CLOCK_ONLY = re.compile(_CLOCK, re.I)
# SNDlib writes 20040301-0005, and TOTEM's files are named 2005-01-01-00-30.
_STAMP = re.compile(r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)(?:[-_T]?(\d\d)[-:]?(\d\d))?(?!\d)")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_SPREADSHEET_DAY = re.compile(r"[345]\d{4}([.,]\d*)?")
_DAY_NUMBER = re.compile(rf"([345]\d{{4}}){_CLOCK}", re.I)
_DAY_OF_1970 = 25_569
_DIGITS_OF_DATE = re.compile(r"(19[789]|20\d)\d{5}(\d{4}|\d{6})?", re.A)
_DAY = 86_400
_PAST_MIDNIGHT = "times of day go back by half a day or more, which is read as passing midnight"


def stamp_in(text: str) -> float | None:
    """The date in a file's name or metadata, if there is one."""
    text = text.strip()[-200:]
    if not text.isdecimal() and (seconds := _date(text, day_first=True)) is not None:
        return seconds
    stamp = _STAMP.search(text)
    return _to_unix(*stamp.groups(), None, None) if stamp else None


def read_times(file: InputFile, lines: Mapping[str, int], heading: str) -> dict[str, float | None]:
    """The seconds for each text in a time column. `lines` gives each text's first line number.

    If no text in the column is a time, the texts are labels, and all map to None.
    """
    unit = named.unit if (named := demand_heading(heading)) else None
    if not unit and (counted := _from_numbers(file, lines, heading)):
        return counted
    if lines and all(map(is_clock, lines)):
        clocks = [_date(text, day_first=True) or 0.0 for text in lines]
        moments = list(accumulate(clocks, _next_moment))
        # Rows that are shuffled also go back, so only times that then ascend pass midnight.
        if moments != clocks and moments == sorted(moments):
            file.warn(_PAST_MIDNIGHT)
            return dict(zip(lines, moments, strict=True))
    day_first = file.settings.day_first
    orders = (True, False) if day_first is None else (day_first,)
    with file.at("the time column"):
        scale = float(duration_unit(unit)) if unit and any(map(is_number, lines)) else 1.0
    readings = [{text: _seconds(text, order, scale) for text in lines} for order in orders]
    complete = [reading for reading in readings if None not in reading.values()]
    if not complete:
        best = min(readings, key=lambda reading: list(reading.values()).count(None))
        if all(best) and not any(map(_YEAR_LAST.match, best)) and set(best.values()) == {None}:
            return best
        text = next(text for text, seconds in best.items() if seconds is None)
        cause = f"{text!r} is not a time; write seconds, or a date such as 2004-03-01 12:05"
        raise file.error(cause, lines[text])
    # Of day-first and month-first, the reading with the shorter time span is the likelier.
    times = min(complete, key=_span)
    if len(complete) == 2 and complete[0] != complete[1]:
        order, flag = ("day", "month") if times is complete[0] else ("month", "day")
        file.warn(f"dates are ambiguous; read them {order} first (--{flag}-first changes it)")
    return times


def is_clock(text: str) -> bool:
    """Whether `text` is a time of day with no date."""
    return ":" in text and bool(_CLOCK_ONLY.fullmatch(" " + text)) and _date(text, True) is not None


def dated(
    file: InputFile, rows: Iterable[tuple[int, list[str]]], column: int
) -> Iterator[tuple[int, list[str]]]:
    """Rows in order of time, with a date put before each time of day after the first midnight."""
    latest = 0.0
    for line, cells in rows:
        if is_clock(text := cells[column]):
            latest = _next_moment(latest, _date(text, day_first=True) or 0.0)
            if latest >= _DAY:
                file.warn(_PAST_MIDNIGHT)
                cells[column] = f"{datetime.fromtimestamp(latest, UTC):%Y-%m-%d} {text}"
        yield line, cells


def _next_moment(latest: float, clock: float) -> float:
    """A time of day that follows `latest`. Half a day or more back means the next day."""
    moment = latest - latest % _DAY + clock
    return moment + _DAY if moment <= latest - _DAY / 2 else moment


def _from_numbers(
    file: InputFile, lines: Mapping[str, int], heading: str
) -> dict[str, float | None] | None:
    """The times in a column of numbers that cannot be meant as seconds."""
    if lines and all(map(_DIGITS_OF_DATE.fullmatch, lines)):
        stamps = {
            text: _to_unix(*re.findall(r"^....|..", text.ljust(14, "0")), None) for text in lines
        }
        if None not in stamps.values():
            return stamps
    try:
        values = {text: float(text.replace(",", ".")) for text in lines}
    except ValueError:
        return None
    ordered = sorted(set(values.values()))
    remedy = "(a heading such as `time (s)` changes it)"
    for unit, per_second in (("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if ordered and all(1e8 <= value / per_second < 1e11 for value in ordered):
            file.warn(f"times are read as Unix time in {unit} {remedy}")
            return {text: value / per_second for text, value in values.items()}
    if ordered and all(map(_SPREADSHEET_DAY.fullmatch, lines)):
        step = min((later - earlier for earlier, later in pairwise(ordered)), default=0)
        if "date" in heading.lower() or step <= 1:
            file.warn(f"times are read as a spreadsheet's day numbers {remedy}")
            return {text: float(round((day - _DAY_OF_1970) * _DAY)) for text, day in values.items()}
        file.warn(
            "times may be day numbers, but are read as seconds (the heading `date` changes it)"
        )
    return None


def _span(times: Mapping[str, float | None]) -> float:
    seconds = [value for value in times.values() if value is not None]
    return max(seconds, default=0) - min(seconds, default=0)


def _seconds(text: str, day_first: bool, scale: float) -> float | None:
    try:
        seconds = float(text.replace(",", ".")) * scale
    except ValueError:
        return _date(text, day_first) if len(text) < 100 else None
    return seconds if math.isfinite(seconds) else None


def _date(text: str, day_first: bool) -> float | None:
    if match := _STAMP.fullmatch(text) or _YEAR_FIRST.fullmatch(text):
        return _to_unix(*(*match.groups(), None, None)[:7])
    if match := _YEAR_LAST.fullmatch(text):
        one, separator, other, year, *clock = match.groups()
        day, month = (one, other) if day_first or separator == "." else (other, one)
        return _to_unix(year, month, day, *clock)
    if match := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text):
        day, month, year, *clock = match.groups()
        day, month = (day, month.lower()) if day.isdecimal() else (month, day.lower())
        return (
            _to_unix(year, str(_MONTHS.index(month) + 1), day, *clock) if month in _MONTHS else None
        )
    if match := _DAY_NUMBER.fullmatch(text):
        since = _to_unix("1970", "1", "1", *match.groups()[1:]) if match[2] else None
        return None if since is None else (int(match[1]) - _DAY_OF_1970) * _DAY + since
    if text and (match := _CLOCK_ONLY.fullmatch(" " + text)):
        return _to_unix("1970", "1", "1", *match.groups())
    try:
        moment = datetime.fromisoformat(text.removesuffix(" UTC"))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def _to_unix(*parts: str | None) -> float | None:
    *numbers, second, half = parts
    year, month, day, hour, minute = (int(part or 0) for part in numbers)
    if year < 100:
        year += 1900 if year >= 70 else 2000
    if half:
        hour = hour % 12 + (12 if half.upper() == "PM" else 0)
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + float(second or 0)
    except ValueError:
        return None
