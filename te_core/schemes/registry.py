"""The schemes by name. Shared code asks here, and names no scheme itself."""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pydantic import ValidationError

from te_core.dataplane.capabilities import UNRESTRICTED, Capabilities
from te_core.errors import InputError, unknown
from te_core.model import Network
from te_core.schemes.base import Scheme

# Each is imported when first used, so that a command loads only the solver that it needs.
_REGISTRY = {
    "igp": "te_core.schemes.igp:Igp",
    "optimal": "te_core.schemes.optimal:Optimal",
    "cte": "te_core.schemes.cte:Cte",
    "mtr": "te_core.schemes.mtr.scheme:Mtr",
    "tunnels": "te_core.schemes.tunnels.scheme:Tunnels",
    "multihoming": "te_core.schemes.multihoming.scheme:Multihoming",
    "auto": "te_core.schemes.auto:Auto",
}

DEFAULT_SCHEME = "cte"
#: Stands for `optimal` when every node is controlled, and else for `cte`.
AUTO_SCHEME = "auto"
#: Shortest paths: what others are compared with, and what the loop falls back on.
BASELINE_SCHEME = "igp"


def scheme_names() -> tuple[str, ...]:
    """The names that `make_scheme` accepts."""
    return tuple(_REGISTRY)


def auto_stands_for(network: Network) -> str:
    """The scheme that `AUTO_SCHEME` is on this network."""
    return "optimal" if network.controlled.all() else "cte"


def scheme_type(name: str) -> type[Scheme[Any]]:
    """The class behind a scheme's name."""
    if name not in _REGISTRY:
        raise InputError(unknown("scheme", name, _REGISTRY))
    kind: type[Scheme[Any]] = resolve_name(_REGISTRY[name])
    return kind


def make_scheme(name: str = DEFAULT_SCHEME, /, **settings: Any) -> Scheme[Any]:
    """A new scheme object. Settings may be given as text, as they come from a command line."""
    kind = scheme_type(name)
    for key in settings.keys() - kind.settings_type.model_fields.keys():
        cause = unknown("setting", key, kind.settings_type.model_fields)
        raise InputError(cause, place=f"scheme {name}")
    try:
        return kind(kind.settings_type(**settings))
    except ValidationError as invalid:
        error = invalid.errors()[0]
        setting = "".join(f", setting {part}" for part in error["loc"][:1])
        cause = error["msg"].removeprefix("Value error, ")
        raise InputError(cause, place=f"scheme {name}{setting}") from None


def check_installable(
    scheme: str, network: Network, capabilities: Capabilities = UNRESTRICTED
) -> None:
    """Refuse a scheme that is unknown, or that cannot run live on this network and its devices."""
    kind = scheme_type(scheme)
    if lacking := capabilities.lacking(kind.needs):
        needs = " and ".join(each.value for each in lacking)
        raise InputError(
            f"{scheme} needs {needs}, which {capabilities.devices} lack; use {DEFAULT_SCHEME}"
        )
    kind.check_installable(network)
    if kind.steers_core and not network.controlled.all():
        core = network.names[network.controlled.argmin()]
        raise InputError(
            f"{scheme} needs every node controlled, and {core!r} is not; use {DEFAULT_SCHEME}"
        )


def resolve_files(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`settings`, with each one named `*_file` taken as relative to `folder`."""
    return {
        key: str(folder / Path(value).expanduser()) if key.endswith("_file") else value
        for key, value in settings.items()
    }
