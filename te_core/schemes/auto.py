"""`optimal` where every node is controlled, and `cte` elsewhere."""

from typing import Any

from te_core.dataplane.capabilities import Capability
from te_core.model import Network
from te_core.schemes.optimal import Optimal
from te_core.schemes.registry import auto_stands_for
from te_core.solver import Choices, any_hop, loop_free_at_controlled


class Auto(Optimal):
    """Minimum MLU over the widest choice of hops that the network allows at each step."""

    steers_core = False
    needs = frozenset({Capability.FULL_CONTROL})

    def choices(self, network: Network) -> Choices:
        return any_hop(network) if network.controlled.all() else loop_free_at_controlled(network)

    def describe(self, network: Network) -> dict[str, Any]:
        return {"stands_for": auto_stands_for(network), **super().describe(network)}
