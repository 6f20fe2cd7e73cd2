"""The output flags that `plan`, `replay` and `whatif` share, and what they write."""

from dataclasses import dataclass
from pathlib import Path
from textwrap import wrap
from typing import Annotated, Any, Protocol

import typer
from rich.console import Console

from edgesteer import output
from edgesteer.files import check_outputs, write_csv, write_file
from edgesteer.inputs import Group
from edgesteer.output import JsonFlag, complain, print_json, printable, stdout
from edgesteer.report.content import Page, Sheet, Table
from edgesteer.report.plotting import PlotOption, check_plot

_REPORT_ROWS = 500
_PIPED_WIDTH = 200


class Presentation(Protocol):
    """One study's result. Only the forms that are asked for get built."""

    def document(self) -> dict[str, Any]:
        """The JSON object."""

    def sheet(self) -> Sheet:
        """The CSV file."""

    def page(self, rows: int) -> Page:
        """The content for the terminal, HTML and plots. Ranked tables have at most `rows` rows."""


class Warnings:
    """Prints each warning once, and keeps it for the JSON and the report."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def __call__(self, message: str) -> None:
        if message not in self.messages:
            self.messages.append(message)
            complain("warning", message)


@dataclass(frozen=True, kw_only=True)
class Outputs(Group):
    as_json: JsonFlag = False
    csv: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write every row as CSV.")
    ] = None
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Write one self-contained page with charts."),
    ] = None
    plot: PlotOption = None
    top: Annotated[int, typer.Option(min=1, help="Rows to print in a ranked table.")] = 10

    def check(self, *inputs: str) -> None:
        """Refuse output paths that cannot be written, before any long work starts."""
        check_plot(self.plot)
        check_outputs(self.csv, self.report, self.plot, inputs=inputs)

    def deliver(self, result: Presentation, warnings: Warnings) -> None:
        """Write the files, and print the result even if one of them fails."""
        try:
            self._write_files(result, warnings)
        finally:
            if self.as_json:
                print_json(result.document() | {"warnings": warnings.messages})
            else:
                _print_page(result.page(self.top))

    def _write_files(self, result: Presentation, warnings: Warnings) -> None:
        if self.csv:
            write_csv(self.csv, *result.sheet())
        if self.report:
            from edgesteer.report.html_page import html_page

            write_file(self.report, html_page(result.page(_REPORT_ROWS), warnings.messages))
        if self.plot:
            from edgesteer.report.figures import draw

            draw(result.page(self.top), self.plot)


def _print_page(page: Page) -> None:
    stdout.print(printable(page.title), style="bold")
    stdout.print(printable(page.subtitle), end="\n\n")
    width = max(map(len, page.headlines))
    for label, value in page.headlines.items():
        stdout.print(printable(f"  {label:<{width}}  {value}"))
    for table in page.tables:
        if table.rows:
            stdout.print()
            _print_table(table)


def _print_table(table: Table) -> None:
    title = table.title
    if table.total > len(table.rows):
        title += f" ({len(table.rows):,} of {table.total:,}; --top shows more)"
    stdout.print(printable(title), style="bold")
    grid = output.table("", table.columns, table.rows)
    grid.title, grid.show_edge, grid.padding = None, False, (0, 0, 0, 1)
    for index, column in enumerate(grid.columns):
        column.overflow = "fold"
        if column.justify == "right":
            # A heading may wrap between its words, but a number stays in one piece.
            pieces = [*str(column.header).split(), *(row[index] for row in table.rows)]
            column.header = "\n".join(wrap(str(column.header), max(map(len, pieces))))
            column.no_wrap = True
    # A file or a pipe has no width limit, so use a wide console to avoid wrapping rows.
    (stdout if stdout.is_terminal else Console(width=_PIPED_WIDTH)).print(grid)
    if table.note:
        stdout.print(printable(table.note), style="dim")
