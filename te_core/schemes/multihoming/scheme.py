"""Multihoming route control: each site splits its traffic over its providers by path quality."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from te_core.arrays import Floats, Mask
from te_core.dataplane.capabilities import Capability
from te_core.model import Network, Observation, Plan, Routes, evaluate
from te_core.schemes.base import Notice, Proposal, Scheme, SchemeSettings
from te_core.schemes.multihoming.flow_model import FlowModel
from te_core.schemes.multihoming.paths import PathKey, Paths, egress_paths, require_sites
from te_core.schemes.multihoming.projection import Split, path_costs, rescaled
from te_core.schemes.multihoming.queues import Arrivals, queue_curve
from te_core.schemes.multihoming.timers import Timers
from te_core.units import parse_duration

# Without probes, a step longer than this many periods jumps straight to the model's equilibrium.
_PERIODS_TO_SETTLE = 200
_SHORTEST_INTERVAL = 0.1

Seconds = Annotated[float, BeforeValidator(parse_duration)]


class MultihomingSettings(SchemeSettings):
    step: float = Field(0.02, gt=0, le=1, description="The most traffic that an update moves.")
    period: Seconds = Field(1.0, ge=0.1, description="Mean seconds between a gateway's updates.")
    adaptive: bool = Field(True, description="Shorten the step of a pair that reverses.")
    seed: int = Field(0, ge=0, description="Seed of the gateways' timers.")
    arrivals: Arrivals = Field("poisson", description="Queue model used where nothing is probed.")
    buffer: Seconds = Field(0.25, gt=0, le=1, description="That model's buffer, in seconds.")


class Multihoming(Scheme[MultihomingSettings]):
    """Gradient projection towards the user-optimal split, on measured delay and loss."""

    settings_type = MultihomingSettings
    damped = False
    needs = frozenset({Capability.TAGGED_PATHS, Capability.FRAMES})
    takes_overrides = frozenset({"pin_fraction"})

    def __init__(self, settings: MultihomingSettings) -> None:
        super().__init__(settings)
        self._timers = Timers(settings.period, settings.seed)
        self._split: Split | None = None
        self._time: float | None = None
        self._delay = self._loss = self._costs = np.zeros(0)
        self._probed = False
        self._down: set[PathKey] = set()

    @classmethod
    def check_installable(cls, network: Network) -> None:
        require_sites(network)

    def control_interval(self, network: Network) -> float:
        return max(self.settings.period / 4, _SHORTEST_INTERVAL)

    def step(self, network: Network, observation: Observation) -> Proposal:
        return self._advance(network, observation, settle=False)

    def settle(self, network: Network, observation: Observation) -> Proposal:
        return self._advance(network, observation, settle=True)

    def describe(self, network: Network) -> dict[str, Any]:
        if self._split is None:
            return {"measured_by": None, "paths": []}
        routes = self._split.paths.routes.with_fractions(self._split.fractions)
        rows = zip(routes, self._delay, self._loss, self._costs, strict=True)
        paths = [
            {
                "source": network.names[route.source],
                "destination": network.names[route.destination],
                "provider": network.links[route.links[0]].target,
                "links": [network.links[link].id for link in route.links],
                "tag": route.tag,
                "state": "unknown" if np.isnan(cost) else "down" if np.isinf(cost) else "up",
                "delay": _finite(delay),
                "loss": _finite(loss),
                "virtual_delay": _finite(cost),
                "fraction": route.fraction,
            }
            for route, delay, loss, cost in rows
        ]
        return {"measured_by": "probes" if self._probed else "model", "paths": paths}

    def _advance(self, network: Network, observation: Observation, *, settle: bool) -> Proposal:
        require_sites(network)
        split = self._split = self._carried_over(egress_paths(network), observation.installed)
        paths, sources, now = split.paths, split.paths.routes.sources, observation.time
        free = ~observation.pins.pairs(len(network.nodes))[sources, paths.routes.destinations]
        self._probed = bool(observation.qualities)
        if self._time is None or now < self._time:
            self._timers = Timers(self.settings.period, self.settings.seed)
            self._time = now if self._probed else now - observation.interval
        self._timers.start(sources, self._time)
        if self._probed:
            # Probes describe only the current split, so make one update, even when settling.
            found = [observation.qualities.get(key, (np.nan, np.nan)) for key in paths.keys]
            self._delay, self._loss = np.array(found, dtype=np.float64).reshape(-1, 2).T
            self._costs = path_costs(paths, self._delay, self._loss)
            self._update(split, self._costs, free, now)
        else:
            model = self._model(paths, observation, free)
            if settle or now - self._time > _PERIODS_TO_SETTLE * self.settings.period:
                split.fractions = model.equilibrium(split.fractions, free)
            else:
                split.evacuate(model.costs(split.fractions))
                while (due := self._timers.next_due) <= now:
                    self._update(split, model.costs(split.fractions), free, due)
            self._delay, self._loss = model.measure(split.fractions)
            self._costs = model.costs(split.fractions)
        self._time = now
        plan = Plan.from_routes(network, paths.routes.with_fractions(split.fractions))
        return Proposal(plan, notices=tuple(self._path_notices(paths)))

    def _update(self, split: Split, costs: Floats, free: Mask, now: float) -> None:
        split.evacuate(costs)
        due = self._timers.fire(split.paths.routes.sources, now)
        split.project(costs, self.settings.step, due & free, adaptive=self.settings.adaptive)

    def _carried_over(self, paths: Paths, installed: Plan | None) -> Split:
        """The fractions so far, on these paths. A path that is new to its pair starts empty."""
        if self._split is not None and self._split.paths is paths:
            return self._split
        if self._split is not None:
            before = self._split.paths.routes.with_fractions(self._split.fractions)
        else:
            before = installed.routes if installed else Routes.of()
        shares: dict[tuple[int, int], float] = {}
        for route in before:
            choice = route.destination, route.links[0]
            shares[choice] = shares.get(choice, 0.0) + route.fraction
        kept = [shares.get((route.destination, route.links[0]), 0.0) for route in paths.routes]
        return Split.of(paths, rescaled(paths, np.array(kept, dtype=np.float64), paths.even))

    def _model(self, paths: Paths, observation: Observation, free: Mask) -> FlowModel:
        network, pins = paths.network, observation.pins
        others = pins.capped(observation.demands)
        rates = paths.rates(others) * free
        others[paths.routes.sources[free], paths.routes.destinations[free]] = 0.0
        fixed_plan = pins.apply(network, Plan.igp(network))
        fixed = evaluate(network, fixed_plan, others, observation.background)
        curve = queue_curve(self.settings.arrivals, self.settings.buffer)
        return FlowModel(paths, rates, fixed.loads, curve)

    def _path_notices(self, paths: Paths) -> Iterator[Notice]:
        """A notice for each path that has gone down or come back."""
        network = paths.network
        for key, link, cost in zip(paths.keys, paths.access_links, self._costs, strict=True):
            if np.isnan(cost) or np.isinf(cost) == (key in self._down):
                continue
            self._down ^= {key}
            source, destination = network.names[key[0]], network.names[key[1]]
            path = f"the path from {source} to {destination} via {network.links[link].target}"
            if key in self._down:
                yield Notice("path-down", f"{path} loses half of its packets or more")
            else:
                yield Notice("path-up", f"{path} delivers again", warning=False)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
