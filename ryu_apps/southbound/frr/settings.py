"""The `[frr]` section."""

from typing import Literal

from pydantic import Field

from ryu_apps.platform.settings import Address, FilePath, HostPort
from ryu_apps.southbound.frr.vtysh import DEFAULT_TIMEOUT
from te_core.control import PositiveDuration, Section
from te_core.targets.pbr.compiler import MAX_BUDGET, PbrSettings

_DEFAULTS = PbrSettings()


class FrrSettings(Section):
    routers: FilePath
    budget: int = Field(_DEFAULTS.budget, ge=0, le=MAX_BUDGET)
    tolerance: float = Field(_DEFAULTS.tolerance, ge=0)
    match: Literal["mlu", "loads"] = _DEFAULTS.match
    subdivide: int = Field(0, ge=0, le=8)
    dry_run: bool = False
    flow_listen: HostPort = Address("127.0.0.1", 2055)
    flow_timeout: PositiveDuration = 60.0
    ospf_poll: PositiveDuration = 1.0
    timeout: PositiveDuration = DEFAULT_TIMEOUT
