"""Follows one destination's flows through its entries, while their slots are being moved."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from te_core.control.few_flows.flows import Flow, Traffic, hop_shares
from te_core.control.few_flows.steering import Entries, Steering, entry_at, widened
from te_core.dataplane.tables import SLOTS, Entry, Hop, Key, State


class Split(NamedTuple):
    """An entry, and what it does with the traffic whose slot there is not known."""

    entry: Entry
    hops: frozenset[Hop]
    spread: Sequence[tuple[Hop, float]]
    #: The hop of a heavy flow, which is made sure by giving it all idle slots. None if too few are.
    idle_hop: Hop | None


class Way(NamedTuple):
    """The share of a flow on each link, and the entries that it passes, in order."""

    links: Mapping[int, float]
    states: Sequence[State]


class Change(NamedTuple):
    splits: Mapping[State, Split]
    ways: Mapping[Flow, Way]


class Routing:
    """`aligned` means that switches hash alike, so a flow has one slot everywhere."""

    def __init__(
        self, steering: Steering, traffic: Traffic, entries: Entries, aligned: bool
    ) -> None:
        self.traffic = traffic
        self.options = steering.options(traffic.destination)
        self._steering = steering
        self._heads = steering.network.heads.tolist()
        self._entries = entries
        self._splits: dict[State, Split] = {}
        self._idle: dict[State, list[int]] = {}
        self._everywhere = {
            flow: next(iter(flow.slots.values())) % SLOTS
            for flow in traffic.flows
            if aligned and flow.slots
        }
        self.ways = {flow: self._walk(flow, {}) for flow in traffic.flows}

    def split(self, state: State) -> Split:
        if state not in self._splits:
            entry = self._entries.get(state) or entry_at(self._steering.planned.tables, state)
            self._splits[state] = self._split_of(state, entry)
        return self._splits[state]

    def slots_of(self, flow: Flow, state: State) -> Sequence[int]:
        """The slots to move so that this heavy flow moves. None will, if there are none."""
        slot = flow.slots.get(state, self._everywhere.get(flow))
        if slot is None:
            return self.idle_slots(state)
        return [slot] if state in flow.slots else range(slot, self.width(state), SLOTS)

    def width(self, state: State) -> int:
        return max(len(self._entries.get(state, ())), SLOTS)

    def all_slots(self, state: State) -> Sequence[int]:
        return range(self.width(state))

    def idle_slots(self, state: State) -> list[int]:
        """The slots that no known traffic has, if they are most of them."""
        if state not in self._idle:
            light, width = self.traffic.light.get(state), self.width(state)
            busy = set() if light is None else set(np.flatnonzero(light).tolist())
            for flow in self.traffic.flows:
                if state in flow.slots or flow in self._everywhere:
                    busy.update(self.slots_of(flow, state))
            idle = [slot for slot in range(width) if slot not in busy]
            known = state in self.options and state not in self.traffic.blind
            self._idle[state] = idle if known and 2 * len(idle) >= width else []
        return self._idle[state]

    def moved(self, state: State, slots: Sequence[int], hop: Hop) -> Entry:
        """The entry at `state`, with these slots on `hop`."""
        if len(slots) == self.width(state):
            return (hop,) * len(slots)
        entry = list(widened(self.split(state).entry, self.width(state)))
        for slot in slots:
            entry[slot] = hop
        return tuple(entry)

    def trial(self, entries: Entries) -> Change | None:
        """What these entries would change, or None if packets could loop."""
        if self.would_loop(entries):
            return None
        splits = {state: self._split_of(state, entry) for state, entry in entries.items()}
        ways = {
            flow: self._walk(flow, splits)
            for flow, way in self.ways.items()
            if any(
                self._exits(flow, state, split) != self._exits(flow, state, self._splits[state])
                for state, split in splits.items()
                if state in way.states
            )
        }
        return Change(splits, ways)

    def apply(self, change: Change) -> Change:
        """Make a change, and return the one that undoes it."""
        undo = Change(
            {state: self.split(state) for state in change.splits},
            {flow: self.ways[flow] for flow in change.ways},
        )
        self._splits.update(change.splits)
        self.ways.update(change.ways)
        return undo

    def would_loop(self, entries: Entries) -> bool:
        """Whether a hop that these entries add leads back to where it starts, by any slots."""
        changed = {state: set(entry) for state, entry in entries.items()}
        for state, hops in changed.items():
            frontier = [self.onward(state, hop) for hop in hops - self.split(state).hops]
            seen = set(frontier)
            while frontier and state not in seen:
                at = frontier.pop()
                fresh = {self.onward(at, hop) for hop in changed.get(at) or self.split(at).hops}
                frontier += fresh - seen
                seen |= fresh
            if state in seen:
                return True
        return False

    def onward(self, state: State, hop: Hop) -> State:
        key = state[1]
        return self._heads[hop.link], key if key.tag == hop.tag else Key(key.destination, hop.tag)

    def entries(self) -> Entries:
        """The entries that make every heavy flow take its way."""
        entries = {state: self.split(state).entry for state in self.options}
        for flow, way in self.ways.items():
            for state in way.states if flow.heavy else ():
                split = self.split(state)
                known = state in flow.slots or flow in self._everywhere
                if not known and split.idle_hop is not None and len(split.hops) > 1:
                    entries[state] = self.moved(state, self.idle_slots(state), split.idle_hop)
        return entries

    def slots_changed(self, old: "Routing", flow: Flow, state: State) -> list[object]:
        """The flow's slots at `state` that had another hop, or the flow if they are not known."""
        before, after = old.split(state), self.split(state)
        if old._exits(flow, state, before) == self._exits(flow, state, after):
            return []
        light = self.traffic.light.get(state)
        if flow.heavy or light is None:
            return [flow.slots.get(state, flow)]
        one, other = widened(before.entry, len(light)), widened(after.entry, len(light))
        return [slot for slot in np.flatnonzero(light).tolist() if one[slot] != other[slot]]

    def _split_of(self, state: State, entry: Entry) -> Split:
        hops = frozenset(entry)
        if len(hops) < 2:
            return Split(entry, hops, [(hop, 1.0) for hop in hops], entry[0] if entry else None)
        entry = widened(entry, self.width(state))
        light = self.traffic.light.get(state)
        spread = hop_shares(
            entry, light if light is not None and len(light) == len(entry) else None
        )
        idle = Counter(map(entry.__getitem__, self.idle_slots(state)))
        return Split(entry, hops, spread, max(idle, key=idle.__getitem__, default=None))

    def _exits(self, flow: Flow, state: State, split: Split) -> Sequence[tuple[Hop, float]]:
        if len(split.hops) < 2 or not flow.heavy:
            return split.spread
        if (slot := flow.slots.get(state, self._everywhere.get(flow))) is not None:
            return [(split.entry[slot % len(split.entry)], 1.0)]
        # If nothing tells which way it would go, there must be room for it on every one.
        return [(hop, 1.0) for hop in ([split.idle_hop] if split.idle_hop else split.hops)]

    def _walk(self, flow: Flow, changed: Mapping[State, Split]) -> Way:
        links: dict[int, float] = {}
        states: list[State] = []
        frontier = {flow.start: 1.0}
        while frontier:
            reached: dict[State, float] = defaultdict(float)
            for state, amount in frontier.items():
                states.append(state)
                for hop, share in self._exits(flow, state, changed.get(state) or self.split(state)):
                    links[hop.link] = min(links.get(hop.link, 0.0) + amount * share, 1.0)
                    reached[self.onward(state, hop)] += amount * share
            frontier = reached
        return Way(links, states)
