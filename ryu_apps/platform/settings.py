"""The building blocks of the configuration file's sections."""

from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
)

from te_core.units import parse_duration


class Section(BaseModel):
    """Base of every section's model. Values arrive as text."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _address(value: object) -> Address:
    host, _, port = str(value).rpartition(":")
    if not (host and port.isdecimal() and int(port) < 65536):
        raise ValueError(f"{value!r} is not HOST:PORT")
    return Address(host.strip("[]"), int(port))


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


#: `5 s`, `200 ms`, or a bare number of seconds.
Duration = Annotated[float, BeforeValidator(parse_duration)]
PositiveDuration = Annotated[Duration, Field(gt=0)]
HostPort = Annotated[Address, PlainValidator(_address)]
#: Relative to the configuration file.
FilePath = Annotated[Path, AfterValidator(_beside_file)]


class LoopSettings(Section):
    """The `[edgesteer]` section."""

    version: int = Field(1, ge=1, le=1)
    network: str
    scheme: str = "cte"
    interval: PositiveDuration | None = None
    min_gain: float = Field(0.03, ge=0, lt=1)
    settle: Duration = 0.1
    drain: Duration = 1.0
    audit: PositiveDuration = 30.0
    solve_timeout: PositiveDuration = 60.0
    switch_timeout: PositiveDuration = 5.0
    switch_grace: Duration = 10.0
