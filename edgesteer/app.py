"""The command groups that modules in `edgesteer.commands` add to."""

import typer

app = typer.Typer(
    help="Traffic engineering from the network's edge.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
study = typer.Typer(help="Reproduce a paper's simulation study.", no_args_is_help=True)
app.add_typer(study, name="study")
