"""The file in which users keep virtual topologies."""

from typing import Any

import numpy as np
import yaml

from te_core.arrays import Floats
from te_core.errors import unknown
from te_core.formats.document import Document, Path, read_yaml
from te_core.formats.input_file import InputFile
from te_core.formats.options import Settings
from te_core.model import Network

VERSION = 1
MAX_TOPOLOGIES = 16
# Within this range, no link's weight vanishes in the rounding of a path's cost.
_MIN_WEIGHT, _MAX_WEIGHT = 0.001, 2**24


def _ignore(message: str) -> None:
    """Drop the warning about a guessed encoding: a wrong guess fails anyway, as an unknown link."""


class WeightFile:
    """Weights by link id, for the topologies from 1 up. Links left out keep the IGP's weight."""

    def __init__(self, path: str) -> None:
        self._document = document = read_yaml(InputFile.of_path(path, Settings(), _ignore))
        content = _mapping(document, document.data, (), "the keys version and topologies")
        for key in content.keys() - {"version", "topologies"}:
            raise document.error(unknown("key", key, ["version", "topologies"]), (key,))
        if content.get("version") != str(VERSION):
            raise document.error(f"expected version: {VERSION}", ("version",))
        listed = _mapping(document, content.get("topologies"), ("topologies",), "topologies")
        self._topologies = []
        for expected, (number, weights) in enumerate(listed.items(), 1):
            place = "topologies", number
            if number != str(expected):
                cause = f"expected topology {expected}, not {number!r}: 0 is always the IGP"
                raise document.error(cause, place)
            if expected >= MAX_TOPOLOGIES:
                raise document.error(f"there can be at most {MAX_TOPOLOGIES} topologies", place)
            entries = _mapping(document, weights, place, "link ids, each with a weight").items()
            self._topologies.append(
                {link: _weight(document, text, (*place, link)) for link, text in entries}
            )

    def __len__(self) -> int:
        """The number of topologies, the IGP included."""
        return 1 + len(self._topologies)

    def weights(self, network: Network) -> Floats:
        """`[topology, link]` weights."""
        weights = np.tile(network.weights, (len(self), 1))
        for number, topology in enumerate(self._topologies, 1):
            for link, weight in topology.items():
                place = self._document.place(("topologies", str(number), link))
                with self._document.file.at(place):
                    weights[number, network.link_index(link)] = weight
        return weights


def weights_to_yaml(network: Network, weights: Floats) -> str:
    """`[topology, link]` weights as text that `WeightFile` reads."""
    topologies = {
        number: {
            link.id: int(weight) if weight.is_integer() else weight
            for link, weight in zip(network.links, row, strict=True)
        }
        for number, row in enumerate(weights[1:].tolist(), 1)
    }
    content = {"version": VERSION, "topologies": topologies}
    heading = "# Link weights for the mtr scheme. Topology 0 is the IGP, and is not listed.\n"
    return heading + yaml.safe_dump(content, sort_keys=False, allow_unicode=True)


def _mapping(document: Document, value: Any, path: Path, content: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise document.error(f"expected a mapping of {content}", path)
    return value


def _weight(document: Document, text: Any, path: Path) -> float:
    try:
        weight = float(text)
    except (TypeError, ValueError):
        weight = np.nan
    if not _MIN_WEIGHT <= weight <= _MAX_WEIGHT:
        cause = f"a weight is a number from {_MIN_WEIGHT} to {_MAX_WEIGHT}, not {text!r}"
        raise document.error(cause, path)
    return weight
