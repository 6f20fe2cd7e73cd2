"""Which node each row and column of a matrix without labels stands for.

This order is kept apart from the order of the network's nodes, from which dpids, prefixes and
gravity's demands derive.
"""

import os
from collections.abc import Iterator

import numpy as np

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.formats.input_file import InputFile
from te_core.formats.matrices import NodePositions, summed
from te_core.formats.options import Settings, Warn
from te_core.formats.raw_topology import natural_key, some
from te_core.model import MatrixOrder, Network


def with_chosen_order(network: Network, settings: Settings, warn: Warn | None) -> Network:
    """Apply the option `matrix_order`."""
    choice = settings.matrix_order
    if choice is None:
        return network
    if choice == "file":
        nodes = network.names
    elif choice == "sorted":
        nodes = tuple(sorted(network.matrix_order.nodes, key=natural_key))
    else:
        nodes = tuple(_listed(choice, network, settings, warn))
    order = MatrixOrder(nodes, hosts=network.matrix_order.hosts)
    return Network(network.nodes, network.links, network.name, order)


def _listed(choice: str, network: Network, settings: Settings, warn: Warn | None) -> Iterator[str]:
    places: list[tuple[str, str | None, str]]
    if os.path.lexists(choice):
        lines = enumerate(InputFile.of_path(choice, settings, warn).text().split("\n"), 1)
        places = [(text.strip(), choice, f"line {line}") for line, text in lines]
    elif "," in choice:
        places = [(text.strip(), None, "--matrix-order") for text in choice.split(",")]
    else:
        cause = f"{choice!r} is not file, sorted, names with commas, or a file of one name a line"
        raise InputError(cause, place="--matrix-order")
    positions, seen = NodePositions(network), set()
    for name, file, place in places:
        if name in positions or name[:1] not in ("", "#"):
            try:
                if name in seen:
                    raise InputError(f"{name!r} is listed twice")
                yield network.names[positions[name]]
            except InputError as error:
                raise InputError(error.cause, file, place) from None
            seen.add(name)
    if not seen:
        raise InputError(f"{choice!r} names no node", place="--matrix-order")


def row_count(network: Network) -> int:
    return len(network.matrix_order.nodes)


def needed_by(network: Network) -> str:
    """What decides a matrix's size, for a message about a matrix that has another."""
    size = row_count(network)
    if sorted(network.matrix_order.nodes) == sorted(network.names):
        return f"the network's {size} nodes"
    return f"the {size} rows of the matrix order (--matrix-order)"


class Placement:
    """Moves the values of matrices without labels to their nodes, and says in which order."""

    def __init__(self, file: InputFile, network: Network) -> None:
        self._file, self._order, self._size = file, network.matrix_order, len(network.nodes)
        self._pairs = None
        if self._order.nodes != network.names:
            rows = np.array([network.node_index(name) for name in self._order.nodes])
            self._pairs = (rows[:, None] * self._size + rows).ravel()

    def __call__(self, matrix: Floats) -> Floats:
        if self._order.basis:
            self._file.warn(
                f"has no node names, so its rows are the nodes {self._order.basis}: "
                f"{some(self._order.nodes, 5)} (--matrix-order changes it)"
            )
        return matrix if self._pairs is None else summed(self._pairs, matrix.ravel(), self._size)
