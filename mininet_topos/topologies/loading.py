"""`--topo`, `--custom` and `--link`, in the syntax of `mn`."""

import os
import traceback
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mininet import topo, topolib
from mininet.util import splitArgs

from mininet_topos.topo import FatTreeTopo
from te_core.errors import InputError, unknown

_TOPOLOGIES = {
    "fattree": FatTreeTopo,
    "linear": topo.LinearTopo,
    "minimal": topo.MinimalTopo,
    "reversed": topo.SingleSwitchReversedTopo,
    "single": topo.SingleSwitchTopo,
    "torus": topolib.TorusTopo,
    "tree": topolib.TreeTopo,
}
_LINKS = ("default", "tc", "tcu")


def build_topo(text: str, custom: Sequence[str] = ()) -> Any:
    """The `Topo` for `NAME,ARG,KEY=VALUE`. The `custom` files are run, and may add names."""
    files = [
        f for value in custom for f in ([value] if os.path.isfile(value) else value.split(","))
    ]
    offered: dict[str, Any] = {}
    for file in files:
        offered.update(_topos_in(file))
    if files and not offered:
        cause = "defines no topology; add a line such as topos = {'mytopo': MyTopo}"
        raise InputError(cause, ", ".join(files))
    known = _TOPOLOGIES | offered
    name, arguments, keywords = splitArgs(text)
    if name not in known:
        raise InputError(unknown("topology", name, known), place="--topo")
    with _users_code(files, f"--topo {text}"):
        built = known[name](*arguments, **keywords)
    # A subclass that skips `Topo.__init__` has no graph.
    if not (isinstance(built, topo.Topo) and hasattr(built, "g")):
        raise InputError("did not give a Topo that Topo.__init__ set up", place=f"--topo {text}")
    return built


def link_defaults(text: str) -> dict[str, Any]:
    """The options that `tc,KEY=VALUE` gives to links that lack them."""
    kind, arguments, keywords = splitArgs(text)
    if kind not in _LINKS:
        raise InputError(unknown("kind of link", kind, _LINKS), place="--link")
    if arguments:
        raise InputError(f"expected KEY=VALUE, not {arguments[0]!r}", place="--link")
    return dict(keywords)


def _topos_in(file: str) -> dict[str, Any]:
    try:
        source = Path(file).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", file) from None
    # Not `__main__`, under which many such files start a Mininet of their own.
    names: dict[str, Any] = {"__name__": "builtins", "__file__": file}
    with _users_code([file], file):
        exec(compile(source, file, "exec"), names)
    if not isinstance(topos := names.get("topos", {}), Mapping):
        raise InputError("`topos` must be a dictionary from names to Topo classes", file)
    return {str(name): build for name, build in topos.items()}


@contextmanager
def _users_code(files: Collection[str], place: str) -> Iterator[None]:
    """Turn whatever the code raises into one message, with its last line in `files`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f"{f.filename}: line {f.lineno}" for f in frames if f.filename in files]
        plain = type(error) in (Exception, SystemExit) and not str(error).isdigit() and str(error)
        cause = plain or f"{type(error).__name__}: {error}".removesuffix(": ")
        raise InputError(cause, place=lines[-1] if lines else place) from None
