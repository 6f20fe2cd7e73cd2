"""CTE: controlled nodes split over loop-free next hops, and all others follow the IGP."""

from te_core.model import Network
from te_core.schemes.optimal import Optimal
from te_core.solver import Choices, loop_free_at_controlled


class Cte(Optimal):
    """Minimum MLU under the paper's TEW model."""

    steers_core = False

    def choices(self, network: Network) -> Choices:
        return loop_free_at_controlled(network)
