"""Readers for networks and demands, and the writer of the network file. See docs/formats.md."""

from te_core.formats.loading import load_demands, load_network, load_series
from te_core.formats.series import Sample, Series
from te_core.formats.writer import network_to_yaml

__all__ = ["Sample", "Series", "load_demands", "load_network", "load_series", "network_to_yaml"]
