"""The registry of schemes."""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pydantic import ValidationError

from te_core.errors import InputError, unknown
from te_core.model.network import Network
from te_core.schemes.base import Scheme

# Named, not imported, so that a command loads only the solver that it uses.
_REGISTRY = {
    "igp": "te_core.schemes.igp:Igp",
    "optimal": "te_core.schemes.optimal:Optimal",
    "cte": "te_core.schemes.cte:Cte",
    "mtr": "te_core.schemes.mtr.scheme:Mtr",
    "tunnels": "te_core.schemes.tunnels.scheme:Tunnels",
    "multihoming": "te_core.schemes.multihoming.scheme:Multihoming",
}

DEFAULT_SCHEME = "cte"


def scheme_names() -> tuple[str, ...]:
    """The names that `make_scheme` accepts."""
    return tuple(_REGISTRY)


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


def check_installable(scheme: str, network: Network) -> None:
    """Refuse a scheme that is unknown, or that would steer at nodes which are not controlled."""
    scheme_type(scheme).check_installable(network)
    if scheme == "optimal" and not network.controlled.all():
        core = network.names[network.controlled.argmin()]
        raise InputError(f"optimal needs every node controlled, and {core!r} is not; use cte")


def resolve_files(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`settings`, with each one named `*_file` taken as relative to `folder`."""
    return {
        key: str(folder / Path(value).expanduser()) if key.endswith("_file") else value
        for key, value in settings.items()
    }
