"""What runs beside the control loop. Every `Extension` in a module here is found and started."""

from functools import cache
from importlib import import_module
from inspect import getmembers, isclass
from pkgutil import iter_modules
from typing import Any

from ryu_apps.extensions.base import Extension


@cache
def extension_types() -> dict[str, type[Extension[Any]]]:
    """The extensions, by the name of their configuration section."""
    modules = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
    return {
        kind.section: kind
        for module in modules
        for _, kind in getmembers(module, isclass)
        if issubclass(kind, Extension) and hasattr(kind, "section")
    }
