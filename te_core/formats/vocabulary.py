"""What other tools call the columns and attributes that matter here."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from te_core.errors import InputError
from te_core.units import duration_unit, rate_unit

#: Spellings without case, spaces or punctuation. Earlier ones win where a file has several.
ENDS = {
    "source": "source src from origin ingress start node1 nodea aend u",
    "target": "target destination dest dst to egress sink end node2 nodeb nodez bend zend v",
}
LINK_WORDS = ENDS | {
    "capacity": "capacity bandwidth bw speed linkspeed cap rate datarate",
    "weight": "igpweight igpmetric igpcost ospfweight ospfcost ospfmetric ospf isismetric isiscost "
    "isisweight metric weight cost",
    "delay": "delay latency propagationdelay",
    "distance": "distance dist length",
    "id": "id linkid",
}
DEMAND_WORDS = ENDS | {
    "demand": "demand demands rate traffic volume demandvalue bitrate bandwidth bw "
    "throughput load value",
    "time": "time timestamp datetime date interval epoch ts t step timestep slot period "
    "unixtime epochtime",
}
#: The meanings whose numbers have a unit.
MEASURED = ("capacity", "delay", "distance", "demand")
METRES = {"km": 1e3, "m": 1.0, "mi": 1609.344, "miles": 1609.344}
#: Ranks from here on are plurals and vendors' spellings. A node's name may look like one.
LOOSE = 100

_VENDOR_ENDS = {
    "source": "nodea anode node1 nodefrom local headend sender",
    "target": "nodeb bnode nodez znode node2 nodeto remote neighbor neighbour peer tailend "
    "receiver",
}
_FILLERS = {"link", "edge", "node", "router", "name", "id", "in", "utc"}
_PLACES = re.compile(r"site|router|device|switch|host(name)?|pop|city|location|end(point)?|side")
_QUALIFIERS = re.compile(r"node|max(imum)?|total|port|interface|if|line|circuit|av(era)?ge?|mean")
_METRIC = re.compile(r"(te|isis|ospf|l[12]|level).*metric|(metric|cost|weight)?(igp|isis|ospf)")
_TARGET_ROWS = re.compile(r"\brows? (are |is )?(the )?(dest|dst|target|receiver|egress)")
_STATE_HEADING = re.compile(
    r"(is|link|edge|circuit|port|interface|if|line)*(admin(istrative)?|oper(ational)?)?"
    r"(status|state|up|updown|enabled|active|inservice|operational|"
    r"(?P<negated>down|failed|disabled|shutdown))"
)
_UP = re.compile(r"up|on(line)?|ok|active|enabled?|connected|in ?service|operational|live|current")
_DOWN = re.compile(
    r"(\w+ ?)?down|off(line)?|inactive|(err ?)?disabled?|failed|faulty|not ?connect(ed)?|"
    r"disconnected|out ?of ?service|maintenance|planned|future|decommissioned"
)
_TRUTHS = {"1": True, "true": True, "yes": True, "y": True}
_TRUTHS |= {"0": False, "false": False, "no": False, "n": False}
_HINTS = {
    "weight": "metric metrics weight weights cost costs",
    "capacity": "capacity bandwidth bw speed",
    "delay": "delay latency rtt",
    "status": "status state",
    "unit": "unit units",
}
_LAST_WORD = re.compile(r"(.*?)(?:^|[\s_(\[-]+)([^\s_()\[\]-]+)[)\]]?")
_CAMEL_UNIT = re.compile(r"(?<=[a-z])(?=[KMGT]?[Bb]ps$|Ms$|Us$|Km$)(?<![\W_][kmgt])(?<!^[kmgt])")


class Heading(NamedTuple):
    meaning: str
    unit: str | None
    #: A lower rank wins if several columns have the same meaning.
    rank: int


def link_heading(text: str) -> Heading | None:
    """What a column or attribute such as `Capacity (Mbps)` says about a link."""
    return _heading(text, links=True) if len(text) < 100 else None


def demand_heading(text: str) -> Heading | None:
    """What a column such as `rate_mbps` says about a demand."""
    return _heading(text, links=False) if len(text) < 100 else None


def is_credible(heading: Heading, value: str) -> bool:
    """Whether a value suits its heading. Only a loose heading of numbers is doubted."""
    doubted = heading.rank >= LOOSE and heading.meaning in (*MEASURED, "weight")
    return not doubted or not value or is_unit(value.strip("()[]")) or bool(re.search(r"\d", value))


def unit_heading(text: str) -> str | None:
    """For a column of units, the name of what it measures: `delay`, or nothing for just `Unit`."""
    found = re.fullmatch(r"(.*?)[\W_]*(units?|uom)", text[:100], re.I)
    return found[1] if found and (not found[1] or hinted(found[1]) or _known(found[1])) else None


@lru_cache(maxsize=1024)
def is_state_heading(text: str) -> bool:
    return _STATE_HEADING.fullmatch("".join(_words(text))) is not None


def is_up(heading: str, value: str) -> bool | None:
    """What `value` says under a heading such as `Status` or `failed`. None if it is unknown."""
    # Routers print the states of the interface and of its protocol as up/down.
    parts = [" ".join(_words(part)) for part in value.split("/")]
    if any(map(_DOWN.fullmatch, parts)):
        return False
    if not value or all(map(_UP.fullmatch, parts)):
        return True
    state, truth = _STATE_HEADING.fullmatch("".join(_words(heading))), _TRUTHS.get(parts[0])
    return None if truth is None else truth != bool(state and state["negated"])


def hinted(text: str) -> str | None:
    """The meaning that a word suggests in an unknown heading, such as `Monthly cost`."""
    words = set(_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:100])))
    return next((meaning for meaning, hints in _HINTS.items() if words & set(hints.split())), None)


def hinted_by(values: Collection[str]) -> str | None:
    """The meaning that a column's values suggest, whatever its heading."""
    if values and all(is_unit(text) and rate_unit_in(text) for text in values):
        return "unit"
    states = [_DOWN.fullmatch(text) or _UP.fullmatch(text) for text in map(str.casefold, values)]
    return "status" if states and all(states) else None


def rate_unit_in(text: str) -> str | None:
    """The unit in a title or a corner cell such as `Traffic (Mbit/s)`."""
    found = re.search(
        r"(?<![a-z])[kmgt]?(bps|bit/s|b/s|bytes?/s)(?![a-z])", _plain(text[:500]), re.I
    )
    # In an upper-case heading, a capital B does not indicate bytes.
    return found and (found[0].lower() if text.isupper() else found[0])


def without_rate_unit(text: str) -> tuple[str, str | None]:
    """A heading such as `A->B (Mbps)`, as its name and its unit."""
    split = _LAST_WORD.fullmatch(_plain(text[:300]))
    unit = split and split[1] and rate_unit_in(split[2])
    return (split[1], unit) if split and unit and len(unit) == len(split[2]) else (text, None)


def rows_are_targets(corner: str, above: Sequence[str]) -> bool:
    """Whether a square has destinations down the side, by its corner or the lines above it.

    The corner may be `To \\ From`, or `To` below `From`. A title may say `Rows: destination`.
    """
    titles = [" ".join(_words(text)) for text in above]
    if any(map(_TARGET_ROWS.search, titles)):
        return True
    if titles and (heading := link_heading(titles[-1])) and heading.meaning in ENDS:
        corner += f"\\{titles[-1]}"
    parts = re.split(r"[\\/|,;]", re.sub(r"[(\[][^)\]]*[)\]]", "", corner[:200]))
    # The rows are named first, unless an arrow says otherwise.
    parts.sort(key=lambda part: ("\N{DOWNWARDS ARROW}" not in part, "\N{RIGHTWARDS ARROW}" in part))
    headings = [link_heading(word) for part in parts for word in _words(part) if len(word) > 1]
    ends = [h.meaning for h in headings if h and h.meaning in ENDS]
    # `Traffic to node` and `To` alone may well point along the top.
    return ends[:2] == ["target", "source"] or (ends == ["target"] and "to" not in _words(corner))


def is_unit(text: str) -> bool:
    if text.casefold() in ("km", "gb/s", "mb/s", "kb/s", "b/s", "gbps", "mbps", "kbps", "bps"):
        return True
    return measures(text, "capacity") or measures(text, "delay")


def measures(unit: str, meaning: str) -> bool:
    """Whether `unit` is a unit of this meaning."""
    if meaning == "distance":
        return unit.lower() in METRES
    if unit.lower() == "m":
        return meaning != "delay"
    try:
        (duration_unit if meaning == "delay" else rate_unit)(unit)
    except InputError:
        return False
    return True


def _plain(text: str) -> str:
    """East Asian keyboards type brackets at full width."""
    return text.replace("\N{FULLWIDTH LEFT PARENTHESIS}", "(").replace(
        "\N{FULLWIDTH RIGHT PARENTHESIS}", ")"
    )


def _known(text: str) -> bool:
    return bool(link_heading(text) or demand_heading(text))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text[:100].casefold())


@lru_cache(maxsize=1024)
def _heading(text: str, links: bool) -> Heading | None:
    text = _CAMEL_UNIT.sub(" ", _plain(text).strip().lstrip("#").strip())
    readings: list[tuple[str, str | None]] = [(text, None)]
    if split := _LAST_WORD.fullmatch(text):
        unit = split[2]
        # In an upper-case or title-case heading, a capital B does not indicate bytes.
        if text.isupper() or text.istitle():
            unit = unit.lower()
        if is_unit(unit):
            readings.append((split[1] or ("rate" if rate_unit_in(unit) else ""), unit))
        elif text.endswith((")", "]")):
            readings.append((split[1], None if unit.casefold() in _FILLERS else unit))
    known = LINK_WORDS if links else DEMAND_WORDS
    for name, stated in readings:
        words = _words(name)
        for spelling in ("".join(words), "".join(w for w in words if w not in _FILLERS)):
            if found := _looked_up(spelling, known):
                return Heading(found[0], stated, found[1])
    for name, stated in readings:
        if found := _loosely(name, known):
            return Heading(found[0], stated, found[1])
    return None


def _loosely(name: str, known: dict[str, str]) -> tuple[str, int] | None:
    """The meaning and rank of `Weights`, `Site A`, `ifSpeed` or `TE metric`."""
    words = _words(re.sub(r"(?<=[a-z])(?=[A-Z](?:[a-z]{2}|$)|\d)", " ", name))
    words = ["node" if _PLACES.fullmatch(word) else word for word in words]
    plain = [word for word in words if word not in _FILLERS and not _QUALIFIERS.fullmatch(word)]
    whole = re.sub("(node)+", "node", "".join(w for w in words if w not in _FILLERS - {"node"}))
    singular = re.sub("(?<=[a-z]{3})s$", "", re.sub("ies$", "y", "".join(plain)))
    of_port = bool({"port", "interface", "if"} & set(words))
    if singular == "cost" and len(words) > 1 and not of_port and "link" not in words:
        return None  # The cost of a circuit or a site is money.
    # A source port is no node.
    ends = {} if of_port else _VENDOR_ENDS
    known = {key: text for key, text in known.items() if key != "id" and (ends or key not in ENDS)}
    # Rank by the spelling too, so that `Site A` and `Router A` in one table do not tie.
    site = not re.search("router|device|switch|host|node", name, re.I)
    for spelling in (whole, "".join(plain), singular):
        if found := _looked_up(spelling, known) or _looked_up(spelling, ends):
            return found[0], LOOSE + 2 * found[1] + site
    if "weight" in known and any(map(_METRIC.fullmatch, ("".join(plain), singular))):
        return "weight", 2 * LOOSE
    return None


def _looked_up(spelling: str, known: dict[str, str]) -> tuple[str, int] | None:
    for meaning, spellings in known.items():
        if spelling in spellings.split():
            return meaning, spellings.split().index(spelling)
    return None
