"""The demos. Each public module is one, named with `-` for `_`, and has a `run` function.

Start at `abilene`. Modules whose names begin with `_` are parts that the demos are built from.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pkgutil import iter_modules
from typing import Any, Protocol

from mininet_topos.sockets import Sockets
from te_core.errors import InputError, unknown


@dataclass(frozen=True)
class Options:
    """What the user asked for. None leaves the choice to the scenario."""

    scheme: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    seconds: float | None = None
    openflow: str = "1.5"
    sockets: Sockets | None = None

    def only_scheme(self, scheme: str) -> None:
        """Refuse any other scheme, for a scenario that is about one."""
        if self.scheme not in (None, scheme):
            raise InputError(f"this demo runs the {scheme} scheme only", place="--scheme")

    def only_raw_traffic(self) -> None:
        """Refuse sockets, for a scenario that depends on the traffic being as it chose."""
        if self.sockets:
            cause = "this demo plays its own traffic: use abilene or cte-example"
            raise InputError(cause, place=self.sockets.flag)


@dataclass(frozen=True)
class Outcome:
    """`baseline_mlu` and `final_mlu` come from interface counters. `more` has JSON values."""

    baseline_mlu: float
    final_mlu: float
    planned_mlu: float
    packets_sent: int
    packets_lost: int
    more: Mapping[str, Any] = field(default_factory=dict)


class Screen(Protocol):
    """Where a scenario shows what is happening."""

    def say(self, line: str) -> None:
        """Print a permanent line above the live tables."""

    def links(self, ids: Sequence[str], columns: Mapping[str, Sequence[float]]) -> None:
        """Show the busiest links live, with a column of utilisations under each heading."""

    def table(self, title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Show a second live table. A column whose name starts with `>` aligns right."""


def scenario_names() -> list[str]:
    return [m.name.replace("_", "-") for m in iter_modules(__path__) if not m.name.startswith("_")]


def scenario(name: str) -> Callable[[Options, Screen], Outcome]:
    if name not in scenario_names():
        raise InputError(unknown("scenario", name, scenario_names()))
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    run: Callable[[Options, Screen], Outcome] = module.run
    return run
