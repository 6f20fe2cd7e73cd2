"""What other tools call the columns and attributes that matter here."""

import re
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
    "weight": "igpweight igpmetric igpcost ospfweight ospfcost ospfmetric ospf metric weight cost",
    "delay": "delay latency propagationdelay",
    "distance": "distance dist length",
    "id": "id linkid",
}
DEMAND_WORDS = ENDS | {
    "demand": "demand demands rate traffic volume demandvalue bitrate bandwidth bw "
    "throughput load value",
    "time": "time timestamp datetime date interval epoch ts t step timestep slot period",
}
_FILLERS = {"link", "edge", "node", "router", "name", "id", "in", "utc"}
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


def rate_unit_in(text: str) -> str | None:
    """The unit in a title or a corner cell such as `Traffic (Mbit/s)`."""
    found = re.search(r"(?<![a-z])[kmgt]?(bps|bit/s|b/s|bytes?/s)(?![a-z])", text[:500], re.I)
    return found[0] if found else None


def is_unit(text: str) -> bool:
    if text.casefold() in ("km", "gb/s", "mb/s", "kb/s", "b/s", "gbps", "mbps", "kbps", "bps"):
        return True
    for size in (rate_unit, duration_unit):
        try:
            size(text)
        except InputError:
            continue
        return True
    return False


@lru_cache(maxsize=1024)
def _heading(text: str, links: bool) -> Heading | None:
    text = _CAMEL_UNIT.sub(" ", text.strip().lstrip("#").strip())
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
    for name, stated in readings:
        words = re.findall(r"[^\W_]+", name.casefold())
        for spelling in ("".join(words), "".join(w for w in words if w not in _FILLERS)):
            for meaning, spellings in (LINK_WORDS if links else DEMAND_WORDS).items():
                if spelling in spellings.split():
                    return Heading(meaning, stated, spellings.split().index(spelling))
    return None
