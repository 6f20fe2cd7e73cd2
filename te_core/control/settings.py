"""The loop's part of the configuration."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from te_core.model import Network
from te_core.schemes.registry import DEFAULT_SCHEME
from te_core.units import parse_duration

#: `5 s`, `200 ms`, or a bare number of seconds.
Duration = Annotated[float, BeforeValidator(parse_duration)]
PositiveDuration = Annotated[Duration, Field(gt=0)]
#: Keywords for `make_scheme`, by scheme.
SettingsByScheme = Mapping[str, Mapping[str, Any]]


class Section(BaseModel):
    """Base of the model of every configuration section. Values arrive as text."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class LoopSettings(Section):
    """The `[edgesteer]` section."""

    version: int = Field(1, ge=1, le=1)
    network: str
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

    #: The network before failures and overrides.
    network: Network
    loop: LoopSettings
    schemes: SettingsByScheme
