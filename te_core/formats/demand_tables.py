"""Detects the layout of a table of demands, and calls the reader for that layout."""

from collections.abc import Callable, Iterator
from functools import partial

from te_core.formats import demand_grids, demand_list, limits
from te_core.formats.columns import DEMANDS
from te_core.formats.input_file import InputFile
from te_core.formats.matrices import HeaderPositions
from te_core.formats.matrix_order import row_count
from te_core.formats.numbers import is_number, is_quantity
from te_core.formats.series import Sample
from te_core.formats.table import Table, TableFinder
from te_core.formats.vocabulary import unit_heading, without_rate_unit
from te_core.model import Network

Reader = Callable[[Table, Network], Iterator[Sample]]

# The number of cells that are examined to classify a row.
_SAMPLE = 200


def read_demands(file: InputFile, network: Network) -> Iterator[Sample]:
    finder, nodes, size = TableFinder(file), HeaderPositions(network), row_count(network)
    if listed := file.settings.demand_columns:
        columns = DEMANDS.named_by_flag(finder, listed)
        columns.table.warn_of_preamble()
        return demand_list.read_columns(columns, network)
    table, read = _layout(finder, nodes, size)
    table.warn_of_preamble()
    return read(table, network)


def _layout(finder: TableFinder, nodes: HeaderPositions, size: int) -> tuple[Table, Reader]:
    table = DEMANDS.header(finder)
    # A header that holds only node names starts a square, even if they are src and dst.
    if table and not all(cell in nodes for cell in table.first.cells[1:]):
        return table, demand_list.read_named
    candidates: list[tuple[Table | None, Reader]] = [
        (finder.find(partial(_square_header, nodes)), demand_grids.read_square),
        (finder.find(partial(_pairs_header, nodes)), demand_grids.read_pair_columns),
        (finder.find(partial(_headerless_demand, nodes, size), False), demand_list.read_unnamed),
        (finder.find(partial(_numbers, size), False), demand_grids.read_numbers),
    ]
    # Take the match on the earliest line, so that a faulty first row is not skipped as a title.
    found = [(table, read) for table, read in candidates if table]
    if not found:
        raise finder.file.unrecognised(
            "is in no known format of demands; a table needs the columns source, destination and "
            "demand, or the network's nodes along its top, or one matrix a line (--demand-columns "
            "names the columns)"
        )
    table, read = min(found, key=lambda candidate: candidate[0].first.line)
    width = len(table.first.cells)
    if read is demand_grids.read_numbers and width not in _flat_widths(size):
        # A row of names above a grid is its header and gives the node order, even if unknown.
        above = finder.row_above(table)
        if above and len(above.first.cells) in (width - 1, width) and len(above.first.cells) > 1:
            if (finder.file.container or finder.file.sheet) and not any(
                cell in nodes for cell in above.first.cells
            ):
                raise finder.file.unrecognised("is a table that names no node along its top")
            return above, demand_grids.read_square
    return table, read


def _flat_widths(size: int) -> tuple[int, ...]:
    return (size * size, size * size + 1, *((size * size - size,) if size > 2 else ()))


def _square_header(nodes: HeaderPositions, cells: list[str]) -> float:
    if len(cells) > 2 * limits.NODES or all(map(is_number, cells[:_SAMPLE])):
        return 0
    # Names followed by a number are a row of a list, not the header of a square.
    if any(cell not in nodes and is_quantity(cell) for cell in cells[1:_SAMPLE]):
        return 0
    if cells[0][:1].isdecimal() and cells[0] not in nodes:
        return 0
    known = sum(cell in nodes for cell in cells)
    return known if known >= 2 and 2 * known >= len(cells) - 1 else 0


def _pairs_header(nodes: HeaderPositions, cells: list[str]) -> float:
    cells = [cell for cell in cells[:_SAMPLE] if unit_heading(cell) is None]
    sample = [cell for cell in cells if not is_number(cell)]
    known = sum(nodes.pair(without_rate_unit(cell)[0]) is not None for cell in sample)
    if len(cells) < 2 or 2 * known < len(cells):
        return 0
    return 0 if len(sample) < len(cells) else known


def _headerless_demand(nodes: HeaderPositions, size: int, cells: list[str]) -> float:
    if demand_list.is_annotated(cells, nodes):
        return 4
    if len(cells) not in (3, 4) or (
        len(cells) in (size, size * size) and all(map(is_number, cells))
    ):
        return 0
    known = sum(cell in nodes for cell in cells[-3:-1])
    if not is_quantity(cells[-1]):
        return 1 if known == 2 and cells[-1] not in nodes else 0
    return 2 * known if known == 2 or not any(map(is_number, cells[-3:-1])) else 0


def _numbers(size: int, cells: list[str]) -> float:
    sample = cells[:_SAMPLE]
    share = sum(map(is_number, sample)) / len(sample)
    if share <= 0.5 or (len(cells) == 1 and size > 1):
        return 0
    return share + (len(cells) in (size, *_flat_widths(size)))
