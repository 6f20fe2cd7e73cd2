"""REPETITA's `.graph` and `.demands` files: kbit/s, microseconds, and nodes by position."""

import io
import re
from collections.abc import Iterator

import numpy as np

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.formats.input_file import InputFile
from te_core.formats.matrices import summed
from te_core.formats.matrix_order import Placement, row_count
from te_core.formats.numbers import amount, number
from te_core.formats.raw_topology import RawLink, RawTopology
from te_core.formats.series import Sample
from te_core.model import Network
from te_core.units import parse_duration, parse_rate, rate_unit

Row = tuple[int, list[str]]

_COLUMNS = {
    "NODES": ["label", "x", "y"],
    "EDGES": ["label", "src", "dest", "weight", "bw", "delay"],
    "DEMANDS": ["label", "src", "dest", "bw"],
}
_STANDARD_HEADER = re.compile(r"DEMANDS ([1-9]\d{0,9})\nlabel src dest bw\n(?=\S)")
_DEMAND_ROW = np.dtype([("label", "U1"), ("src", "i8"), ("dest", "i8"), ("bw", "f8")])


def read_network(file: InputFile) -> Network:
    sections = _sections(file, file.text(), ("NODES", "EDGES"))
    settings = file.settings
    topology = RawTopology(file, order=None)
    for index, (line, (label, x, y)) in enumerate(sections["NODES"]):
        with file.at(line):
            topology.add_node(str(index), label, line, (number(x, "x"), number(y, "y")))
    for line, (label, one, other, weight, capacity, delay) in sections["EDGES"]:
        with file.at(line):
            link = RawLink(
                str(_node(one, len(topology.nodes))),
                str(_node(other, len(topology.nodes))),
                line,
                parse_rate(capacity, settings.capacity_unit or "kbps"),
                amount(weight, "weight"),
                parse_duration(delay, settings.delay_unit or "us"),
                label,
                two_way=False,
            )
        topology.add_link(link)
    return topology.network()


def read_demands(file: InputFile, network: Network) -> Iterator[Sample]:
    text, size = file.text(), row_count(network)
    matrix = _bulk_demands(text, size)
    if matrix is None:
        matrix = np.zeros((size, size))
        for line, (_, one, other, rate) in _sections(file, text, ("DEMANDS",))["DEMANDS"]:
            try:
                matrix[_node(one, size), _node(other, size)] += amount(rate, "demand")
            except InputError as error:
                raise file.error(error.cause, line) from None
    yield Sample(Placement(file, network)(matrix) * rate_unit(file.settings.demand_unit or "kbps"))


def _bulk_demands(text: str, size: int) -> Floats | None:
    """Read a well-formed file quickly. On None, the line-by-line reader locates any error."""
    start = _STANDARD_HEADER.match(text)
    if not start or text.count("\n") > int(start[1]) + 100:
        return None
    try:
        rows = np.loadtxt(io.StringIO(text[start.end() :]), _DEMAND_ROW, comments=None, ndmin=1)
        pairs = np.ravel_multi_index((rows["src"], rows["dest"]), (size, size))
    except ValueError:
        return None
    if len(rows) != int(start[1]) or not (np.isfinite(rows["bw"]) & (rows["bw"] >= 0)).all():
        return None
    return summed(pairs, rows["bw"], size)


def _sections(file: InputFile, text: str, names: tuple[str, ...]) -> dict[str, list[Row]]:
    sections: dict[str, list[Row]] = {}
    declared: dict[str, tuple[int, int]] = {}
    name = ""
    for line, cells in enumerate(map(str.split, io.StringIO(text)), 1):
        if not cells:
            continue
        if len(cells) == 2 and cells[0].upper() in names and re.fullmatch(r"\d{1,9}", cells[1]):
            name = cells[0].upper()
            if name in sections:
                raise file.error(f"a second {name} section starts here", line)
            sections[name], declared[name] = [], (line, int(cells[1]))
        elif not name or cells[0] == "#" or [cell.lower() for cell in cells] == _COLUMNS[name]:
            continue
        elif len(sections[name]) == declared[name][1]:
            raise file.error(f"{name} announces {declared[name][1]}, but more follow", line)
        elif name == "NODES" and len(cells) > 3:
            sections[name].append((line, [" ".join(cells[:-2]), *cells[-2:]]))
        elif len(cells) == len(_COLUMNS[name]):
            sections[name].append((line, cells))
        else:
            columns = " ".join(_COLUMNS[name])
            raise file.error(f"expected `{columns}`, but found {len(cells)} values", line)
    for name in names:
        if name not in sections:
            raise file.error(f"the {name} section is missing")
        line, count = declared[name]
        if len(sections[name]) != count:
            raise file.error(f"{name} announces {count}, but {len(sections[name])} follow", line)
    return sections


def _node(text: str, size: int) -> int:
    if not (text.isdecimal() and len(text) < 10 and int(text) < size):
        raise InputError(f"no node has the number {text[:40]}; the network's are 0 to {size - 1}")
    return int(text)
