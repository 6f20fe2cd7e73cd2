"""Works out the flows to one destination, from its demands and the counts of its slots.

No packet is looked at. A heavy flow is a slot that holds far more than its share. It is followed
to the next split, and recognised there by its rate, because each switch may hash differently.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter

import numpy as np

from te_core.arrays import Floats
from te_core.control.few_flows.steering import entry_at, first_state
from te_core.dataplane.tables import SLOTS, Entry, Hop, Key, State, Table, next_states
from te_core.model import Network

# A flow is recognised in a slot that holds its rate to within the first share of it. Failing that,
# the slot may be short of the second share, since counters lag and links drop packets.
_CLOSE, _SLACK = 0.05, 0.25
# A slot holds a heavy flow if it has this many times its even share.
_UNEVEN = 2.0


@dataclass(eq=False)
class Flow:
    """A heavy flow, or several that hash alike. If not `heavy`, all the rest of a pair's traffic.

    A pair whose slots are not counted is taken for one heavy flow, which is the safe guess.
    """

    start: State
    rate: float
    heavy: bool
    #: Its slot at each split where it was seen.
    slots: dict[State, int] = field(default_factory=dict)
    #: The rate that it would reach, which is more if it is held back by a full link.
    want: float = 0.0

    def __post_init__(self) -> None:
        self.want = self.rate


@dataclass(eq=False)
class Traffic:
    """All that goes to one destination."""

    destination: int
    flows: list[Flow] = field(default_factory=list)
    #: For each split that was counted: by slot, the bit/s that belong to no heavy flow.
    light: dict[State, Floats] = field(default_factory=dict)
    #: The bit/s at each split that traffic passed, but that gave no counts.
    blind: dict[State, float] = field(default_factory=dict)
    #: How often a flow had the same slot at two splits in a row, and how often not.
    same_slot: int = 0
    other_slot: int = 0


def onward_state(network: Network, state: State, hop: Hop) -> State:
    return int(network.heads[hop.link]), Key(state[1].destination, hop.tag)


def infer(
    network: Network,
    tables: Sequence[Table],
    destination: int,
    demands: Floats,
    shares: Mapping[State, Floats],
    least: float,
) -> Traffic:
    """`demands` is by source, `shares` by slot, and `least` is the rate of the least heavy flow."""
    return _Inference(network, tables, Traffic(destination), least).run(demands, shares)


class _Inference:
    def __init__(
        self, network: Network, tables: Sequence[Table], traffic: Traffic, least: float
    ) -> None:
        self._network = network
        self._tables = tables
        self._traffic = traffic
        self._least = least
        #: By source: the traffic that is in no heavy flow.
        self._rest: dict[State, float] = defaultdict(float)

    def run(self, demands: Floats, shares: Mapping[State, Floats]) -> Traffic:
        network, traffic = self._network, self._traffic
        own = {
            first_state(self._tables, source, traffic.destination): float(demands[source])
            for source in np.flatnonzero(demands).tolist()
        }
        arriving: dict[State, list[Flow]] = defaultdict(list)
        spread: dict[State, float] = defaultdict(float)
        for state, entry in self._in_order(list(own)):
            flows, demand = arriving[state], own.get(state, 0.0)
            light = spread[state] + demand
            if not (volume := light + sum(flow.rate for flow in flows)):
                continue
            self._rest[state] += demand
            if len(shares.get(state, ())) == len(entry) > 1:
                flows = self._find(state, flows, demand, shares[state] * volume)
            elif len(set(entry)) > 1:
                # Nothing shows which way a flow goes here, so from now on it counts as spread.
                traffic.blind[state] = volume
                for flow in flows:
                    self._lighten(flow, flow.rate)
                flows = []
            elif demand >= self._least:
                flows = [*flows, self._begin(state, demand)]
            for flow in flows:
                if entry:
                    hop = entry[flow.slots.get(state, 0)]
                    arriving[onward_state(network, state, hop)].append(flow)
                else:
                    traffic.flows.append(flow)
            light = max(volume - sum(flow.rate for flow in flows), 0.0)
            for hop, share in hop_shares(entry, traffic.light.get(state)):
                spread[onward_state(network, state, hop)] += light * share
        rest = self._rest.items()
        traffic.flows += [Flow(s, rate, False) for s, rate in rest if rate > self._least / 1000]
        return traffic

    def _in_order(self, starts: list[State]) -> list[tuple[State, Entry]]:
        """The entries that these lead to, each after all that lead to it."""
        entries: dict[State, Entry] = {}
        while starts:
            if (state := starts.pop()) not in entries:
                entries[state] = entry_at(self._tables, state)
                starts += next_states(self._network, state, entries[state])
        onward = {s: sorted(next_states(self._network, s, e)) for s, e in sorted(entries.items())}
        return [(s, entries[s]) for s in reversed(list(TopologicalSorter(onward).static_order()))]

    def _find(self, state: State, arriving: list[Flow], demand: float, room: Floats) -> list[Flow]:
        """Put the arriving flows in their slots. Heavy slots that remain are the node's own."""
        volume, flows = float(room.sum()), list[Flow]()
        waiting = sorted(arriving, key=lambda flow: -flow.rate)
        for tolerance in (_CLOSE, np.inf):
            waiting, tried = [], waiting
            for flow in tried:
                (flows if self._seat(state, flow, room, tolerance) else waiting).append(flow)
        for flow in waiting:
            # It fits in no slot, so it was several flows.
            left = flow.rate
            for slot, rate in self._heavy_slots(room, flow.rate):
                flows.append(Flow(flow.start, rate, True, {**flow.slots, state: slot}))
                left -= rate
            self._lighten(flow, left)
        if (unclaimed := room.sum()) > 0:
            room *= max(volume - sum(flow.rate for flow in flows), 0.0) / unclaimed
        for slot, rate in self._heavy_slots(room, demand):
            flows.append(self._begin(state, rate))
            flows[-1].slots[state] = slot
        self._traffic.light[state] = room
        return flows

    def _seat(self, state: State, flow: Flow, room: Floats, tolerance: float) -> bool:
        """Give the flow the slot that suits its rate best, and take that rate out of `room`."""
        fits = room >= (1 - _SLACK) * flow.rate
        errors = np.where(fits, abs(room - flow.rate) / flow.rate, np.nan)
        if not fits.any():
            return False
        slot = int(np.nanargmin(errors))
        before = next(reversed(flow.slots.values())) % SLOTS if flow.slots else None
        # Switches that hash alike keep a flow in its slot, whatever else that slot holds.
        if before is not None and fits[before::SLOTS].any():
            slot = before + SLOTS * int(np.nanargmin(errors[before::SLOTS]))
        elif errors[slot] > tolerance:
            return False
        if before is not None:
            self._traffic.same_slot += slot % SLOTS == before
            self._traffic.other_slot += slot % SLOTS != before
        flow.slots[state] = slot
        room[slot] = room[slot] - flow.rate if room[slot] > (1 + 2 * _CLOSE) * flow.rate else 0.0
        return True

    def _heavy_slots(self, room: Floats, total: float) -> list[tuple[int, float]]:
        """The largest slots that `total` can fill, and their rates, which leave `room`."""
        least, found = max(self._least, _UNEVEN * room.sum() / SLOTS), []
        for slot in np.argsort(-room, kind="stable")[: (room >= least).sum()].tolist():
            if total >= (1 - _SLACK) * room[slot]:
                found.append((slot, min(float(room[slot]), total)))
                total, room[slot] = total - found[-1][1], 0.0
        return found

    def _begin(self, state: State, rate: float) -> Flow:
        self._rest[state] -= rate
        return Flow(state, rate, True)

    def _lighten(self, flow: Flow, rate: float) -> None:
        """This much of a heavy flow turns out to be light traffic."""
        self._rest[flow.start] += rate
        for state, slot in flow.slots.items():
            self._traffic.light[state][slot] += rate


def hop_shares(entry: Entry, weights: Floats | None) -> list[tuple[Hop, float]]:
    """How an entry shares traffic out: by the weights of its slots, or else by their number."""
    if len(hops := set(entry)) < 2:
        return [(hop, 1.0) for hop in hops]
    each = weights.tolist() if weights is not None and weights.any() else [1.0] * len(entry)
    totals: dict[Hop, float] = defaultdict(float)
    for hop, weight in zip(entry, each, strict=True):
        totals[hop] += weight
    whole = sum(each)
    return [(hop, total / whole) for hop, total in totals.items() if total]
