"""The baseline: the plain destination-based minimum-MLU linear program, solved by HiGHS."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from te_core.arrays import Floats
from te_core.model import Network
from te_core.model.routing import loop_free_hops, usable_hops

METHODS = {"simplex": "highs-ds", "interior point": "highs-ipm"}


def baseline_mlu(
    network: Network, demands: Floats, scheme: str, method: str, seconds: float = np.inf
) -> float | None:
    """The optimum with every node controlled, or None if HiGHS needs more than `seconds`."""
    size, unit = len(network.nodes), network.capacities.mean()
    destinations, links = np.nonzero((loop_free_hops if scheme == "cte" else usable_hops)(network))
    flows = np.arange(len(links))

    def incidence(rows: np.ndarray, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(flows)), (rows, flows)), (height, len(flows)))

    leaving = incidence(destinations * size + network.tails[links], size * size)
    entering = incidence(destinations * size + network.heads[links], size * size)
    sending = np.flatnonzero(leaving.sum(axis=1))
    capacities = sparse.csr_array(network.capacities[:, None] / unit)
    result = linprog(
        c=np.append(np.zeros(len(flows)), 1.0),
        A_ub=sparse.hstack([incidence(links, len(network.links)), -capacities]),
        b_ub=np.zeros(len(network.links)),
        A_eq=sparse.hstack([(leaving - entering)[sending], sparse.csr_array((len(sending), 1))]),
        b_eq=demands.T.ravel()[sending] / unit,
        method=METHODS[method],
        options={"time_limit": seconds},
    )
    return float(result.fun) if result.success else None
