"""Reads the configuration file. Ryu reads its own options from `[DEFAULT]` in the same file."""

import configparser
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from mininet_topos.builtin import resolve
from ryu_apps.platform.sharing import is_foreign_section
from ryu_apps.registry import chosen_driver, extension_types
from te_core.control import Section
from te_core.control.discovery.merging import merge
from te_core.control.settings import LoopSettings, SettingsByScheme
from te_core.errors import InputError, unknown
from te_core.formats import load_declared, load_network
from te_core.model import Declared, Network
from te_core.schemes.registry import (
    AUTO_SCHEME,
    check_installable,
    make_scheme,
    resolve_files,
    scheme_names,
)

SectionT = TypeVar("SectionT", bound=Section)
_MAIN = "edgesteer"
_SCHEME = "scheme."


@dataclass(frozen=True)
class Config:
    #: None if the controller was started without a file.
    path: Path | None
    loop: LoopSettings
    declared: Declared
    #: The network before anything is discovered. It may be empty.
    network: Network
    schemes: SettingsByScheme
    #: The settings of each extension that is to run, by section.
    sections: dict[str, Section]
    #: `[DEFAULT]`, which Ryu reads once.
    ryu_options: Mapping[str, str]


def load_config(path: Path | None, warn: Callable[[str], None]) -> Config:
    """Read and check the file, and the network that it names. No file is like an empty one."""
    file = _File(path)
    kinds = extension_types()
    known = [_MAIN, *kinds, *(_SCHEME + name for name in scheme_names())]
    for name in file.sections.keys() - {"DEFAULT", *known}:
        if not is_foreign_section(name):
            raise file.error(unknown("section", name, known), name)
    loop, driver = file.validated(_MAIN, LoopSettings), chosen_driver(file.sections).kind
    if loop.network is None and "scheme" not in loop.model_fields_set:
        loop = loop.model_copy(update={"scheme": AUTO_SCHEME})
    declared = _declared(file, loop.network, driver.discovers, warn)
    network = merge(declared, {}, (), loop.default_capacity, Network.empty()).network
    try:
        check_installable(loop.scheme, network, driver.capabilities)
    except InputError as error:
        raise file.error(error.cause, _MAIN, "scheme") from None
    sections = {
        name: file.validated(name, kind.settings_type)
        for name, kind in kinds.items()
        if name in file.sections or not kind.optional
    }
    for name, settings in sections.items():
        try:
            kinds[name].check(settings, network)
        except InputError as error:
            raise (error if error.file else file.error(str(error), name)) from None
    ryu_options = file.sections.get("DEFAULT", {})
    return Config(path, loop, declared, network, _scheme_settings(file), sections, ryu_options)


def network_source(name: str, folder: Path) -> str:
    """Where to load the `network` of a configuration that lies in `folder`."""
    source = resolve(name)
    is_path = source == name and not source.startswith("topohub:")
    return str(folder / Path(source).expanduser()) if is_path else source


def _declared(
    file: "_File", name: str | None, discovers: bool, warn: Callable[[str], None]
) -> Declared:
    if name is None:
        if not discovers:
            raise file.error(
                "is missing, and only OpenFlow switches are discovered", _MAIN, "network"
            )
        return Declared()
    if not name.strip():
        cause = "is empty; name a network, or remove the key to have it discovered"
        raise file.error(cause, _MAIN, "network")
    source = network_source(name, file.folder)
    if not discovers:
        network = load_network(source, warn=warn)
        return Declared(name=network.name, partial=False, fixed=network)
    declared = load_declared(source, warn=warn)
    if caution := declared.misnumbered():
        warn(f"{source}: {caution}")
    return declared


def _scheme_settings(file: "_File") -> dict[str, Mapping[str, Any]]:
    schemes: dict[str, Mapping[str, Any]] = {}
    for section, values in file.sections.items():
        if section.startswith(_SCHEME):
            name = section.removeprefix(_SCHEME)
            values = resolve_files(values, file.folder)
            try:
                make_scheme(name, **values)
            except InputError as error:
                raise (error if error.file else file.error(str(error), section)) from None
            schemes[name] = values
    return schemes


class _File:
    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.folder = path.parent if path else Path()
        parser = configparser.ConfigParser(interpolation=None, default_section="")
        try:
            self._text = path.read_text(encoding="utf-8-sig") if path else ""
            parser.read_string(self._text)
        except OSError as error:
            raise InputError(error.strerror or str(error), file=str(path)) from None
        except UnicodeError:
            raise InputError("this is not UTF-8 text", file=str(path)) from None
        except configparser.Error as error:
            line = getattr(error, "lineno", None) or getattr(error, "errors", [[1]])[0][0]
            # The parser's own message quotes the line, which may hold a token.
            repeated = "Duplicate" in type(error).__name__
            cause = "this was given before" if repeated else "expected [section] or key = value"
            raise InputError(cause, str(path), f"line {line}") from None
        self.sections = {
            name: {key.replace("-", "_"): _unquoted(value) for key, value in parser[name].items()}
            for name in parser.sections()
        }

    def validated(self, section: str, model: type[SectionT]) -> SectionT:
        values = self.sections.get(section, {})
        for key in values.keys() - model.model_fields.keys():
            raise self.error(unknown("key", key, model.model_fields), section, key)
        try:
            return model.model_validate(values, context={"folder": self.folder})
        except ValidationError as invalid:
            error = invalid.errors()[0]
            key = "".join(map(str, error["loc"][:1]))
            cause = error["msg"].removeprefix("Value error, ")
            if (section, key) == (_MAIN, "version"):
                cause = "this release reads version 1 only"
            raise self.error(
                "is missing" if error["type"] == "missing" else cause, section, key
            ) from None

    def error(self, cause: str, section: str, key: str = "") -> InputError:
        heading = rf"^\[{re.escape(section)}\]"
        setting = rf"{heading}(?:.*\n(?!\[))+?{re.escape(key).replace('_', '[-_]')}\s*[=:]"
        found = key and re.search(setting, self._text, re.M | re.I)
        found = found or re.search(heading, self._text, re.M)
        line = f"line {self._text.count(chr(10), 0, found.end()) + 1}, " if found else ""
        return InputError(cause, str(self._path), f"{line}[{section}] {key}".strip())


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"" else value
