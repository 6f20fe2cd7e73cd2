"""What runs beside the control loop. Every `Extension` in a module here is found and started."""

from functools import cache
from importlib import import_module
from inspect import getmembers, isclass
from typing import Any

from ryu_apps.control.extension import Extension

_MODULES = (
    "topology.cabling",
    "topology.failures",
    "southbound.frr.extension",
    "state.history",
    "northbound.metrics",
    "interdomain.monitor",
    "schemes.mtr",
    "topology.neighbours",
    "state.overrides",
    "schemes.multihoming",
    "reload",
    "northbound.rest",
    "state.storage",
    "schemes.tunnels",
)


@cache
def extension_types() -> dict[str, type[Extension[Any]]]:
    """The extensions, by the name of their configuration section."""
    modules = [import_module(f"ryu_apps.{name}") for name in _MODULES]
    return {
        kind.section: kind
        for module in modules
        for _, kind in getmembers(module, isclass)
        if issubclass(kind, Extension) and hasattr(kind, "section")
    }
