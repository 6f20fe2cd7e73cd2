"""What the benchmarks share."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from edgesteer.output import complain, print_json, stdout, table
from mininet_topos.controller import Controller, Sections
from mininet_topos.lab import Lab
from te_core.errors import EdgesteerError, InputError
from te_core.network import Network

QuickFlag = Annotated[bool, typer.Option("--quick", help="A short run, of under a minute.")]


@contextmanager
def closed_loop(
    network: Network, sections: Sections | None = None, openflow: str = "1.5", **settings: Any
) -> Iterator[tuple[Lab, Controller]]:
    """A lab whose controller has installed its first plan."""
    with (
        Lab(network, openflow=openflow) as lab,
        Controller(lab.sandbox, network, sections, **settings) as controller,
    ):
        lab.connect()
        controller.wait_synced(timeout=300)
        yield lab, controller


def report(results: Mapping[str, Any], as_json: bool) -> None:
    """Print lists of rows as tables, and other values one to a line."""
    if as_json:
        print_json(dict(results))
        return
    for name, value in results.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            rows = [list(map(_text, row.values())) for row in value]
            stdout.print(table(name, list(value[0]), rows))
        else:
            stdout.print(f"{name}: {_text(value)}")


def run(main: Callable[..., None]) -> None:
    try:
        typer.run(main)
    except EdgesteerError as error:
        complain("error", str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)


def _text(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)
