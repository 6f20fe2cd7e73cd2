"""Hands our `ryu-manager` command over to an installed Ryu, for apps that import it."""

import os
import sys
from importlib import import_module
from typing import NoReturn


def hand_over() -> NoReturn:
    """Replace this process, since os-ken is loaded in it and cannot be taken out."""
    command = [sys.executable, "-P", "-m", __name__, *sys.argv[1:]]
    sys.stdout.flush()
    os.execve(sys.executable, command, os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)})


def _main() -> None:
    # Ryu would load an app of os-ken's without a word, and never start it.
    sys.modules["os_ken"] = None  # type: ignore[assignment]
    try:
        manager = import_module("ryu.cmd.manager")
    except Exception as error:
        sys.exit(
            f"error: an app imports the installed Ryu, which cannot start ({error}): "
            "uninstall Ryu, and the app will run on os-ken"
        )
    print("an app imports the installed Ryu, so Ryu's own manager takes over", file=sys.stderr)
    try:
        manager.main(prog="ryu-manager")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "os_ken":
            raise
        remedy = "name ryu.* in place of os_ken.*, or uninstall Ryu"
        print(f"error: one process cannot run both Ryu and os-ken: {remedy}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    _main()
