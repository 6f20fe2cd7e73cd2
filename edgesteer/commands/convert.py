"""`edgesteer convert`: any network as a network file."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from edgesteer.app import app
from edgesteer.files import write_file
from edgesteer.inputs import NetworkInput, grouped
from te_core.errors import InputError
from te_core.formats import network_to_yaml


@app.command()
@grouped
def convert(
    network: NetworkInput,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write here, not to standard output.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the output file.")] = False,
) -> None:
    """Write a network in any format as Edgesteer's YAML, ready to edit."""
    content = network_to_yaml(network.load()).encode()
    if output is None:
        sys.stdout.buffer.write(content)
    elif output.is_file() and not force:
        raise InputError("exists already; --force replaces it", str(output))
    else:
        write_file(output, content)
