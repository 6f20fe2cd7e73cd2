"""Abilene under traffic that overloads its shortest paths, and then shifts."""

import numpy as np

from mininet_topos.builtin import resolve
from mininet_topos.scaling import lab_factor, scale
from mininet_topos.scenarios import Options, Outcome, Screen
from mininet_topos.scenarios._rebalancing import rebalance
from te_core.arrays import Floats
from te_core.formats import load_network
from te_core.formats.gravity import gravity
from te_core.model import Network

# Two matrices whose busiest links differ, and which loop-free alternates can fully relieve.
_SEEDS = (10, 3)
# Added to every pair, since gravity leaves some almost silent.
_FLOOR_BPS = 15e3


def setting() -> tuple[Network, list[Floats]]:
    """The network at the lab's scale, and the matrices before and after the shift."""
    network = load_network(resolve("abilene"))
    network = scale(network, lab_factor(network))
    return network, [matrix(network, seed) for seed in _SEEDS]


def matrix(network: Network, seed: int) -> Floats:
    """Traffic between all pairs that just overloads the shortest paths."""
    return gravity(network, seed, mlu=1.0) + _FLOOR_BPS * (1 - np.eye(len(network.nodes)))


def run(options: Options, screen: Screen) -> Outcome:
    return rebalance(*setting(), options, screen)
