"""Array types, and the index arithmetic that ragged arrays need."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def spans(starts: Ints, lengths: Ints) -> Ints:
    """Concatenate `arange(start, start + length)` for every pair."""
    ends = np.cumsum(lengths)
    total = int(ends[-1]) if len(ends) else 0
    positions: Ints = np.repeat(starts - ends + lengths, lengths) + np.arange(total)
    return positions


def cells(mask: Mask) -> tuple[Ints, Ints]:
    """`np.nonzero` for two dimensions, several times faster."""
    flat = np.flatnonzero(mask)
    rows = flat // max(mask.shape[1], 1)
    return rows, flat - rows * mask.shape[1]


def sum_by(keys: Ints, values: Floats, size: int) -> Floats:
    """Add up `values` by key, for keys in `range(size)`."""
    return np.bincount(keys, weights=values, minlength=size).astype(np.float64, copy=False)
