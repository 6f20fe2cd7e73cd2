"""The `edgesteer` entry point."""

import io
import re
import sys
from importlib import import_module
from pkgutil import iter_modules

from edgesteer import commands
from edgesteer.app import app
from edgesteer.output import complain
from te_core.errors import EdgesteerError, InputError


def main(arguments: list[str] | None = None) -> None:
    """Run one command. Exits with 2 for bad input or usage, and 1 for other failures."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A node's name need not fit the terminal's code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    for module in iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}")
    try:
        app(arguments, prog_name="edgesteer")
    except EdgesteerError as error:
        complain("error", str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError as error:
        # NumPy says how much it asked for.
        asked = re.search(r"allocate ([\d.]+ \w+)", str(error))
        needed = f", with at least {asked[1].replace('. ', ' ')} more needed" if asked else ""
        complain("error", f"out of memory{needed}; allow more, or use a smaller network")
        sys.exit(1)
