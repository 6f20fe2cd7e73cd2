"""Link speeds as maps and inventories label them: `OC-192c`, `10GEx8`, `4x1 Gbps + 2x STM-1`."""

import re

from te_core.units import parse_rate

_CARRIERS = {
    r"\b(?:T|DS)-?1\b": 1.544e6,
    r"\bE-?1\b": 2.048e6,
    r"\bE-?3\b": 34.368e6,
    r"\b(?:T|DS)-?3\b": 44.736e6,
    r"\b(?:fast ?ethernet|(?-i:FE))\b": 1e8,
    r"\b(?:gig(?:abit)? ?e(?:thernet)?|gb?e)\b": 1e9,
}
_SONET = re.compile(r"(?<![a-z])(OC|STM)[- ]?(\d{1,4})(?!\d)c?", re.I | re.A)
_SPEED = re.compile(
    r"(?<![\d.,])(\d{1,6}(?:[.,]\d{1,3})?) ?-?([kmgt])"
    r"(?:b?e|ig ?e?|igabits?|egabits?|b(?:its?)?(?:ps|/?s)?|base(?:-?\w+)?)?\b",
    re.I | re.A,
)
_TIMES = "[x*\N{MULTIPLICATION SIGN}]"
# The 1 of `STM-1x4` belongs to the line type, and the 10 of `2x10GE` to the speed.
_COUNT_BEFORE = re.compile(rf"(?<![\w.,-])([1-9]\d{{0,2}}) ?{_TIMES} ?(?=[\w<>(])", re.I | re.A)
_COUNT_AFTER = re.compile(rf"( \(?|\(|){_TIMES} ?([1-9]\d{{0,2}})(?![\w.,])\)?", re.I | re.A)
_COUNT_IN_BRACKETS = re.compile(rf"\(([1-9]\d{{0,2}} ?{_TIMES})\)", re.I | re.A)
_COUNT_WORDS = {"dual": 2, "double": 2, "triple": 3, "quad": 4}
_LINE_TYPE = r"(?:OC|STM|DS|T|E)[- ]?\d"
# A figure needs no x before a line type. Before another figure it could be a mistyped rate.
_COUNT_WITHOUT_X = re.compile(
    rf"^\s*(?:([1-9]\d?) (?={_LINE_TYPE})"
    rf"|({'|'.join(_COUNT_WORDS)})[- ](?=\d|{_LINE_TYPE}|gig|gb?e\b))",
    re.I | re.A,
)
_SUM_TIMES = re.compile(
    rf"(?:(?P<before>[1-9]\d{{0,2}}) ?{_TIMES} ?)?\((?P<sum>[^()]+\+[^()]+)\)"
    rf"(?(before)| ?{_TIMES} ?(?P<after>[1-9]\d{{0,2}}))",
    re.I | re.A,
)
_BARE = re.compile(r"\s*\d+(\.\d+)?\s*", re.A)
_VAGUE = re.compile(r"[<>~]|\b(up to|or|n ?x)|\d ?([kmgt][a-z/]*)? ?(-|to) ?\d", re.I)
_BITS_OR_BYTES = re.compile(r"[kKMGT]B(?![EeAaIi])")
_LONGEST = 200


def speed_in(label: str) -> float | None:
    """The speed that a label names, with its multipliers and sums worked out."""
    return sum(count * speed for count, speed, _ in _terms(label)) or None


def exact_speed(text: str) -> float | None:
    """Like `speed_in`, if `text` holds nothing else, so that a mistyped number stays an error."""
    terms = _terms(text)
    if _BITS_OR_BYTES.search(text) or not all(speed and not rest for _, speed, rest in terms):
        return None
    return speed_in(text)


def is_bundle(label: str) -> bool:
    """Whether a label names several lines."""
    return sum(count for count, speed, _ in _terms(label) if speed) > 1


def is_vague(label: str) -> bool:
    """Whether a label gives a range, a bound or a choice, such as `10-20 Gbps` or `<10G`."""
    return bool(_VAGUE.search(label[:_LONGEST]))


def rates_in(label: str) -> list[float]:
    """Each figure with a unit in a label, without multipliers."""
    return list(map(_rate, _SPEED.finditer(_COUNT_AFTER.sub(" ", label[:_LONGEST]))))


def _terms(label: str) -> list[tuple[int, float, str]]:
    """For each part of a sum: its multiplier, the speed of one line or 0, and any other text."""
    if whole := _SUM_TIMES.fullmatch(label[:_LONGEST].strip()):
        times = int(whole["before"] or whole["after"])
        return [(times * count, speed, rest) for count, speed, rest in _terms(whole["sum"])]
    terms, unit = [], ""
    for text in reversed(_COUNT_IN_BRACKETS.sub(r"\1", label[:_LONGEST]).split("+")):
        # In `34+34 Mbps` the last unit applies to all.
        text += unit if _BARE.fullmatch(text) else ""
        unit = leading[2] if (leading := _SPEED.match(text.strip())) else ""
        text = _COUNT_WITHOUT_X.sub(lambda by: f"{by[1] or _COUNT_WORDS[by[2].lower()]}x ", text)
        count, others = 1, ""
        if (before := _COUNT_BEFORE.search(text)) and _line(text[before.end() :])[0]:
            count, others, text = int(before[1]), text[: before.start()], text[before.end() :]
        elif (after := _COUNT_AFTER.search(text)) and (
            after[1] or _ends_in_line(text[: after.start()])
        ):
            count, text = int(after[2]), f"{text[: after.start()]} {text[after.end() :]}"
        speed, rest = _line(text)
        terms.append((count, speed, (others + rest).strip()))
    return terms


def _ends_in_line(text: str) -> bool:
    """Whether an x that follows `text` is a multiplier, and not the end of a word."""
    speed, around = _line(text)
    return speed > 0 and text.startswith(around)


def _line(text: str) -> tuple[float, str]:
    """The speed of one line or 0, and the text around it."""
    if found := _SONET.search(text):
        speed = int(found[2]) * (51.84e6 if found[1].upper() == "OC" else 155.52e6)
    elif found := _SPEED.search(text):
        speed = _rate(found)
    else:
        named = ((re.search(pattern, text, re.I), rate) for pattern, rate in _CARRIERS.items())
        found, speed = next((each for each in named if each[0]), (None, 0.0))
    return speed, text[: found.start()] + text[found.end() :] if found else text


def _rate(found: re.Match[str]) -> float:
    figure = re.sub(r"(?<=[1-9]),(?=000$)", "", found[1]).replace(",", ".")
    return parse_rate(figure + found[2])
