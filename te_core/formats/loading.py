"""The functions that load networks, demands and series."""

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Unpack

import numpy as np

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.formats import detect, hub
from te_core.formats.gravity import gravity_series
from te_core.formats.input_file import InputFile, open_binary
from te_core.formats.matrix_order import with_chosen_order
from te_core.formats.options import Options, Settings, Warn
from te_core.formats.series import Sample, Series
from te_core.model import Declared, Network
from te_core.model.routing import reachable

Location = str | os.PathLike[str]

GRAVITY = "gravity"


def load_network(
    source: Location, *, warn: Warn | None = None, **options: Unpack[Options]
) -> Network:
    """Read a network from a file in any known format, or from `topohub:NAME`.

    `warn` is called once for each assumption that was made. The default is a Python warning.
    """
    opened = _open(source, Settings.of(options), warn)
    network = _reweighted(detect.read_network(opened), opened.settings)
    return with_chosen_order(network, opened.settings, warn)


def load_declared(
    source: Location, *, warn: Warn | None = None, **options: Unpack[Options]
) -> Declared:
    """Like `load_network`, for a controller: what the file leaves out is left to discovery."""
    return detect.read_declared(_open(source, Settings.of(options), warn))


def load_demands(
    source: Location, network: Network, *, warn: Warn | None = None, **options: Unpack[Options]
) -> Floats:
    """Read one matrix, in bit/s by [source, destination], from a file or from `gravity`.

    For a series, this is the first matrix, or the one whose index from 0 is the option `matrix`.
    """
    series = load_series(source, network, warn=warn, **options)
    chosen = options.get("matrix")
    matrices = iter(series)
    matrix = next(islice(matrices, chosen or 0, None), None)
    if matrix is None:
        cause = f"there is no matrix {chosen}; they count from 0 to {series.count() - 1}"
        raise InputError(cause, os.fspath(source), "--matrix")
    if chosen is None and source != GRAVITY and next(matrices, None) is not None:
        message = "is a series; took its first matrix (--matrix takes another)"
        (warn or warnings.warn)(f"{os.fspath(source)}: {message}")
    return matrix


def load_series(
    source: Location, network: Network, *, warn: Warn | None = None, **options: Unpack[Options]
) -> Series:
    """Open a series of matrices in a file, a folder or an archive, or from `gravity`.

    Matrices are read as they are needed, so a fault late in the file is raised while iterating.
    """
    settings = Settings.of(options)
    if source == GRAVITY:
        if cut_off := np.count_nonzero(~reachable(network)):
            (warn or warnings.warn)(f"gravity: no demand for {cut_off:,} pairs that no path joins")
        return Series(partial(_gravity_samples, network, settings))
    opened, network = _open(source, settings, warn), with_chosen_order(network, settings, warn)
    return Series(partial(_file_samples, opened, detect.sample_reader(opened, network)))


def _open(location: Location, settings: Settings, warn: Warn | None) -> InputFile:
    name = os.fspath(location)
    if name.startswith(hub.PREFIX):
        return InputFile(name, partial(open_binary, hub.find(name)), settings, warn)
    return InputFile.of_path(name, settings, warn)


def _gravity_samples(network: Network, settings: Settings) -> Iterator[Sample]:
    matrices = gravity_series(network, settings.seed, settings.gravity_mlu * settings.scale)
    count = max(settings.gravity_intervals, (settings.matrix or 0) + 1)
    return map(Sample, islice(matrices, count))


def _file_samples(file: InputFile, read: Callable[[], Iterator[Sample]]) -> Iterator[Sample]:
    samples = read()
    count, latest = 0, None
    while True:
        with np.errstate(over="ignore", invalid="ignore"):
            if (sample := next(samples, None)) is None:
                break
            matrix = sample.matrix * file.settings.scale
            if not np.isfinite(matrix.sum()):
                raise file.error("the demands are too large to add up", f"matrix {count}")
        if sample.time is not None:
            if latest is not None and sample.time < latest:
                file.warn("time goes back, but the order is kept as given", f"matrix {count}")
            latest = sample.time
        count += 1
        yield Sample(matrix, sample.time)
    if not count:
        raise file.error("holds no demands")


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
    return Network(network.nodes, links, network.name, network.matrix_order)
