"""Single flows through the decider's tables, hashed as switches would: an independent model."""

from dataclasses import dataclass, replace
from random import Random

import numpy as np

from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.control.intent import Intent
from te_core.dataplane.tables import INGRESS, RESUBMIT, Key
from te_core.model import Observation, SlotCounts, verify

PACKET = 1000


@dataclass(eq=False)
class Stream:
    """UDP at `rate`, or TCP up to that rate. `hashed` stands for its addresses and ports."""

    source: int
    destination: int
    rate: float
    hashed: int
    tcp: bool = False


class Wire:
    def __init__(self, network, scheme, *, shared_hash=False, interval=1.0, noise=0.0, seed=0):
        self.intent = Intent(network, scheme)
        self.shared_hash, self.interval, self.noise = shared_hash, interval, noise
        self.random = np.random.default_rng(seed)
        self.streams, self.notices, self.uncounted = [], [], set()
        self.decider, self.time, self.changes, self.moved = Decider(), 0.0, 0, 0
        self.decide(None)

    @property
    def network(self):
        return self.intent.network

    def start(self, source, destination, rate, count=1, tcp=False):
        ends = [
            self.network.node_index(e) if isinstance(e, str) else e for e in (source, destination)
        ]
        hashes = self.random.integers(1 << 60, size=count).tolist()
        self.streams += [Stream(*ends, rate / count, each, tcp) for each in hashes]

    def start_matrix(self, demands, count=1):
        for source, destination in np.argwhere(demands).tolist():
            self.start(source, destination, demands[source, destination], count)

    def slot(self, stream, node, slots):
        return Random(stream.hashed + (0 if self.shared_hash else node + 1)).getrandbits(8) % slots

    def walk(self, stream):
        """The links of a stream, and its slot in each entry that it passes."""
        tables, node, links, slots = self.state.tables, stream.source, [], {}
        key = Key(stream.destination, INGRESS)
        key = key if key in tables[node].entries else Key(stream.destination)
        while entry := tables[node].entries[key]:
            slots[node, key] = self.slot(stream, node, len(entry)) if len(entry) > 1 else 0
            link, tag = entry[slots[node, key]]
            key = Key(stream.destination, tag)
            if link != RESUBMIT:
                assert self.network.up[link]
                links.append(link)
                node = int(self.network.heads[link])
            assert len(links) < len(tables)
        return links, slots

    def paths(self):
        return [tuple(self.walk(stream)[0]) for stream in self.streams]

    def rates(self):
        """UDP keeps its rate. TCP shares what is left, max-min fairly."""
        crosses = self._crosses()
        most = np.array([stream.rate for stream in self.streams])
        growing = np.array([stream.tcp for stream in self.streams], dtype=bool)
        rates = np.where(growing, 0.0, most)
        while growing.any():
            room, sharers = self.network.capacities - rates @ crosses, growing @ crosses
            steps = np.where(sharers > 0, np.maximum(room, 0) / np.maximum(sharers, 1), np.inf)
            step = min(steps.min(), (most - rates)[growing].min())
            rates += step * growing
            growing &= (crosses @ (steps <= step * (1 + 1e-9)) == 0) & (rates < most * (1 - 1e-9))
        return rates

    def mlu(self):
        return float((self.rates() @ self._crosses() / self.network.capacities).max())

    def turn(self, count=1):
        for _ in range(count):
            self.decide(self.measure())
        return self.decision

    def replan(self, **changes):
        """A forced turn between intervals, as after a failure or an override."""
        seen = replace(self.measure(), interval=0.0)
        self.intent = replace(self.intent, **changes)
        self.decide(seen, forced=True)

    def restart(self):
        self.decider = Decider()
        self.decider.adopt(self.network, self.state.tables)
        self.decide(None)

    def said(self, kind):
        return [notice.message for notice in self.notices if notice.kind == kind]

    def _crosses(self):
        crosses = np.zeros((len(self.streams), len(self.network.links)))
        for row, path in zip(crosses, self.paths(), strict=True):
            row[list(path)] = 1
        return crosses

    def _blurred(self, values):
        return values * (1 + self.noise * self.random.standard_normal(np.shape(values)))

    def measure(self):
        self.time += self.interval
        rates, tables = self.rates(), self.state.tables
        demands = np.zeros((len(self.network.nodes),) * 2)
        octets = {
            (n, k): np.zeros(len(tables[n].entries[k])) for n, k in self.decision.wire.watched
        }
        for stream, rate in zip(self.streams, rates, strict=True):
            demands[stream.source, stream.destination] += rate
            for state, slot in self.walk(stream)[1].items():
                if state in octets:
                    octets[state][slot] += rate * self.interval / 8
        octets = {
            s: self._blurred(o[:0] if s[0] in self.uncounted else o) for s, o in octets.items()
        }
        return Observation(
            self._blurred(demands),
            self.time,
            self.interval,
            link_loads=np.minimum(rates @ self._crosses(), self.network.capacities),
            updated_at=self.updated_at,
            slots={state: SlotCounts(each / PACKET, each) for state, each in octets.items()},
        )

    def decide(self, observation, forced=False):
        policy = Policy(shared_hash=self.shared_hash)
        self.decision = self.decider.decide(self.intent, observation, policy, forced)
        self.notices += self.decision.notices
        self.moved += self.decision.wire.slots_moved
        if self.decision.forwarding:
            self.state, self.changes = self.decision.forwarding, self.changes + 1
            self.updated_at = self.time + 0.2
            verify(self.network, self.state.plan)
