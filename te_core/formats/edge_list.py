"""A network as a table with one link a row."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import PurePath

from te_core.errors import InputError
from te_core.formats import capacity_matrix, limits, link_values
from te_core.formats.columns import LINKS, Columns
from te_core.formats.numbers import is_number, is_quantity
from te_core.formats.raw_topology import BY_MENTION, RawLink, RawTopology, warn_of_lookalikes
from te_core.formats.speeds import exact_speed
from te_core.formats.table import Row, Table, TableFinder
from te_core.formats.vocabulary import LOOSE, demand_heading, link_heading
from te_core.model import Network

_UNNAMED_ORDER = ("source", "target", "capacity", "weight", "delay")
_NUMERIC = ("capacity", "weight", "delay", "distance")
_ABOVE_LINKS = re.compile(r"\s*([#`]|\d+\s*$)")
#: Rocketfuel names a router after its city, as in `Oslo,+Norway12`.
_ROCKETFUEL_ROUTER = re.compile(r".+,\+.*\d")


def read_network(finder: TableFinder) -> Network:
    """Read a table as a list of links, unless it is a matrix of capacities."""
    if listed := finder.file.settings.columns:
        return _read(LINKS.named_by_flag(finder, listed))
    if header := LINKS.header(finder):
        if holds_demands(header):
            raise finder.file.error("holds demands, not a network", header.first.line)
        return _read(Columns(header, LINKS))
    if square := capacity_matrix.find(finder):
        return capacity_matrix.read_network(square)
    return _read(_without_header(finder))


def _read(columns: Columns) -> Network:
    file = columns.table.file
    columns.table.warn_of_preamble()
    at = columns.positions
    numeric = {meaning: at[meaning] for meaning in _NUMERIC if meaning in at}
    numbers = columns.table.numbers(list(numeric.values()), columns.has_header)
    topology = RawTopology(file, order=BY_MENTION)
    for line, cells in columns.rows():
        link = RawLink(cells[at["source"]], cells[at["target"]], line)
        link.id = cells[at["id"]] if "id" in at else ""
        with file.at(line):
            for name in (link.source, link.target):
                if name not in topology.nodes:
                    _check_name(name)
                    topology.add_node(name, name, line)
            stated = {
                meaning: (numbers.plain(cells[position]), columns.units[meaning])
                for meaning, position in numeric.items()
            }
            link_values.fill(link, stated, file)
        link.extras["up"] = link_values.in_service(columns.states(cells), file, line)
        topology.add_link(link)
    if not topology.links:
        raise columns.error("has a header but no links")
    warn_of_lookalikes(file, topology.nodes)
    topology.guess_directions()
    return topology.network()


def holds_demands(table: Table) -> bool:
    """Whether a header names a demand, and nothing about a link but its ends."""
    cells = table.first.cells
    meanings = {heading.meaning for heading in map(link_heading, cells) if heading}
    others = [demand_heading(cell) for cell in cells if not link_heading(cell)]
    return len(meanings) == 2 and any(h and h.meaning == "demand" for h in others)


def _without_header(finder: TableFinder) -> Columns:
    file = finder.file
    table = finder.find(_headerless_link, header=False)
    # A table without a header must start on the first line that is no comment or count.
    if not table or any(not _ABOVE_LINKS.match(text) for text in table.preamble):
        raise file.error(
            "is in no known network format; a table needs a header with the columns source and "
            "target, and may have capacity, weight and delay (--columns names them), or it is a "
            "square of capacities that has an empty diagonal or is symmetric"
        )
    table = _below_counts(table)
    order, like = _UNNAMED_ORDER[: len(table.first.cells)], ""
    if third := _rocketfuel_column(table):
        order, like = ("source", "target", third), ", like Rocketfuel's"
    file.warn(
        f"has no header, so its columns are read as {', '.join(order)}{like} (--columns changes it)"
    )
    return Columns(table, LINKS, order)


def _rocketfuel_column(table: Table) -> str | None:
    """What the third column holds, if the file or its routers are named as Rocketfuel's are."""
    file, cells = table.file, table.first.cells
    if len(cells) != 3 or not is_number(cells[2]) or file.settings.capacity_unit:
        return None
    name = PurePath(file.name).name.lower()
    routers = (row[0] for _, row in islice(table.rows(False), 100))
    if ".intra" in name or any(map(_ROCKETFUEL_ROUTER.fullmatch, routers)):
        return "delay_ms" if "latenc" in name else "weight"
    return None


def _below_counts(table: Table) -> Table:
    """The table without a first line that counts its nodes and links, as `11 14` does."""
    if len(table.first.cells) != 2:
        return table
    rows = list(islice(table.rows(), limits.LINKS + 1))
    nodes = {name for _, cells in rows for name in cells[:2]}
    has_opposite = any(cells[::-1] == table.first.cells for _, cells in rows)
    if not rows or has_opposite or table.first.cells != [str(len(nodes)), str(len(rows))]:
        return table
    table.file.warn(
        "skipped the counts of nodes and links (--columns changes it)", table.first.line
    )
    return replace(table, first=Row(*rows[0]))


def _headerless_link(cells: list[str]) -> float:
    if not (2 <= len(cells) <= len(_UNNAMED_ORDER) and all(cells[:2])):
        return 0
    headings = [link_heading(cell) for cell in cells[:2] if len(cell) > 1]
    if any(heading and heading.rank < LOOSE for heading in headings):
        return 0
    if len(cells) == 2 and any(" " in cell for cell in cells):
        return 0  # More likely prose.
    return len(cells) if all(is_quantity(c) or exact_speed(c) for c in cells[2:]) else 0


def _check_name(name: str) -> None:
    if name.startswith("#") and name.endswith(("!", "?", "N/A")):
        raise InputError(f"{name} is a spreadsheet's error, not a node")
    if "\n" in name:
        raise InputError(f"the name {name!r} runs over several lines; is a quotation mark missing?")
