"""Finds a network in the topohub package, which ships node-link JSON files."""

from functools import cache
from importlib.resources import files
from pathlib import Path

from te_core.errors import InputError, unknown

PREFIX = "topohub:"


@cache
def keys() -> dict[str, str]:
    """The file behind each key, such as `topozoo/Abilene`."""
    folder = Path(str(files("topohub"))) / "data"
    paths = sorted(folder.rglob("*.json"))
    return {path.relative_to(folder).with_suffix("").as_posix(): str(path) for path in paths}


def find(name: str) -> str:
    """The file for `topohub:KEY`. Collection and case are optional if the match is unique."""
    wanted, known = name.removeprefix(PREFIX), keys()
    for fold in (str, str.casefold):
        found = [key for key in known if fold(wanted) in (fold(key), fold(key.partition("/")[2]))]
        if len(found) == 1:
            return known[found[0]]
        if found:
            raise InputError(f"could be {' or '.join(found)}", name)
    short = [key.partition("/")[2] for key in known if key.startswith(("topozoo/", "sndlib/"))]
    raise InputError(unknown("topohub network", wanted, known if "/" in wanted else short), name)
