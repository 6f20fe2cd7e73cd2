"""A network as a table with one link a row."""

from te_core.errors import InputError
from te_core.formats import link_values
from te_core.formats.numbers import is_quantity
from te_core.formats.raw_topology import BY_MENTION, RawLink, RawTopology, warn_of_lookalikes
from te_core.formats.table import Columns, TableFinder, names_both_ends
from te_core.formats.vocabulary import LINK_WORDS, Heading, demand_heading, link_heading
from te_core.model import Network

_UNNAMED_ORDER = ("source", "target", "capacity", "weight", "delay")
_NUMERIC = ("capacity", "weight", "delay", "distance")


def read_network(finder: TableFinder) -> Network:
    file = finder.file
    columns = _columns(finder)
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
        topology.add_link(link)
    if not topology.links:
        raise columns.error("has a header but no links")
    warn_of_lookalikes(file, topology.nodes)
    topology.guess_directions()
    return topology.network()


def _columns(finder: TableFinder) -> Columns:
    file = finder.file
    if table := finder.find(names_both_ends(link_heading)):
        cells = table.first.cells
        columns = Columns(table, [link_heading(cell) for cell in cells], LINK_WORDS)
        others = [demand_heading(cell) for cell in cells if not link_heading(cell)]
        if len(columns.positions) == 2 and any(h and h.meaning == "demand" for h in others):
            raise columns.error("holds demands, not a network")
        return columns
    table = finder.find(_headerless_link, header=False)
    # A table without a header must start on the first line that is no comment.
    if not table or any(text.lstrip()[0] not in "#`" for text in table.preamble):
        raise file.error(
            "is in no known network format; a table needs a header with the columns source and "
            "target, and may have capacity, weight and delay"
        )
    order = _UNNAMED_ORDER[: len(table.first.cells)]
    file.warn(f"has no header, so its columns are read as {', '.join(order)}")
    return Columns(table, [Heading(meaning, None, 0) for meaning in order], LINK_WORDS, False)


def _headerless_link(cells: list[str]) -> float:
    fits = 2 <= len(cells) <= len(_UNNAMED_ORDER) and all(cells[:2])
    if not fits or any(map(link_heading, (cell for cell in cells[:2] if len(cell) > 1))):
        return 0
    if len(cells) == 2 and any(" " in cell for cell in cells):
        return 0  # More likely prose.
    return len(cells) if all(map(is_quantity, cells[2:])) else 0


def _check_name(name: str) -> None:
    if name.startswith("#") and name.endswith(("!", "?", "N/A")):
        raise InputError(f"{name} is a spreadsheet's error, not a node")
    if "\n" in name:
        raise InputError(f"the name {name!r} runs over several lines; is a quotation mark missing?")
