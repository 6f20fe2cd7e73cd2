"""The functions that load networks, demands and series."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Unpack

import numpy as np

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.formats import detect
from te_core.formats.options import Options, Settings, Warn
from te_core.formats.series import Sample, Series
from te_core.formats.source import Source
from te_core.gravity import gravity_series
from te_core.network import Network

Location = str | os.PathLike[str]

GRAVITY = "gravity"


def load_network(
    source: Location, *, warn: Warn | None = None, **options: Unpack[Options]
) -> Network:
    """Read a network from a file in any known format, or from `topohub:NAME`.

    `warn` hears once of each thing that had to be assumed. By default that is a Python warning.
    """
    settings = Settings.of(options)
    network = detect.read_network(Source.of_path(os.fspath(source), settings, _Once(warn)))
    return _reweighted(network, settings)


def load_demands(
    source: Location, network: Network, *, warn: Warn | None = None, **options: Unpack[Options]
) -> Floats:
    """Read one matrix, in bit/s by [source, destination], from a file or from `gravity`.

    Of a series this is the first matrix, or the one that the option `matrix` counts to from 0.
    """
    report = _Once(warn)
    series = load_series(source, network, warn=report, **options)
    chosen = options.get("matrix")
    matrices = iter(series)
    matrix = next(islice(matrices, chosen or 0, None), None)
    if matrix is None:
        cause = f"there is no matrix {chosen}; they count from 0 to {series.count() - 1}"
        raise InputError(cause, os.fspath(source), "--matrix")
    if chosen is None and source != GRAVITY and next(matrices, None) is not None:
        report(f"{os.fspath(source)}: is a series; took its first matrix (--matrix takes another)")
    return matrix


def load_series(
    source: Location, network: Network, *, warn: Warn | None = None, **options: Unpack[Options]
) -> Series:
    """Open a series of matrices in a file, a folder or an archive, or from `gravity`.

    Matrices are read as they are needed, so a fault late in the file is raised while iterating.
    """
    settings = Settings.of(options)
    if source == GRAVITY:
        return Series(partial(_gravity_samples, network, settings))
    opened = Source.of_path(os.fspath(source), settings, _Once(warn))
    return Series(partial(_file_samples, opened, network))


def _gravity_samples(network: Network, settings: Settings) -> Iterator[Sample]:
    matrices = gravity_series(network, settings.seed, settings.gravity_mlu * settings.scale)
    return map(Sample, islice(matrices, settings.gravity_intervals))


def _file_samples(source: Source, network: Network) -> Iterator[Sample]:
    samples = detect.read_samples(source, network)
    count = 0
    while True:
        with np.errstate(over="ignore"):
            if (sample := next(samples, None)) is None:
                break
            matrix = sample.matrix * source.settings.scale
            if not np.isfinite(matrix.sum()):
                raise source.error("the demands are too large to add up", f"matrix {count}")
        count += 1
        yield Sample(matrix, sample.time)
    if not count:
        raise source.error("holds no demands")


def _reweighted(network: Network, settings: Settings) -> Network:
    if settings.weights == "file" or not network.links:
        return network
    if settings.weights == "capacity":
        weights = network.capacities.max() / network.capacities
    elif settings.weights == "delay":
        if not network.delays.any():
            raise InputError("the network has no delays or coordinates", place="--weights delay")
        weights = network.delays * 1e5
    else:
        weights = np.ones(len(network.links))
    # Whole numbers, as in a real IGP, so that equal-cost paths are exactly equal.
    whole = np.maximum(1, weights.round()).tolist()
    links = [replace(link, weight=w) for link, w in zip(network.links, whole, strict=True)]
    return Network(network.nodes, links, network.name)


class _Once:
    """Passes each message on the first time only."""

    def __init__(self, warn: Warn | None) -> None:
        self._warn = warn or warnings.warn
        self._said: set[str] = set()

    def __call__(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._warn(message)
