"""Follows written instructions in a copy of the source, as a reader would, and runs that copy."""

import ast
import re
import shutil
import subprocess
import sys

from tests.conftest import Result
from tests.needs import ROOT

PACKAGES = ("te_core", "ryu_apps", "rest_api", "mininet_topos", "edgesteer")
SIMULATED = "tests/ryu_apps/simulated.py"
#: For each registry, the start of the line before which a new entry goes.
PLACES = {"te_core/schemes/registry.py": "}", "ryu_apps/registry.py": "    Entry(Rest,"}


def copy_with(tree, source, instructions):
    """Copy the product to `tree`, and add the module `source` as `instructions` say.

    They name the module's path and then the registry's, and give each line to add on its own line.
    """
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, tree / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    (tree / SIMULATED).parent.mkdir(parents=True)
    shutil.copy(ROOT / SIMULATED, tree / SIMULATED)

    module, registry = re.findall(r"`([\w/]+\.py)`", instructions)
    assert not (tree / module).exists()
    (tree / module).write_text(source)

    imports = re.findall(r"^ *(from \S+ import \w+)$", instructions, re.M)
    (entry,) = re.findall(r'^ *((?:Entry\(|"\w+": ).*,)$', instructions, re.M)
    lines = (tree / registry).read_text().splitlines()
    for start, added in (("from ", imports), (PLACES[registry], [f"    {entry}"])):
        place = next(number for number, line in enumerate(lines) if line.startswith(start))
        lines[place:place] = added
    (tree / registry).write_text("\n".join([*lines, ""]))
    return tree


def copy_with_example(tree, name):
    source = (ROOT / "examples" / f"{name}.py").read_text()
    return copy_with(tree, source, ast.get_docstring(ast.parse(source)))


def python(tree, *arguments):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=tree, capture_output=True, text=True)
    return Result(done.returncode, done.stdout, done.stderr)


def edgesteer(tree, *arguments):
    return python(tree, "-m", "edgesteer", *arguments)
