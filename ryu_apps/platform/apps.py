"""Imports, starts and stops the apps that our manager runs."""

import inspect
import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.machinery import SourceFileLoader
from importlib.util import find_spec, module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType
from typing import Any

from ryu_apps.platform.aliases import RyuInstalledError
from ryu_apps.platform.framework import App, app_manager, cfg, hub, ofproto15
from te_core.errors import EdgesteerError, InputError

_LOG = logging.getLogger("edgesteer")
_OURS = "Edgesteer"
TOPOLOGY = "os_ken.topology.switches"
_SECONDS_TO_STOP = 3


def import_app(name: str) -> ModuleType:
    """Import a module or a file, once however often and by whichever name it is asked for."""
    with _one_line(InputError, f"cannot load {name}"):
        if Path(name).is_file():
            return _import_file(Path(name).absolute())
        if "/" in name or name.endswith(".py"):
            raise ImportError("there is no such file")
        return import_module(name)


def could_be_app(name: str) -> bool:
    try:
        return name.endswith(".py") or find_spec(name) is not None
    except (ImportError, ValueError):
        return name.startswith(("ryu.", "os_ken."))


def _import_file(path: Path) -> ModuleType:
    # The folder stays on the path, since an app may import its siblings at any time.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec = find_spec(path.stem) if path.stem.isidentifier() else None
    if spec and spec.origin and Path(spec.origin).resolve() == path.resolve():
        return import_module(path.stem)
    # The name is another module's, as with `queue.py`, or cannot be imported.
    name = str(path.with_suffix("")).replace(".", "_")
    if name not in sys.modules:
        loader = SourceFileLoader(name, str(path))
        spec = spec_from_loader(name, loader)
        assert spec is not None
        sys.modules[name] = module_from_spec(spec)
        loader.exec_module(sys.modules[name])
    return sys.modules[name]


def load_apps(names: list[str]) -> None:
    """Load these apps and those that they need, and refuse a set that cannot run together."""
    manager = app_manager.AppManager.get_instance()
    manager.load_app = _app_class
    for name in names:
        if _app_class(name) is None:
            _LOG.warning("%s defines no subclass of RyuApp, so it is only imported", name)
    # A module such as `topology.api` notes what it needs on its first importer, whoever that is.
    spaces = [getattr(module, "__dict__", {}) for module in list(sys.modules.values())]
    required = [name for space in spaces for name in space.get("_REQUIRED_APP", ())]
    with _one_line(InputError, "cannot load the apps"):
        manager.load_apps([*names, *required])
    contexts = list(manager.contexts_cls.values())
    # An app can be named twice, or be another's context too, but must run once.
    apps = {kind: name for name, kind in manager.applications_cls.items() if kind not in contexts}
    if not apps:
        raise InputError("name an app to run, such as ryu_apps.controller")
    # Ours is made last, so that it knows the sections that the others register as they are made.
    order = sorted(apps, key=lambda kind: kind.__name__ == _OURS)
    manager.applications_cls = {apps[kind]: kind for kind in order}
    kinds = [*apps, *contexts]
    _check_versions(kinds)
    if cfg.CONF.observe_links and not any(issubclass(k, _app_class(TOPOLOGY)) for k in kinds):
        _LOG.warning("--observe-links has no effect, since no app uses ryu.topology")


def _app_class(name: str) -> Any:
    """As in Ryu, a module's app is the first by name that it defines."""
    module = import_app(name)
    kinds = (kind for _, kind in inspect.getmembers(module, inspect.isclass))
    return next((k for k in kinds if issubclass(k, App) and k.__module__ == module.__name__), None)


def _check_versions(kinds: list[Any]) -> None:
    """All apps share each switch's connection, and so one version of OpenFlow."""
    with _one_line(InputError, "OFP_VERSIONS must be a list of versions"):
        limited = [kind for kind in kinds if getattr(kind, "OFP_VERSIONS", None) is not None]
        spoken = {kind.__name__: set(map(int, kind.OFP_VERSIONS)) for kind in limited}
    if spoken and not set.intersection(*spoken.values()):
        each = "; ".join(
            f"{name} has {', '.join(f'1.{version - 1}' for version in sorted(versions)) or 'none'}"
            for name, versions in spoken.items()
        )
        raise InputError(f"the apps' OFP_VERSIONS have no OpenFlow version in common: {each}")
    older = [name for name, versions in spoken.items() if ofproto15.OFP_VERSION not in versions]
    if older and _OURS in spoken:
        _LOG.warning(
            "switches will speak OpenFlow 1.3, since 1.5 is not in the OFP_VERSIONS of %s: "
            "splitting is less accurate (docs/architecture.md)",
            ", ".join(older),
        )


def start_apps() -> list[Any]:
    """Return the green threads of the apps' services."""
    manager = app_manager.AppManager.get_instance()
    with _one_line(EdgesteerError, "an app failed to start"):
        return list(manager.instantiate_apps(**manager.create_contexts()))


def stop_apps() -> None:
    manager = app_manager.AppManager.get_instance()
    if _OURS in manager.applications:
        manager.uninstantiate(_OURS)
    if topology := manager.applications.get("switches"):
        # Its discovery threads sleep through a request to stop. The last is its event loop.
        for thread in topology.threads[:-1]:
            hub.kill(thread)
    for name in list(manager.applications):
        # Ryu waits for an app's threads, and many apps have one that never ends.
        try:
            with hub.Timeout(_SECONDS_TO_STOP):
                manager.uninstantiate(name)
        except hub.Timeout:
            _LOG.warning("%s did not stop within %d s", name, _SECONDS_TO_STOP)
    manager.close()


@contextmanager
def _one_line(kind: type[EdgesteerError], what: str) -> Iterator[None]:
    """Turn a fault in an app's code into a message that says where it is."""
    try:
        yield
    except (EdgesteerError, RyuInstalledError):
        raise
    except cfg.oslo_config.cfg.Error as error:
        raise InputError(f"{what}: {error}") from error
    except ImportError as error:
        raise kind(f"{what}: {error}") from error
    except SyntaxError as error:
        raise kind(f"{what}: {error.filename}, line {error.lineno}: {error.msg}") from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        frame = [each for each in frames if not each.filename.startswith("<")][-1]
        cause = f"{type(error).__name__}: {str(error) or frame.line}"
        raise kind(f"{what}: {frame.filename}, line {frame.lineno}: {cause}") from error
