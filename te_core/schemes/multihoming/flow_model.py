"""What probes would measure, worked out from the traffic and a queue curve."""

from dataclasses import dataclass

import numpy as np

from te_core.arrays import Floats, Mask
from te_core.schemes.multihoming.paths import Paths
from te_core.schemes.multihoming.projection import DOWN_LOSS, Split, excess, path_costs
from te_core.schemes.multihoming.queues import QueueCurve

# `equilibrium` starts with large steps, to approach quickly, and ends with small ones, to converge.
_STEPS = np.geomspace(0.5, 0.01, 800)
_TOLERANCE = 1e-4
_LOSS_KNEE = 0.45


@dataclass(frozen=True, eq=False)
class FlowModel:
    """Traffic as a fluid. `rates` holds each path's pair's demand, `background` all other load."""

    paths: Paths
    rates: Floats
    background: Floats
    curve: QueueCurve

    def loads(self, fractions: Floats) -> Floats:
        loads: Floats = self.paths.crossings @ (self.rates * fractions) + self.background
        return loads

    def measure(self, fractions: Floats) -> tuple[Floats, Floats]:
        """Each path's delay and loss."""
        paths = self.paths
        utilisation = self.loads(fractions) / paths.network.capacities
        delay = paths.propagation + paths.along(self.curve.wait(utilisation))
        passing = paths.routes.along(np.multiply, 1 - self.curve.loss(utilisation))
        return delay, 1 - (1 - paths.idle_loss) * passing

    def costs(self, fractions: Floats) -> Floats:
        """Each path's virtual delay, where congestion alone never takes a path down.

        Otherwise a demand of twice the capacity would move from path to path for ever.
        """
        delay, loss = self.measure(fractions)
        slope = (DOWN_LOSS - _LOSS_KNEE) / (1.001 - _LOSS_KNEE)
        loss = np.minimum(loss, _LOSS_KNEE + slope * np.maximum(loss - _LOSS_KNEE, 0))
        return path_costs(self.paths, delay, np.where(self.paths.idle_loss < DOWN_LOSS, loss, 1.0))

    def equilibrium(self, start: Floats, moving: Mask | None = None) -> Floats:
        """The user-optimal fractions: Algorithm 1, run until no used path is worse than another."""
        moving = np.ones(len(self.paths), dtype=np.bool_) if moving is None else moving
        split = Split.of(self.paths, start)
        split.evacuate(self.costs(start))
        closest, distance = split.fractions, np.inf
        for step in _STEPS:
            costs = self.costs(split.fractions)
            regret = moving * split.fractions * excess(self.paths, costs) / costs
            if regret.sum() < distance:
                closest, distance = split.fractions, regret.sum()
            if regret.max(initial=0.0) < _TOLERANCE:
                return split.fractions
            split.project(costs, step, moving)
        return closest
