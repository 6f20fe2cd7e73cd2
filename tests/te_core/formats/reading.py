"""The sample files, which all describe one triangle and one matrix, and ways to load text."""

from pathlib import Path

import numpy as np

from te_core import Link, Network, Node
from te_core.formats import load_network, load_series

SAMPLES = Path(__file__).parent / "samples"
NETWORK_FILES = sorted((SAMPLES / "networks").iterdir())
DEMAND_FILES = sorted([*(SAMPLES / "demands").iterdir(), *SAMPLES.glob("networks/sndlib.*")])
SERIES_FILES = sorted((SAMPLES / "series").iterdir())
#: These describe networks of their own.
TOOL_FILES = sorted((SAMPLES / "tools").iterdir())

_CABLES = [
    ("Zürich", "NO", 10e9, 2, 0.0015),
    ("NO", "010", 2500.5e6, 3, 0.012),
    ("010", "Zürich", 10e9, 1200, 0.004),
]
TRIANGLE = Network(
    [Node("Zürich"), Node("NO"), Node("010")],
    [Link(*ends, *rest) for a, b, *rest in _CABLES for ends in ((a, b), (b, a))],
)
MATRIX = np.array([[0, 1250.5e6, 0], [0, 0, 12e6], [3.25e6, 0, 0]])
ABC = Network(
    [Node(name) for name in "ABC"], [Link(*ends, 1e9) for ends in ("AB", "BA", "BC", "CB")]
)


def described(network, *fields):
    return [
        tuple(getattr(ln, name) for name in ("source", "target", *fields)) for ln in network.links
    ]


class Reader:
    """Loads text or bytes from a file whose name says nothing, and keeps the warnings."""

    def __init__(self, folder):
        self.path = folder / "input"
        self.warnings = []

    def write(self, content):
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        self.warnings.clear()
        return self.path

    def network(self, content, **options):
        return load_network(self.write(content), warn=self.warnings.append, **options)

    def samples(self, content, network=ABC, **options):
        series = load_series(self.write(content), network, warn=self.warnings.append, **options)
        return list(series.samples())

    def matrix(self, content, network=ABC, **options):
        (sample,) = self.samples(content, network, **options)
        return sample.matrix

    def said(self, *words):
        """Whether exactly one warning has all of these words."""
        texts = [text.replace(str(self.path), "") for text in self.warnings]
        return sum(all(word in text for word in words) for text in texts) == 1


def ignore(message):
    pass
