"""A series of traffic matrices."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from te_core.arrays import Floats


class Sample(NamedTuple):
    """One matrix of a series."""

    #: Rates in bit/s, by [source, destination].
    matrix: Floats
    #: Seconds, if the file gives times. Dates become Unix time, in UTC unless they name a zone.
    time: float | None = None


class Series:
    """Matrices that are read anew, one at a time, whenever the series is iterated."""

    def __init__(self, read: Callable[[], Iterable[Sample]]) -> None:
        self._read = read
        self._count: int | None = None

    def __iter__(self) -> Iterator[Floats]:
        return (sample.matrix for sample in self.samples())

    def samples(self) -> Iterator[Sample]:
        """The matrices with their times."""
        count = 0
        for sample in self._read():
            count += 1
            yield sample
        self._count = count

    def count(self) -> int:
        """How many matrices there are. The first call reads, and so checks, every one."""
        return sum(1 for _ in self.samples()) if self._count is None else self._count
