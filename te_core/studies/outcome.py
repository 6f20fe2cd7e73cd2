"""One scheme on one matrix, and how its plan compares with shortest paths."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from te_core.arrays import Floats
from te_core.dataplane.quantising import quantise
from te_core.errors import SolverError, UnsafePlanError
from te_core.model import Evaluation, Network, Pins, Plan, evaluate
from te_core.model.routing import reachable
from te_core.schemes.base import Proposal, Scheme
from te_core.schemes.registry import make_scheme


@dataclass(frozen=True)
class SchemeSpec:
    """A scheme's name and settings, which can be sent to a worker in place of a scheme object."""

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    def make(self) -> Scheme[Any]:
        return make_scheme(self.name, **self.settings)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The loads that result from one proposal on one matrix."""

    proposal: Proposal
    exact: Evaluation
    igp: Evaluation
    #: The plan as switches would hold it, and its loads.
    rounded: Plan
    quantised: Evaluation
    #: The demand above the proposal's rate limits, and the MLU of the rest.
    refused_bps: float
    admitted_mlu: float


def assess(network: Network, demands: Floats, proposal: Proposal) -> Outcome:
    """Route `demands` by the proposal, by its quantised form and by the IGP."""
    exact = evaluate(network, proposal.plan, demands)
    rounded = quantise(network, proposal.plan, demands)
    admitted = Pins(caps=proposal.rate_limits).capped(demands)
    refused = float((demands - admitted).sum())
    return Outcome(
        proposal=proposal,
        exact=exact,
        igp=evaluate(network, Plan.igp(network), demands),
        rounded=rounded,
        quantised=evaluate(network, rounded, demands),
        refused_bps=refused,
        admitted_mlu=evaluate(network, proposal.plan, admitted).mlu if refused else exact.mlu,
    )


@contextmanager
def error_context(place: str) -> Iterator[None]:
    """Prefix a scheme's error with `place`, to say which step of the study failed."""
    try:
        yield
    except (SolverError, UnsafePlanError) as error:
        raise type(error)(f"{place}: {error}") from error


def stretch(lengths: Floats, loads: Floats, igp_loads: Floats) -> float:
    """The traffic-weighted mean path length, as a multiple of that under the IGP."""
    shortest = float(igp_loads @ lengths)
    return float(loads @ lengths) / shortest if shortest else 1.0


def routable(network: Network, demands: Floats) -> float:
    """The demand between different nodes that some path joins."""
    return float(demands[reachable(network) & ~np.eye(len(demands), dtype=np.bool_)].sum())
