"""Virtual delay, and the paper's Algorithm 1 for all pairs at once."""

from dataclasses import dataclass

import numpy as np

from te_core.arrays import Floats, Mask
from te_core.schemes.multihoming.paths import Paths

SYN_TIMEOUT = 3.0
#: A path that loses this share of its packets, or more, is down.
DOWN_LOSS = 0.5
#: The least delay that an update divides by, so that jitter on a short path moves little.
DELAY_FLOOR = 0.005

# The step grows only after this many updates in one direction, as queues take a few to respond.
_PATIENCE = 8
_LEAST_GAIN = 1 / 64


def virtual_delay(delay: Floats, loss: Floats) -> Floats:
    """Half the expected time of a TCP handshake. Infinite where down, NaN where not measured."""
    down = loss >= DOWN_LOSS
    retries = loss / np.where(down, 1.0, 1 - 2 * loss)
    return np.where(down, np.inf, delay + SYN_TIMEOUT * retries)


def path_costs(paths: Paths, delay: Floats, loss: Floats) -> Floats:
    """Each path's virtual delay, whatever offset its pair's measured delays share.

    Only differences within a pair are taken from the measurement. The fastest path is given the
    pair's shortest propagation delay in the network file, so the result is always positive.
    """
    delay = np.where(loss < DOWN_LOSS, delay, np.nan)
    propagation = paths.least(np.where(np.isnan(delay), np.nan, paths.propagation))
    return virtual_delay(delay - paths.least(delay) + np.fmax(propagation, DELAY_FLOOR), loss)


def excess(paths: Paths, costs: Floats) -> Floats:
    """How much worse each path is than its pair's best. Zero where down or not measured."""
    known = np.where(np.isfinite(costs), costs, np.nan)
    return np.fmax(known - paths.least(known), 0.0)


def rescaled(paths: Paths, shares: Floats, fallback: Floats) -> Floats:
    """`shares` scaled to add up to one in each pair, and `fallback` where a pair has none."""
    totals = paths.total(shares)
    return np.divide(shares, totals, out=fallback.copy(), where=totals > 0)


@dataclass
class Split:
    """The fraction on each path, and the state that the adaptive step size needs."""

    paths: Paths
    fractions: Floats
    #: The share of the full step that each path's pair takes.
    gains: Floats
    #: The direction of the last update, before it was scaled by the step.
    directions: Floats
    #: The updates since the pair last reversed.
    streaks: Floats

    @classmethod
    def of(cls, paths: Paths, fractions: Floats) -> "Split":
        size = len(paths)
        return cls(paths, fractions, np.ones(size), np.zeros(size), np.zeros(size))

    def evacuate(self, costs: Floats) -> None:
        """Empty the paths that are down. A pair whose paths are all down keeps its split."""
        usable = ~np.isinf(costs)
        if (self.fractions[~usable] > 0).any():
            spread = rescaled(self.paths, usable.astype(np.float64), self.fractions)
            self.fractions = rescaled(self.paths, self.fractions * usable, spread)

    def project(self, costs: Floats, step: float, moving: Mask, *, adaptive: bool = True) -> None:
        """Move each `moving` pair's traffic one step towards its best path.

        Delay rises so steeply at a link's capacity that a fixed step can jump back and forth
        across the equilibrium for ever. With `adaptive`, a pair halves its step when it
        reverses, and doubles it again while it keeps going one way.
        """
        paths = self.paths
        worse = excess(paths, costs)
        best = np.isfinite(costs) & (worse == 0)
        receives = best / np.maximum(paths.total(best.astype(np.float64)), 1)
        gradient = np.divide(worse, costs, out=np.zeros(len(paths)), where=worse > 0)
        gradient *= moving & (self.fractions > 0)
        if adaptive:
            self._adapt(receives * paths.total(gradient) - gradient, moving)
        given = np.minimum(self.fractions, step * self.gains * gradient)
        self.fractions = self.fractions - given + receives * paths.total(given)

    def _adapt(self, directions: Floats, moving: Mask) -> None:
        reverses = self.paths.total(directions * self.directions) < 0
        self.streaks = np.where(reverses, 0, self.streaks + moving)
        factors = np.where(reverses, 0.5, np.where(moving & (self.streaks > _PATIENCE), 2.0, 1.0))
        self.gains = np.clip(self.gains * factors, _LEAST_GAIN, 1.0)
        self.directions = np.where(moving, directions, self.directions)
