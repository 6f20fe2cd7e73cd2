"""Terminal and JSON output. Names come from users' files, so rich's markup is turned off."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

stdout = Console(markup=False, emoji=False, highlight=False)
stderr = Console(stderr=True, markup=False, emoji=False, highlight=False)

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """`text` with control characters escaped, so that a terminal does not act on them."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def complain(level: str, message: str) -> None:
    """Write an error or a warning to standard error, unwrapped."""
    print(f"{level}: {printable(message)}", file=sys.stderr)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False))


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """A table of plain text. A column whose name starts with `>` is aligned to the right."""
    result = Table(title=Text(printable(title)), title_justify="left", box=box.SIMPLE_HEAD)
    for column in columns:
        heading = Text(printable(column.removeprefix(">")))
        result.add_column(heading, justify="right" if column.startswith(">") else "left")
    for row in rows:
        result.add_row(*(Text(printable(cell)) for cell in row))
    return result
