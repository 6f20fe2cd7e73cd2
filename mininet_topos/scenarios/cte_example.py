"""The CTE paper's example on OpenFlow switches, of which only A and D are controlled."""

import numpy as np

from mininet_topos.builtin import resolve
from mininet_topos.scaling import scale_down
from mininet_topos.scenarios import Options, Outcome, Screen
from mininet_topos.scenarios._rebalancing import rebalance
from te_core.arrays import Floats
from te_core.formats import load_network
from te_core.model import Network

# The paper's Table 2.
_TO_F = {"A": 50e6, "D": 50e6, "C": 20e6}


def setting() -> tuple[Network, Floats]:
    """The network and its demands, at the lab's scale."""
    network = load_network(resolve("cte-example"))
    demands = np.zeros((len(network.nodes),) * 2)
    for source, rate in _TO_F.items():
        demands[network.node_index(source), network.node_index("F")] = rate
    return scale_down(network, demands, largest_capacity=50e6)


def run(options: Options, screen: Screen) -> Outcome:
    network, demands = setting()
    return rebalance(network, [demands], options, screen)
