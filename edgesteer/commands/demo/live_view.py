"""A demo's view in the terminal."""

from collections.abc import Mapping, Sequence

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from edgesteer.output import printable, table

_ROWS_A_COLUMN = 3
_BAR = 12


class LiveView(Live):
    """Redraws in place on a terminal. Elsewhere it prints the lines, and the tables at the end."""

    def __init__(self, console: Console) -> None:
        super().__init__(console=console, auto_refresh=False, redirect_stdout=False)
        self._parts: dict[str, Table] = {}

    def say(self, line: str) -> None:
        self.console.print(printable(line), soft_wrap=True)

    def links(self, ids: Sequence[str], columns: Mapping[str, Sequence[float]]) -> None:
        busiest = dict.fromkeys(
            link
            for loads in columns.values()
            for link in sorted(range(len(ids)), key=lambda i: -loads[i])[:_ROWS_A_COLUMN]
        )
        view = table("Busiest links, from interface counters", ["link", *columns], [])
        for link in busiest:
            view.add_row(Text(printable(ids[link])), *(_bar(c[link]) for c in columns.values()))
        self._show("links", view)

    def table(self, title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self._show("table", table(title, columns, rows))

    def _show(self, part: str, view: Table) -> None:
        self._parts[part] = view
        self.update(Group(Text(), *self._parts.values()), refresh=True)


def _bar(utilisation: float) -> Text:
    filled = round(min(utilisation, 1) * _BAR)
    colour = "red" if utilisation >= 0.9 else "yellow" if utilisation >= 0.75 else "cyan"
    return Text.assemble(f"{utilisation:4.0%} ", ("━" * filled, colour), " " * (_BAR - filled))
