"""The command groups that modules in `edgesteer.commands` add to."""

from importlib.metadata import version
from typing import Annotated

import typer

app = typer.Typer(
    help="Traffic engineering from the network's edge.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
study = typer.Typer(help="Reproduce a paper's simulation study.", no_args_is_help=True)
app.add_typer(study, name="study")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"edgesteer {version('edgesteer')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass
