"""Picks the network or the matrices among the files of a folder or the sheets of a workbook."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import PurePath

import numpy as np

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.formats import edge_list
from te_core.formats.columns import DEMANDS, LINKS
from te_core.formats.input_file import InputFile, NetworkOnly, Unrecognised
from te_core.formats.matrices import summed
from te_core.formats.raw_topology import some
from te_core.formats.series import Sample
from te_core.formats.syntax import Syntax, syntax_of
from te_core.formats.table import TableFinder
from te_core.formats.times import stamp_in
from te_core.model import Network

Reader = Callable[[InputFile], Iterator[Sample]]

_DEMAND_SHEET = re.compile(r"demand|traffic|flow|\btms?\b", re.I)
_NETWORK_SHEET = re.compile(r"link|edge|circuit|topolog|capacit|network|adjacen", re.I)
_COMPRESSED = re.compile(r"\.(gz|bz2|xz)$")
# How many files of a family are tried, to see whether it holds matrices.
_PROBES = 5


def network_among(book: InputFile, sheets: Sequence[InputFile]) -> Network:
    """Read the sheet that is most like a network, by its header and then by its name."""

    def likeness(sheet: InputFile) -> tuple[bool, bool, bool]:
        header = LINKS.header(TableFinder(sheet))
        listed = bool(header and not edge_list.holds_demands(header))
        return (
            not _DEMAND_SHEET.search(sheet.sheet),
            listed,
            bool(_NETWORK_SHEET.search(sheet.sheet)),
        )

    chosen = max(sheets, key=likeness)
    if others := [repr(sheet.sheet) for sheet in sheets if sheet is not chosen]:
        book.warn(
            f"read links from the sheet {chosen.sheet!r}, not {some(others)} (--sheet changes it)"
        )
    return edge_list.read_network(TableFinder(chosen))


def demand_sheets(book: InputFile, sheets: Sequence[InputFile]) -> Sequence[InputFile]:
    """The sheets that are named like demands, or else those that are not named like a network."""
    chosen = [sheet for sheet in sheets if _DEMAND_SHEET.search(sheet.sheet)]
    chosen = chosen or [sheet for sheet in sheets if not _NETWORK_SHEET.search(sheet.sheet)]
    if chosen and (others := [repr(sheet.sheet) for sheet in sheets if sheet not in chosen]):
        book.warn(f"took no demands from the sheets {some(others)} (--demand-sheet changes it)")
    return chosen or sheets


def samples_among(files: Sequence[InputFile], read: Reader, network: Network) -> Iterator[Sample]:
    """The matrices in `files`, without networks and side files.

    A file that cannot be read is a damaged matrix, and so an error, if it is named like the
    matrices. Otherwise it is a side file.
    """
    families: dict[str, list[InputFile]] = defaultdict(list)
    for file in files:
        for key in {_pattern(file), _suffix(file)}:
            families[key].append(file)

    @cache
    def holds_matrices(key: str) -> bool:
        spread = families[key][:: 1 + len(families[key]) // _PROBES]
        return any(not _refusal(file, read) for file in (*spread, families[key][-1]))

    refusals: dict[str, InputError] = {}
    found = False
    for file in files:
        family = families[_pattern(file)]
        # The files of a series are read once. Any other is tried first, without its warnings.
        error = None
        if len(files) > 1 and not (len(family) > 1 and holds_matrices(_pattern(file))):
            error = _refusal(file, read, network)
        if error is None:
            try:
                # Read a copy, so that the bytes that it caches are freed after each file.
                for matrix, time in read(replace(file)):
                    found = True
                    yield Sample(matrix, stamp_in(_name(file)) if time is None else time)
                continue
            except NetworkOnly as network_only:
                error = network_only
        elif not isinstance(error, Unrecognised) and not _is_side_table(file, holds_matrices):
            raise error
        if isinstance(error, NetworkOnly):
            file.warn(f"skipped {_name(file)}, which is a network")
            refusals.setdefault("", error)
        elif refusals.setdefault(_pattern(file), error) is error:
            more = f" and {len(family) - 1:,} more like it" * (len(family) > 1)
            file.warn(f"skipped {_name(file)}{more}: {error.cause.partition('; ')[0]}")
    if refusals and not found:
        # The largest family is the likeliest to be meant as the matrices.
        raise refusals[max(refusals, key=lambda key: len(families[key]))]


def _refusal(file: InputFile, read: Reader, network: Network | None = None) -> InputError | None:
    """Why the file's first matrix cannot be read, or only repeats the links of `network`."""
    try:
        first = next(read(file.quiet()), None)
    except InputError as error:
        # The traceback would keep the file's content in memory.
        return error.with_traceback(None)
    if first and network and _is_network(first.matrix, network):
        return file.network_only()
    return None


def _is_side_table(file: InputFile, holds_matrices: Callable[[str], bool]) -> bool:
    """Almost any text passes for a faulty table. A matrix has a header or its fellows' suffix."""
    if file.sheet or syntax_of(file.quiet()) is not Syntax.TABLE or holds_matrices(_suffix(file)):
        return False
    try:
        return DEMANDS.header(TableFinder(file.quiet())) is None
    except InputError:
        return True


def _is_network(matrix: Floats, network: Network) -> bool:
    """Whether a matrix is the network itself: a table of links can pass for one of demands."""
    size = len(network.nodes)
    if not 0 < np.count_nonzero(matrix) <= len(network.links):
        return False
    pairs = network.tails * size + network.heads
    values = (*(network.capacities / 1000.0**power for power in range(4)), network.weights)
    return any(
        np.allclose(listed, summed(pairs, per_link, size), atol=0)
        for listed in (matrix, matrix + matrix.T)
        for per_link in values
    )


def _name(file: InputFile) -> str:
    return f"the sheet {file.sheet!r}" if file.sheet else PurePath(file.name).name


def _pattern(file: InputFile) -> str:
    """The name without its numbers, which the files of a series share."""
    return file.name if file.sheet else re.sub(r"\d+", "0", _COMPRESSED.sub("", _name(file)))


def _suffix(file: InputFile) -> str:
    return "*" + PurePath(_pattern(file)).suffix
