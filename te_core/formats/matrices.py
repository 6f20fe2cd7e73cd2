"""Builds a matrix from demands that name their nodes."""

import re
import unicodedata

import numpy as np
from numpy.typing import ArrayLike

from te_core.arrays import Floats
from te_core.errors import InputError, unknown
from te_core.formats.input_file import InputFile
from te_core.model import Network

_PAIR_SEPARATOR = re.compile(r"\s*(?:-+>|=>|\N{RIGHTWARDS ARROW}| to |[-_>:,|/ ])\s*", re.I)


class NodePositions(dict[str, int]):
    """Node indices by name. An unknown name raises an error that suggests the nearest one."""

    def __init__(self, network: Network) -> None:
        self._names = network.names
        positions = {name: index for index, name in enumerate(network.names)}
        # Readers strip cells and normalise accents to NFC, so match names in that form too.
        tidied = {unicodedata.normalize("NFC", name.strip()): i for name, i in positions.items()}
        hosts = {host: positions[node] for host, node in network.matrix_order.hosts}
        super().__init__(hosts | tidied | positions)

    def __missing__(self, name: str) -> int:
        raise InputError(unknown("node", name, self._names) if name else "a node's name is missing")


class HeaderPositions:
    """Node indices by header name, ignoring case unless two nodes differ only in case."""

    def __init__(self, network: Network) -> None:
        self.exact = NodePositions(network)
        self._folded: dict[str, int | None] = {}
        for name, position in self.exact.items():
            if self._folded.setdefault(name.casefold(), position) != position:
                self._folded[name.casefold()] = None

    def get(self, name: str) -> int | None:
        return self.exact.get(name, self._folded.get(name.casefold()))

    def __contains__(self, name: str) -> bool:
        return self.get(name) is not None

    def pair(self, name: str) -> tuple[int, int] | None:
        """The nodes in a name such as `A->B` or `A_B`, if it can be split in one way only."""
        separators = _PAIR_SEPARATOR.finditer(name[:300])
        splits = {(self.get(name[: at.start()]), self.get(name[at.end() :])) for at in separators}
        pairs = [(one, other) for one, other in splits if one is not None and other is not None]
        return pairs[0] if len(pairs) == 1 else None


class AnyCasePositions(NodePositions):
    """Like `NodePositions`, but a name in another case is accepted, with a warning."""

    def __init__(self, network: Network, file: InputFile) -> None:
        super().__init__(network)
        self._folded, self._file = HeaderPositions(network), file

    def __missing__(self, name: str) -> int:
        if (position := self._folded.get(name)) is None:
            return super().__missing__(name)
        self._file.warn("names are matched to nodes whatever their case", f"node {name!r}")
        return self.setdefault(name, position)


class PairSums:
    """Adds up demands by pair. A pair that is never added has zero demand."""

    def __init__(self, network: Network) -> None:
        self._positions = NodePositions(network)
        self._size = len(network.nodes)
        self._pairs: list[int] = []
        self._rates: list[float] = []

    def add(self, source: str, destination: str, rate: float) -> None:
        self._pairs.append(self._positions[source] * self._size + self._positions[destination])
        self._rates.append(rate)

    def matrix(self) -> Floats:
        return summed(self._pairs, self._rates, self._size)


def summed(pairs: ArrayLike, rates: ArrayLike, size: int) -> Floats:
    """The matrix of `rates` at the flattened positions `pairs`, which may repeat."""
    totals = np.bincount(np.asarray(pairs, np.int64), np.asarray(rates, np.float64), size * size)
    return totals.astype(np.float64, copy=False).reshape(size, size)
