"""Lets an app that was written for Ryu import os-ken under Ryu's names. Only our manager does."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# Importing this first settles the framework, before any name of Ryu's could mislead it.
from ryu_apps.platform.framework import App, app_manager

NO_WSGI = (
    "os-ken has no WSGI server, and so no ofctl_rest or other REST app: "
    "use Edgesteer's own REST API, or run under upstream Ryu (docs/other-apps.md)"
)


class RyuInstalledError(ImportError):
    """An app imports `ryu`, which is installed, but this process runs on os-ken."""


def install_aliases() -> None:
    spec = find_spec("ryu")
    # A mere folder named `ryu` has no origin.
    installed = spec is not None and spec.origin is not None
    if not installed:
        exceptions: Any = import_module("os_ken.exception")
        app_manager.RyuApp, exceptions.RyuException = App, exceptions.OSKenException
    sys.meta_path.insert(0, _Aliases(installed))


class _Aliases(Loader):
    def __init__(self, installed: bool) -> None:
        self._installed = installed

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.partition(".")[0] == "ryu":
            if self._installed:
                raise RyuInstalledError("this process runs on os-ken, and cannot load Ryu as well")
            return ModuleSpec(name, self) if find_spec(_real(name)) else None
        parent, _, app = name.rpartition(".")
        if parent == "os_ken.app" and not PathFinder.find_spec(name, path):
            if {"wsgi", "rest", "topology", "websocket"} & set(app.split("_")):
                raise ImportError(NO_WSGI)
            raise ImportError(
                f"os-ken lacks Ryu's sample apps, and has no {app}: "
                "use a copy of its file, or run under upstream Ryu (docs/other-apps.md)"
            )
        return None

    def exec_module(self, module: ModuleType) -> None:
        # Python hands out whatever is left here, so both names give one object.
        sys.modules[module.__name__] = import_module(_real(module.__name__))


def _real(name: str) -> str:
    return "os_ken" + name.removeprefix("ryu")
