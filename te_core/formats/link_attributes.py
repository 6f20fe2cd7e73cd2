"""A link's values, from the free attributes of an edge in a graph. The Topology Zoo has its own."""

from te_core.formats import link_values, speeds
from te_core.formats.input_file import InputFile
from te_core.formats.raw_topology import RawLink
from te_core.formats.vocabulary import (
    MEASURED,
    is_credible,
    is_state_heading,
    is_up,
    link_heading,
    measures,
    unit_heading,
)
from te_core.units import format_rate

Attributes = dict[str, str]

_EDIT = "(edgesteer convert gives a file to edit)"


def fill(link: RawLink, values: Attributes, about: Attributes, file: InputFile) -> None:
    """Copy an edge's `values` to `link`. `about` holds the attributes of the whole graph."""
    headed = [(heading, text) for key, text in values.items() if (heading := link_heading(key))]
    headed = [(heading, text) for heading, text in headed if is_credible(heading, text)]
    headed.sort(key=lambda item: -item[0].rank)
    units = _units(about) | _units(values)
    stated = {
        h.meaning: (text.strip(), h.unit or units.get(h.meaning)) for h, text in headed if text
    }
    labels = [
        values.get(key, "") for key in ("speed", "linklabel", "linktype", "linknote", "label")
    ]
    if values.get("linkspeedraw"):
        stated["capacity"] = values["linkspeedraw"], "bps"
    elif values.get("linkspeed") and values.get("linkspeedunits"):
        # Some Topology Zoo speeds are ranges or bounds, so parse them as labels.
        labels.insert(0, values["linkspeed"] + values["linkspeedunits"])
        stated.pop("capacity", None)
    link_values.fill(link, stated, file)
    for label in labels:
        if label and not link.capacity and (speed := speeds.speed_in(label)):
            link.capacity = speed
            if speeds.is_vague(label):
                file.warn(f"the speed {label!r} is not exact; took {format_rate(speed)} {_EDIT}")
    if values.get("linkspeedraw") or values.get("linkspeed"):
        _correct_zoo_speed(link, values, file)
    states = {key: text for key, text in values.items() if is_state_heading(key)}
    # Studies of the Zoo count the links that were only planned when a map was drawn.
    if not is_up("", states.pop("linkstatus", "")):
        file.warn(f"links are read as up, whatever their LinkStatus {_EDIT}", link.place)
    link.extras["up"] = link_values.in_service(states, file, link.place)


def _units(values: Attributes) -> dict[str, str]:
    """The units in attributes such as `capacity_unit`, by meaning."""
    units = {}
    for key, unit in values.items():
        if (
            unit
            and "unit" in key
            and key != "linkspeedunits"
            and (name := unit_heading(key)) is not None
        ):
            named = link_heading(name)
            fitting = (meaning for meaning in MEASURED if measures(unit, meaning))
            units[named.meaning if named else "" if name else next(fitting, "")] = unit
    return units


def _correct_zoo_speed(link: RawLink, values: Attributes, file: InputFile) -> None:
    """The Zoo's tools took the first figure in `LinkLabel` that a K, M or G follows.

    That loses the multiplier of `10GEx8`, and finds 1 Mbit/s in `STM-1 managed`.
    """
    label, figure = values.get("linklabel", ""), values.get("linkspeed")
    if link.capacity in speeds.rates_in(label):
        wrong = speeds.is_bundle(label)
    else:
        derived = speeds.speed_in(f"{figure}{values.get('linkspeedunits')}") == link.capacity
        wrong = derived and f"{figure}" in label
    if wrong and (speed := speeds.speed_in(label)) and speed != link.capacity:
        file.warn("LinkSpeed holds only part of some labels, so LinkLabel is read", link.place)
        link.capacity = speed
