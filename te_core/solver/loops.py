"""Removing loops from flows."""

from collections import defaultdict

import numpy as np

from te_core.arrays import Floats, Mask
from te_core.solver.choices import Choices
from te_core.solver.hops import Hops
from te_core.solver.problem import Problem


def loop_free_fractions(problem: Problem, flows: Hops) -> tuple[Hops, Hops]:
    """Loop-free splits for `flows`, and the hops that had to be cut to break loops.

    States that carry no traffic keep the reference plan's splits.
    """
    choices = problem.choices
    flows, cut = _without_loops(choices, flows)
    hops = flows[~choices.fixed.ravel()[flows.starts]].normalised().filled_from(problem.reference)
    # A state whose flow was all cut or rounded away got the reference's hops, which may loop.
    while (looping := hops.on_cycles).any():
        non_default = choices.default[hops.destinations, hops.links] == 0
        hops = hops[~(looping & non_default)].normalised().filled_from(choices.default_hops)
    return hops, cut


def _without_loops(choices: Choices, flows: Hops) -> tuple[Hops, Hops]:
    """`flows` without loops, and the hops that were cut out.

    A loop is cancelled by subtracting the same flow from each of its hops, which only lowers loads.
    That would change a forced split on the loop, so such a loop has one hop cut instead.
    """
    looping = flows.on_cycles
    if not looping.any():
        return flows, flows[looping]
    values = flows.values.copy()
    cancellable = looping & ~choices.forced_splits[flows.starts]
    values[cancellable] = _cancelled(flows[cancellable], None)
    cut = np.zeros(len(flows), dtype=np.bool_)
    if (looping & ~cancellable).any():
        left = looping & (values > 0)
        hops = flows.with_values(values)[left]
        cut[left] = _cancelled(hops, choices.default[hops.destinations, hops.links] == 0) == 0
    return flows.with_values(values)[(values > 0) & ~cut], flows[cut]


def _cancelled(flows: Hops, removable: Mask | None) -> Floats:
    """The flows after a depth-first search has broken every loop.

    A loop loses its smallest `removable` hop or, with None, its smallest flow from every hop.
    """
    values, ends = flows.values.tolist(), flows.ends.tolist()
    exits: defaultdict[int, list[int]] = defaultdict(list)
    for hop, state in enumerate(flows.starts.tolist()):
        exits[state].append(hop)
    for root in list(exits):
        path: list[int] = []
        depth = {root: 0}
        while path or exits[root]:
            state = ends[path[-1]] if path else root
            if not exits[state]:
                del depth[state]
                path.pop()
                continue
            hop = exits[state][-1]
            if values[hop] == 0 or not exits[ends[hop]]:
                exits[state].pop()
            elif ends[hop] not in depth:
                path.append(hop)
                depth[ends[hop]] = len(path)
            else:
                start = depth[ends[hop]]
                _break([*path[start:], hop], values, removable)
                while len(path) > start:
                    del depth[ends[path.pop()]]
    return np.array(values)


def _break(loop: list[int], values: list[float], removable: Mask | None) -> None:
    if removable is not None:
        values[min((hop for hop in loop if removable[hop]), key=values.__getitem__)] = 0.0
        return
    least = min(values[hop] for hop in loop)
    for hop in loop:
        values[hop] = values[hop] - least if values[hop] > least * (1 + 1e-13) else 0.0
