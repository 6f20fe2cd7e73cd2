"""Simulation of gateways that update on separate timers, by our rule or a greedy one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.model import Network
from te_core.schemes.multihoming.flow_model import FlowModel
from te_core.schemes.multihoming.paths import Paths, egress_paths
from te_core.schemes.multihoming.projection import Split, excess, path_costs, virtual_delay
from te_core.schemes.multihoming.study.optimum import WORST_LOSS
from te_core.schemes.multihoming.timers import Timers

#: Converged means that no used path is this much worse than its pair's best, for `HOLD` seconds.
TOLERANCE = 0.005
HOLD = 30.0
LONGEST_RUN = 3600.0

DISTURBED_SHARE = 0.3
ADDED_DELAY = 0.05

#: Changes a split, given each path's virtual delay and the paths whose gateway is due.
Control = Callable[[Split, Floats, Mask], None]


class Sample(NamedTuple):
    time: float
    #: The mean over all steered traffic.
    mean_virtual_delay: float
    #: The most by which a used path is worse than its pair's best.
    spread: float
    #: The share of all steered traffic that has changed path so far, counted each time it does.
    moved: float


@dataclass(frozen=True, eq=False)
class Run:
    """A simulation's samples, one an update, and the fractions at its end."""

    samples: list[Sample]
    fractions: Floats

    def column(self, name: str) -> Floats:
        return np.array([getattr(sample, name) for sample in self.samples])

    @property
    def converged_after(self) -> float | None:
        """The time from which the spread stayed within the tolerance, if it did."""
        since = None
        for sample in reversed(self.samples):
            if sample.spread > TOLERANCE:
                break
            since = sample.time
        return since if since is not None and self.samples[-1].time - since >= HOLD else None

    @property
    def mostly_done_after(self) -> float:
        """When the mean virtual delay had made nine tenths of its whole change."""
        distance = abs(self.column("mean_virtual_delay") - self.samples[-1].mean_virtual_delay)
        return self.samples[int(np.argmax(distance <= distance[0] / 10))].time

    @property
    def swing(self) -> float:
        """The range of the mean virtual delay over the last third."""
        return float(np.ptp(self.tail().column("mean_virtual_delay")))

    @property
    def oscillates(self) -> bool:
        return self.swing > TOLERANCE

    def tail(self) -> "Run":
        """The last third."""
        return replace(self, samples=self.samples[len(self.samples) * 2 // 3 :])


@dataclass(frozen=True)
class GradientProjection:
    """The scheme's own control."""

    step: float = 0.02
    adaptive: bool = True

    def __call__(self, split: Split, costs: Floats, due: Mask) -> None:
        split.evacuate(costs)
        split.project(costs, self.step, due, adaptive=self.adaptive)


def greedy(split: Split, costs: Floats, due: Mask) -> None:
    """Move all of a pair's traffic to its best path, if its own is 20% worse and above 40 ms."""
    paths = split.paths
    lowest = paths.least(costs)
    too_slow = due & (split.fractions > 0) & (costs > 1.2 * lowest) & (costs > 0.04)
    leaves = paths.total(too_slow.astype(np.float64)) > 0
    split.fractions = np.where(leaves, single_paths(paths, costs), split.fractions)


def single_paths(paths: Paths, ranks: Floats) -> Floats:
    """Fractions that put all of each pair's traffic on its path of lowest rank."""
    fractions = np.zeros(len(paths))
    fractions[np.lexsort((ranks, paths.pair))[paths.starts]] = 1.0
    return fractions


def simulate(
    model: FlowModel, start: Floats, control: Control, seed: int, seconds: float | None = None
) -> Run:
    """Run for `seconds`, or else until converged. Measurements are exact, as in the paper."""
    split, samples, unsettled = Split.of(model.paths, start), [], 0.0
    for sample in _updates(model, split, control, seed):
        samples.append(sample)
        if sample.spread > TOLERANCE:
            unsettled = sample.time
        # The margin covers the wait for the first sample that is within the tolerance.
        if sample.time >= (seconds or min(unsettled + HOLD + 2, LONGEST_RUN)):
            break
    return Run(samples, split.fractions)


def with_delay(model: FlowModel, random: np.random.Generator) -> FlowModel:
    """The model with 50 ms more on 30% of the paths between sites."""
    links = list(model.paths.network.links)
    for link in _disturbed(model.paths, random, spare_one=False):
        links[link] = replace(links[link], delay=links[link].delay + ADDED_DELAY)
    return replace(model, paths=egress_paths(Network(model.paths.network.nodes, links)))


def with_cuts(model: FlowModel, random: np.random.Generator) -> FlowModel:
    """The model with 30% of the paths between sites losing everything, but never a pair's last."""
    links = list(model.paths.network.links)
    for link in _disturbed(model.paths, random, spare_one=True):
        links[link] = replace(links[link], loss=1.0)
    return replace(model, paths=egress_paths(Network(model.paths.network.nodes, links)))


def _disturbed(paths: Paths, random: np.random.Generator, *, spare_one: bool) -> Ints:
    """The provider-to-provider links of randomly chosen paths between sites."""
    is_site = np.array([node.role == "site" for node in paths.network.nodes])
    inter_site = is_site[paths.routes.destinations]
    spared = spare_one & (single_paths(paths, random.random(len(paths))) > 0)
    candidates = random.permutation(np.flatnonzero(inter_site & ~spared))
    chosen = candidates[: round(DISTURBED_SHARE * inter_site.sum())]
    links: Ints = paths.routes.links[paths.routes.offsets[chosen] + 1]
    return links


def _updates(model: FlowModel, split: Split, control: Control, seed: int) -> Iterator[Sample]:
    paths, sites = model.paths, model.paths.routes.sources
    timers = Timers(1.0, seed)
    timers.start(sites, 0.0)
    volume = model.rates @ paths.even
    now = moved = 0.0
    # Paths that are dead from the start are emptied before any timer fires.
    control(split, path_costs(paths, paths.propagation, paths.idle_loss), timers.fire(sites, now))
    while True:
        delay, loss = model.measure(split.fractions)
        costs = path_costs(paths, delay, loss)
        experienced = virtual_delay(delay, np.minimum(loss, WORST_LOSS))
        spread = excess(paths, experienced)[split.fractions > 0].max()
        mean = (model.rates * split.fractions) @ experienced / volume
        yield Sample(now, float(mean), float(spread), moved)
        now, before = timers.next_due, split.fractions
        control(split, costs, timers.fire(sites, now))
        moved += float(model.rates @ abs(split.fractions - before) / 2 / volume)
