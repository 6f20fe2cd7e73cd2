"""NumPy's `.npy` files, read one matrix at a time. Nothing is ever unpickled."""

import math
import warnings
from collections.abc import Iterator
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.formats.input_file import InputFile
from te_core.formats.matrix_order import Placement, needed_by, row_count
from te_core.formats.numbers import unit_of
from te_core.formats.series import Sample
from te_core.model import Network
from te_core.units import rate_unit

MAGIC = b"\x93NUMPY"


def read_demands(file: InputFile, network: Network) -> Iterator[Sample]:
    size, placed = row_count(network), Placement(file, network)
    with file.stream() as stream:
        shape, by_columns, kind = _header(file, stream)
        if kind.hasobject:
            raise file.unrecognised(
                "holds values of type object, which are pickled and never loaded; "
                "save numbers, with numpy.save('demands.npy', numpy.array(matrices, float))"
            )
        if kind.kind not in "iuf":
            raise file.error(f"holds values of type {kind}, not real numbers")
        fitting = ((size, size), (size * size,))
        if (shape not in fitting and shape[1:] not in fitting) or min(shape) < 0:
            raise file.unrecognised(
                f"has shape {shape}, but {needed_by(network)} need ({size}, {size}), "
                f"(intervals, {size}, {size}) or (intervals, {size * size})"
            )
        unit = rate_unit(unit_of(file, "demand", None, "bps"))
        count, length = math.prod(shape) // (size * size), size * size * kind.itemsize
        whole = None
        if by_columns:
            content = file.read_bounded(stream)
            if len(content) < count * length:
                raise file.error("is cut short")
            whole = np.frombuffer(content, kind, count * size * size).reshape(shape, order="F")
            whole = whole.reshape(count, size, size)
        for index in range(count):
            content = whole[index].tobytes() if whole is not None else stream.read(length)
            if len(content) < length:
                raise file.error("is cut short", f"matrix {index}")
            matrix = np.frombuffer(content, kind).astype(np.float64).reshape(size, size)
            # Check before placing, since adding up a node's hosts could hide a negative value.
            with file.at(f"matrix {index}"):
                _check(matrix, network.matrix_order.nodes)
            yield Sample(placed(matrix) * unit)
        if stream.read(1):
            raise file.error("has more data after its array; save one array of all matrices")


def _check(matrix: Floats, names: tuple[str, ...]) -> None:
    for one, other in np.argwhere(~(np.isfinite(matrix) & (matrix >= 0)))[:1]:
        cause = f"{matrix[one, other]} is not a rate: it must be finite and not negative"
        raise InputError(cause, place=f"demand from {names[one]!r} to {names[other]!r}")


def _header(file: InputFile, stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        # The header is a Python literal, and a damaged one makes the compiler warn.
        with warnings.catch_warnings(action="ignore"):
            if npy_format.read_magic(stream) == (1, 0):
                return npy_format.read_array_header_1_0(stream)
            return npy_format.read_array_header_2_0(stream)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError, MemoryError):
        raise file.error("has a damaged .npy header") from None
