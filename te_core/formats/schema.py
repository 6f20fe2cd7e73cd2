"""The network file's schema. An omitted key is None here, and gets its default later."""

import re
from ipaddress import ip_address, ip_network
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from te_core.errors import unknown
from te_core.formats.document import Document, Path
from te_core.formats.limits import NODES
from te_core.model import Address, Prefix
from te_core.model.elements import MAX_PORT, MTUS, Role
from te_core.units import parse_duration, parse_rate

VERSIONS = 1, 2
#: The keys that version 2 added.
VERSION_2_KEYS = ("partial", "attachments", "mtu")
NULLS = (None, "~", "null", "Null", "NULL")
_NAMING_KEYS = ("name", "from", "to", "id")
# Open vSwitch and most controllers print a dpid as sixteen hex digits.
_HEX_DPID = re.compile(r"0x[0-9a-f]+|[0-9a-f]{16}|[0-9a-f]{2}(:[0-9a-f]{2}){7}", re.I)


def _dpid(value: Any) -> Any:
    if isinstance(value, str) and _HEX_DPID.fullmatch(value):
        return int(value.replace(":", ""), 16)
    return value


def _percentage(value: Any) -> Any:
    if isinstance(value, str) and value.endswith("%"):
        try:
            return float(value[:-1].strip() + "e-2")
        except ValueError:
            pass
    return value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def parse_prefix(value: Any) -> Prefix:
    try:
        prefix = ip_network(str(value), strict=False)
    except ValueError:
        raise ValueError(f"{value!r} is not a prefix such as 10.0.1.0/24 or fd00::/64") from None
    try:
        return ip_network(str(value))
    except ValueError:
        raise ValueError(f"{value} has host bits set; did you mean {prefix}?") from None


def _address(value: Any) -> Address:
    try:
        return ip_address(str(value))
    except ValueError:
        raise ValueError(f"{value!r} is not an address such as 10.0.1.254 or fd00::fe") from None


def _attachments(value: Any) -> Any:
    if isinstance(value, dict) or (isinstance(value, str) and not value.strip().isdigit()):
        raise ValueError(
            "expected a list, such as [1, 2], [{port: 1, prefixes: 10.0.1.0/24}] or []"
        )
    return _as_list(value)


def _attachment(value: Any) -> Any:
    return {"port": value} if isinstance(value, str) else value


Name = Annotated[str, Field(min_length=1)]
Port = Annotated[int, Field(ge=1, le=MAX_PORT)]
Mac = Annotated[str, BeforeValidator(lambda value: str(value).lower().replace("-", ":"))]
Prefixes = Annotated[
    tuple[Annotated[Prefix, BeforeValidator(parse_prefix)], ...], BeforeValidator(_as_list)
]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if data in NULLS:
            return {}
        if not isinstance(data, dict):
            raise ValueError("expected keys and values, such as `key: value`")
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data:
            if key not in known:
                raise UnknownKey(key, known)
        return {
            key: value
            for key, value in data.items()
            if value not in NULLS or (value is not None and key in _NAMING_KEYS)
        }

    def given(self) -> dict[str, Any]:
        """The values that the file states."""
        return {name: getattr(self, name) for name in self.model_fields_set}


class UnknownKey(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(unknown("key", key, known))
        self.key = key


SectionT = TypeVar("SectionT", bound=Section)


def validated(kind: type[SectionT], data: Any, document: Document, path: Path) -> SectionT:
    """Validate `data`, found at `path`, as a `kind`. The first error is raised with its line."""
    try:
        return kind.model_validate(data)
    except ValidationError as invalid:
        error = invalid.errors()[0]
    path += error["loc"]
    key = next((step for step in reversed(path) if isinstance(step, str)), "")
    reason = error.get("ctx", {}).get("error")
    if isinstance(reason, UnknownKey):
        raise document.error(str(reason), (*path, reason.key))
    if reason:
        cause = f"{key}: {reason}"
    elif key == "position":
        cause = "position: expected two numbers, such as [-87.6, 41.8]"
    elif error["type"] == "missing":
        cause = f"the key {key!r} is missing"
    else:
        expected = error["msg"].split(", unable to")[0].replace("tuple", "list")
        found = f", not {error['input']!r}" if isinstance(error["input"], str | float) else ""
        cause = f"{key} {expected.removeprefix('Input ').removeprefix('String ')}{found}"
    raise document.error(cause, path)


class NodeDefaults(Section):
    controlled: bool | None = None
    transit: bool | None = None
    border: bool | None = None
    role: Role | None = None
    host_port: Port | None = None


class AttachmentEntry(Section):
    port: Port
    prefixes: Prefixes = ()
    mac: Mac = ""
    router: Annotated[Address | None, BeforeValidator(_address)] = None


class NodeEntry(NodeDefaults):
    name: Name
    prefixes: Prefixes = ()
    attachments: Annotated[
        tuple[Annotated[AttachmentEntry, BeforeValidator(_attachment)], ...],
        BeforeValidator(_attachments),
    ] = ()
    dpid: Annotated[int, Field(gt=0, lt=1 << 64), BeforeValidator(_dpid)] | None = None
    host_mac: Mac | None = None
    position: tuple[float, float] | None = None


class LinkValues(Section):
    capacity: Annotated[float, Field(gt=0), BeforeValidator(lambda v: parse_rate(v))] | None = None
    weight: Annotated[float, Field(gt=0)] | None = None
    delay: Annotated[float, BeforeValidator(lambda v: parse_duration(v))] | None = None
    loss: Annotated[float, Field(ge=0, le=1), BeforeValidator(_percentage)] | None = None
    risk_groups: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = ()
    up: bool | None = None
    mtu: Annotated[int, Field(ge=MTUS[0], le=MTUS[-1])] | None = None


class LinkDefaults(LinkValues):
    one_way: bool | None = None


class Reverse(LinkValues):
    id: Name | None = None


class LinkEntry(LinkDefaults):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    id: Name | None = None
    source_port: Port | None = Field(None, alias="from_port")
    target_port: Port | None = Field(None, alias="to_port")
    reverse: Reverse | None = None


class Defaults(Section):
    node: NodeDefaults = NodeDefaults()
    link: LinkDefaults = LinkDefaults()


class Header(Section):
    """The top level. Nodes and links have short forms, so they are validated separately."""

    version: Any = None
    name: str = ""
    partial: bool | None = None
    defaults: Defaults = Defaults()
    nodes: Any = None
    links: Any = None
    matrix_order: Annotated[tuple[Name, ...], Field(min_length=1, max_length=NODES)] | None = None
