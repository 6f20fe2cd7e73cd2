"""What goes into one turn of the decider, and what comes out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from te_core.arrays import Floats, Mask
from te_core.control.few_flows.corrector import Wire
from te_core.control.intent import Intent
from te_core.control.plan_checks import can_stay
from te_core.dataplane.forwarding import ForwardingState, PlanCompiler
from te_core.dataplane.tables import Table
from te_core.model import Evaluation, Network, Observation, Plan, Routes, evaluate
from te_core.schemes.base import Notice, Scheme

# The least gain in MLU that counts, so that stray packets on an idle network change no rules.
_NEGLIGIBLE_UTILISATION = 0.001


class Policy(NamedTuple):
    #: The share by which a plan must lower the MLU to be worth installing.
    min_gain: float = 0.03
    #: Whether the switches all hash alike.
    shared_hash: bool = False
    #: Replaces rounding to slots, for devices that have none. It does its own damping.
    compiler: PlanCompiler | None = None
    #: The network with its failures but without overrides, if that differs from the intent's.
    physical: Network | None = None


@dataclass(frozen=True, eq=False)
class Decision:
    """The outcome of a turn. `forwarding` is None if what is installed stays."""

    forwarding: ForwardingState | None
    reason: str
    #: The traffic that was planned for. Under partial measurement this includes estimates.
    demands: Floats
    background: Floats | None
    #: The loads expected from now on, and the MLU under the former plan and under the IGP.
    expected: Evaluation
    former_mlu: float | None
    igp_mlu: float
    #: Tables to pass through on the way to `forwarding`.
    via: Sequence[Sequence[Table]] = ()
    lower_bound: float | None = None
    notices: tuple[Notice, ...] = ()
    #: What the scheme asks of the loop.
    control_interval: float | None = None
    counts_deliveries: bool = False
    damped: bool = True
    wire: Wire = field(default_factory=Wire)
    #: Whether `forwarding` changes only slots, and the scheme's plan stays.
    slots_only: bool = False


class Candidate(NamedTuple):
    """A forwarding state, and its loads under this turn's traffic."""

    state: ForwardingState
    loads: Evaluation
    #: The (node, destination) pairs that were put back on shortest paths.
    shortened: Mask | None = None


@dataclass(frozen=True)
class TurnInputs:
    """Everything that the steps of one turn read."""

    intent: Intent
    policy: Policy
    forced: bool
    scheme: Scheme[Any]
    seen: Observation
    #: False if there is no measurement, so that `seen` only stands in for one.
    observed: bool
    #: What is installed, whether or not it is still safe.
    current: ForwardingState | None
    #: The intent's `undo`, if it is safe.
    undo: ForwardingState | None

    @cached_property
    def former(self) -> Candidate | None:
        """What is installed, if it may stay."""
        stays = self.current and can_stay(self.intent, self.current)
        return self.rated(self.current) if self.current and stays else None

    def loads(self, plan: Plan) -> Evaluation:
        demands = self.intent.pins.capped(self.seen.demands)
        return evaluate(self.intent.network, plan, demands, self.seen.background)

    def rated(self, state: ForwardingState, shortened: Mask | None = None) -> Candidate:
        return Candidate(state, self.loads(state.plan), shortened)

    @property
    def shortens(self) -> bool:
        """Whether needless diversions end. A scheme with another aim than the MLU ends its own."""
        return self.scheme.damped and not self.intent.frozen

    @cached_property
    def repaired(self) -> Mask:
        """The pairs with a broken route. Their repair is quickest over the paths that are whole."""
        network, installed = self.intent.network, self.seen.installed
        routes = installed.routes if installed else Routes.of()
        return routes.select(routes.owners[~network.up[routes.links]]).pairs(len(network.nodes))

    def least_gain(self, over: Candidate, share: float = 1.0) -> float:
        """The least fall in MLU that is worth a change."""
        return max(share * self.policy.min_gain * over.loads.mlu, _NEGLIGIBLE_UTILISATION)
