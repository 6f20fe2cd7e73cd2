"""Minimum-MLU splits, with a proved lower bound on the optimum. See docs/schemes/optimal.md.

Start at `solving.solve`. It takes a `Problem` (demands and the allowed `Choices`) and runs either
`full_lp` or column generation (`columns`, with `pricing`, `pool`, `master` and `cuts`). `loops` and
`branching` make the result loop-free. `hedging` plans for traffic that will change, by `descent` or
`headroom`. A "state" is a (destination, node) pair, a "hop" a (destination, link) pair, and link
"prices" are the LP's dual variables, from which `potentials` computes shortest-path costs.
"""

from te_core.solver.choices import (
    Choices as Choices,
    any_hop as any_hop,
    loop_free_at_controlled as loop_free_at_controlled,
)
from te_core.solver.hedging import Hedger as Hedger
from te_core.solver.problem import Problem as Problem, Solution as Solution
from te_core.solver.solving import MIN_GAP as MIN_GAP, optimum as optimum, solve as solve
