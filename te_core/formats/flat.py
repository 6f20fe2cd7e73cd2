"""One flattened matrix a line."""

from collections.abc import Iterator

import numpy as np

from te_core.formats.numbers import amount, demand_unit
from te_core.formats.series import Sample
from te_core.formats.source import Source
from te_core.network import Network


def read_demands(source: Source, network: Network) -> Iterator[Sample]:
    size = len(network.nodes)
    unit = demand_unit(source)
    for line, text in enumerate(source.lines(), 1):
        if cells := text.split():
            if len(cells) != size * size:
                raise source.error(f"expected {size * size} values, not {len(cells)}", line)
            with source.at(line):
                values = np.array([amount(cell, "demand") for cell in cells])
            yield Sample(values.reshape(size, size) * unit)
