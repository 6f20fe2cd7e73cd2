"""Tells formats apart by their content."""

import re
from collections.abc import Iterator

from te_core.formats import flat, network_file, repetita
from te_core.formats.document import read_json, read_yaml
from te_core.formats.series import Sample
from te_core.formats.source import Source
from te_core.network import Network


def read_network(source: Source) -> Network:
    if re.search(r"^NODES \d+", source.head, re.M):
        return repetita.read_network(source)
    reader = read_json if source.head.lstrip().startswith("{") else read_yaml
    return network_file.read_network(reader(source))


def read_samples(source: Source, network: Network) -> Iterator[Sample]:
    if re.search(r"^DEMANDS \d+", source.head, re.M):
        return repetita.read_demands(source, network)
    return flat.read_demands(source, network)
