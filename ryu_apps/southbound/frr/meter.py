"""From routers' flow records to rates between prefixes."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from ryu_apps.southbound.frr.records import Record
from te_core.model import Network, Prefix
from te_core.targets.pbr.traffic import Flow, PrefixIndex

# Flow records count from the IP header on, and links count whole frames.
_ETHERNET_BYTES = 14
_MOST_KEPT = 1_000_000


class _Count(NamedTuple):
    arrived: float
    clock: int
    start: float
    end: float
    source: Prefix | None
    destination: Prefix
    bits: float


class Meter:
    """A router reports traffic up to `delay` seconds late, so the rates lag by that much.

    `subdivide` cuts each of the network's prefixes into 2^subdivide, for finer rules.
    """

    def __init__(self, network: Network, delay: float, subdivide: int = 0) -> None:
        self.delay = delay
        self._index = PrefixIndex(network)
        self._subdivide = subdivide
        self._prefix_of = lru_cache(maxsize=1 << 16)(self._look_up)
        self._counts: dict[int, deque[_Count]] = defaultdict(lambda: deque(maxlen=_MOST_KEPT))

    def add(
        self, node: int, records: Iterable[Record], sampling: int, now: float, clock: int = 0
    ) -> None:
        """Only the times of records with the same `clock` can be compared."""
        for record in records:
            if destination := self._prefix_of(record.destination):
                bits = 8.0 * (record.octets + _ETHERNET_BYTES * record.packets) * sampling
                start = now if record.start is None else record.start
                end = now if record.end is None else record.end
                source = self._prefix_of(record.source)
                self._counts[node].append(_Count(now, clock, start, end, source, destination, bits))

    def rates(self, now: float, seconds: float) -> list[Flow]:
        """What each router counted, over the `seconds` that ended `delay` ago."""
        rates: dict[tuple[int, Prefix | None, Prefix], float] = defaultdict(float)
        for node, counts in self._counts.items():
            while counts and counts[0].arrived < now - self.delay - 2 * seconds:
                counts.popleft()
            # Estimate each clock's offset from the record that arrived soonest after its end.
            ahead: dict[int, float] = defaultdict(lambda: -math.inf)
            for count in counts:
                ahead[count.clock] = max(ahead[count.clock], count.end - count.arrived)
            for _, clock, start, end, source, destination, bits in counts:
                until = now - self.delay + ahead[clock]
                since = until - seconds
                if end > start:
                    share = (min(end, until) - max(start, since)) / (end - start)
                else:
                    share = float(since < end <= until)
                if share > 0:
                    rates[node, source, destination] += bits * share / seconds
        return [Flow(*ends, rate) for ends, rate in rates.items()]

    def _look_up(self, address: IPv4Address) -> Prefix | None:
        prefix = self._index.covering(address)
        if prefix is None or not self._subdivide:
            return prefix
        return IPv4Network((address, min(prefix.prefixlen + self._subdivide, 32)), strict=False)
