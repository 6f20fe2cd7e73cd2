"""A study's tables and drawings, independent of the output format. Text is never markup."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from edgesteer.files import Cell
from edgesteer.report.plotting import COLOURS
from te_core.arrays import Floats
from te_core.formats.raw_topology import counted
from te_core.model import Link, Network

IGP_COLOUR = "#8c8c8c"
OPTIMUM_COLOUR = "#111111"
SCHEME_COLOURS = COLOURS[:-1]

_MOST_POINTS = 1200


class Table(NamedTuple):
    """A column whose name starts with `>` is aligned to the right."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    #: The full number of rows, if `rows` is truncated.
    total: int = 0


class Line(NamedTuple):
    label: str
    colour: str
    x: Floats
    y: Floats
    dashed: bool = False


class Chart(NamedTuple):
    """Lines of fractions, against fractions or, in a `wide` chart with its own row, time."""

    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    wide: bool = False


class Marks(NamedTuple):
    label: str
    colour: str
    values: Sequence[float]


class Ranking(NamedTuple):
    """One row for each name, with a mark for each set of fractions, and a line for `reference`."""

    title: str
    x_label: str
    names: Sequence[str]
    marks: Sequence[Marks]
    reference: tuple[str, float]


class Maps(NamedTuple):
    """The network once for each title, with links coloured by utilisation on one scale."""

    title: str
    network: Network
    utilisations: dict[str, Floats]

    @property
    def highest(self) -> float:
        return max(float(each.max(initial=0.0)) for each in self.utilisations.values()) or 1.0


Drawing = Chart | Ranking | Maps


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    #: The main results, by label.
    headlines: dict[str, str]
    tables: Sequence[Table]
    drawings: Sequence[Drawing]


class Sheet(NamedTuple):
    """Rows for a CSV file."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    @classmethod
    def of(cls, columns: Sequence[str], records: Sequence[dict[str, Any]]) -> "Sheet":
        return cls(columns, [[record[column] for column in columns] for record in records])


def percent(fraction: float) -> str:
    """To a tenth of a percent, or a hundredth below ten."""
    value = round(100 * fraction, 2) + 0.0
    return f"{value:.2f}%" if abs(value) < 10 else f"{100 * fraction:,.1f}%"


def describe_network(network: Network) -> str:
    controlled = int(network.controlled.sum())
    which = "all" if controlled == len(network.nodes) else controlled or "none"
    nodes, links = counted(len(network.nodes), "node"), counted(len(network.links), "link")
    return f"{nodes} ({which} controlled), {links}"


def link_label(link: Link) -> str:
    """The link's id, preceded by its two nodes unless the id already contains their names."""
    named = link.source in link.id and link.target in link.id
    return link.id if named else f"{link.source}-{link.target} ({link.id})"


def shorten(name: str, length: int) -> str:
    """`name` on one line, with its middle left out if it is longer than `length`."""
    name = "".join(character if character.isprintable() else " " for character in name)
    half = (length - 1) // 2
    return name if len(name) <= length else f"{name[:half]}…{name[-half:]}"


def timeline(label: str, colour: str, x: Floats, y: Floats, dashed: bool = False) -> Line:
    """A line over time. A long one is downsampled to each bucket's minimum and maximum."""
    if len(y) > _MOST_POINTS:
        buckets = np.array_split(np.arange(len(y)), _MOST_POINTS // 2)
        kept = np.unique([part[[y[part].argmin(), y[part].argmax()]] for part in buckets])
        x, y = x[kept], y[kept]
    return Line(label, colour, x, y, dashed)


def distribution(label: str, colour: str, values: Floats, dashed: bool = False) -> Line:
    """The empirical distribution function of `values`, as a staircase."""
    ranks = np.linspace(0, len(values), min(len(values), _MOST_POINTS // 2) + 1).round()
    steps = np.sort(values)[ranks[1:].astype(np.int64) - 1]
    shares = np.repeat(ranks / max(len(values), 1), 2)[1:-1]
    return Line(label, colour, np.repeat(steps, 2), shares, dashed)
