"""The loop's part of the configuration."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from te_core.control.discovery.merging import CapacitySource
from te_core.model import Declared, End, Network
from te_core.schemes.registry import DEFAULT_SCHEME
from te_core.units import parse_duration, parse_rate

#: `5 s`, `200 ms`, or a bare number of seconds.
Duration = Annotated[float, BeforeValidator(parse_duration)]
PositiveDuration = Annotated[Duration, Field(gt=0)]
#: `10 Mbps`, or a bare number of bit/s.
Rate = Annotated[float, Field(gt=0), BeforeValidator(lambda value: parse_rate(value))]
#: Keywords for `make_scheme`, by scheme.
SettingsByScheme = Mapping[str, Mapping[str, Any]]


class Section(BaseModel):
    """Base of the model of every configuration section. Values arrive as text."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class LoopSettings(Section):
    """The `[edgesteer]` section."""

    version: int = Field(1, ge=1, le=1)
    network: str | None = None
    default_capacity: Rate | None = None
    scheme: str = DEFAULT_SCHEME
    interval: PositiveDuration | None = None
    min_gain: float = Field(0.03, ge=0, lt=1)
    settle: Duration = 0.1
    drain: Duration = 1.0
    audit: PositiveDuration = 30.0
    solve_timeout: PositiveDuration = 60.0
    switch_timeout: PositiveDuration = 5.0
    switch_grace: Duration = 10.0


@dataclass(eq=False)
class Configured:
    """What is configured now. A reload changes this object in place, so do not copy its fields."""

    #: The network as declared and discovered, before failures and overrides.
    network: Network
    loop: LoopSettings
    schemes: SettingsByScheme
    declared: Declared = field(default_factory=Declared)
    #: As in `Merged`.
    capacity_sources: Mapping[str, CapacitySource] = field(default_factory=dict)
    narrow_ports: Mapping[End, int] = field(default_factory=dict)
