"""The interface between a scheme and its callers: the studies and the live loop."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict

from te_core.arrays import Mask
from te_core.dataplane.capabilities import Capability
from te_core.model import Network, Observation, Plan


class Notice(NamedTuple):
    """A message for the operator. The controller raises it as an event."""

    kind: str
    message: str
    warning: bool = True


@dataclass(frozen=True, eq=False)
class Proposal:
    """A scheme's answer to one observation."""

    plan: Plan
    #: A proved bound on the MLU of every plan open to the scheme, for the observed demands.
    lower_bound: float | None = None
    #: Rates in bit/s that ingresses should enforce, by (source, destination).
    rate_limits: Mapping[tuple[int, int], float] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()


class SchemeSettings(BaseModel):
    """Base of every scheme's parameters."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


SettingsT = TypeVar("SettingsT", bound=SchemeSettings)


class Scheme(ABC, Generic[SettingsT]):
    """Turns observations into plans. One object follows one series, and may keep state.

    The network may change between steps. After a failure or an override, its nodes and links
    keep their positions. If a reload moves them, the caller makes a new scheme object.
    """

    settings_type: ClassVar[type[SchemeSettings]] = SchemeSettings
    #: Whether the live loop installs a plan only when it lowers the MLU by more than noise.
    damped: ClassVar[bool] = True
    #: Whether the live loop moves slots when heavy flows keep the traffic from following the plan.
    corrected: ClassVar[bool] = True
    #: What devices must be able to do to run it, beyond splitting traffic.
    needs: ClassVar[frozenset[Capability]] = frozenset()
    #: Whether it also sets the splits of nodes that are not controlled.
    steers_core: ClassVar[bool] = False
    #: The kinds of override that share a pair's traffic over this scheme's own paths.
    takes_overrides: ClassVar[frozenset[str]] = frozenset()

    def __init__(self, settings: SettingsT) -> None:
        self.settings = settings

    @classmethod
    def check_installable(cls, network: Network) -> None:
        """Raise `InputError` if the scheme cannot run live on this network."""

    @abstractmethod
    def step(self, network: Network, observation: Observation) -> Proposal:
        """Take one control interval's step."""

    def settle(self, network: Network, observation: Observation) -> Proposal:
        """The plan that the scheme converges to if the traffic stays as observed."""
        return self.step(network, observation)

    def allowed_hops(self, network: Network) -> Mask | None:
        """The `[destination, link]` hops that a heavy flow may take. None means the plan's own."""
        return None

    def shortened(self, pairs: Mask) -> None:
        """The live loop has put these `[node, destination]` pairs back on shortest paths."""

    def describe(self, network: Network) -> dict[str, Any]:
        """The state after the last step, as JSON values with names in place of positions."""
        return {}

    def control_interval(self, network: Network) -> float | None:
        """The seconds between live steps that the scheme asks for. None leaves it to the loop."""
        return None
