"""Readers for networks and demands, and the writer of the network file. See docs/formats.md.

Start at `loading`. It opens an `input_file` (or one of `archives`), and `detect` picks the reader
by content. Readers parse through `document` (YAML, JSON), `markup` (XML, GML) or `table` (CSV).
Those of other tools' networks fill a `raw_topology`, which supplies missing values. The native
format has `schema`, `network_file` and `writer`. `limits` bounds the size of every input.
"""

from te_core.formats.loading import load_declared, load_demands, load_network, load_series
from te_core.formats.series import Sample, Series
from te_core.formats.writer import network_to_yaml

__all__ = [
    "Sample",
    "Series",
    "load_declared",
    "load_demands",
    "load_network",
    "load_series",
    "network_to_yaml",
]
