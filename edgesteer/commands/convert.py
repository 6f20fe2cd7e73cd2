"""`edgesteer convert`: any network as a network file."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from edgesteer.app import app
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
        try:
            _write(output, content)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", str(output)) from None


def _write(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():
        path.write_bytes(content)
        return
    # Write a temporary file and rename it, so that a full disk leaves the old file intact.
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        partial.write_bytes(content)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
