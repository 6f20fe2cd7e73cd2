"""Readers for networks and demands, and the writer of the network file. See docs/formats.md.

Start at `loading`. It opens an `input_file` (or one of `archives`), and `detect` picks the reader
by the file's `syntax`. `members` sorts out a folder's files and a `workbook`'s sheets. Readers
parse through `document` (YAML, JSON), `markup` (XML, GML) or `table` and `columns` (CSV). Those of
other tools' networks fill a `raw_topology`, which supplies missing values. `matrix_order` places
matrices that have no labels. The native format has `schema`, `network_file` and `writer`. `limits`
bounds the size of every input.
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
