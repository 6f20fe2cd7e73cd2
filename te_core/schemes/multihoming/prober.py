"""Schedules probes and turns their arrivals into path qualities. The caller does the I/O."""

import hmac
import math
import struct
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from ipaddress import ip_network
from random import Random
from typing import NamedTuple

import numpy as np

from te_core.model import Address, Network, Node, PathQuality, Route
from te_core.model.addressing import host_address
from te_core.schemes.multihoming.paths import PathKey
from te_core.schemes.multihoming.probe_frames import (
    HEADERS,
    payload_of,
    probe_addresses,
    probe_frame,
)
from te_core.schemes.multihoming.probe_window import SILENT_AFTER, ProbeWindow

UNMEASURED = PathQuality(math.nan, math.nan)

# Source, destination, tag, sequence number and the time of sending. A signature follows.
_STAMP = struct.Struct("!HHHId")
_SIGNATURE = 16
SMALLEST_PROBE = HEADERS + _STAMP.size + _SIGNATURE

_PRIVATE = [ip_network(n) for n in ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7")]

Pair = tuple[int, int]
#: Sends a frame out of a node's port, and says whether it left.
Send = Callable[[int, int, bytes], bool]


class ProbeOptions(NamedTuple):
    """`budget` limits probes to a share of each link. `max_rate` is the total a second."""

    interval: float = 0.1
    timeout: float = 1.0
    window: int = 40
    size: int = SMALLEST_PROBE
    budget: float = 0.02
    max_rate: float = 500.0
    port: int = 49862
    #: The address that answers echo requests, by Internet destination.
    targets: Mapping[str, Address] = {}


@dataclass
class _PairProbes:
    """A pair's probes are sent together, so that delay outside the paths affects all alike."""

    ends: tuple[Address, Address]
    round_trip: bool
    routes: dict[int, Route] = field(default_factory=dict)
    windows: dict[int, ProbeWindow] = field(default_factory=dict)
    silent: set[int] = field(default_factory=set)
    interval: float = 0.0
    due: float = 0.0


class Prober:
    """Probes between sites go one way. Those to an Internet destination are echoed by it."""

    def __init__(self, network: Network, options: ProbeOptions, secret: bytes) -> None:
        self.network = network
        self.options = options
        #: Probes `sent` and `received`, frames that were `late` or seen twice, and the `forged`.
        self.counts: Counter[str] = Counter()
        #: The rate of probes on each link in bit/s, and the pairs that lack an address to probe.
        self.link_loads = np.zeros(len(network.links))
        self.unaddressed: set[Pair] = set()
        self._secret = secret
        self._random = Random(0)
        self._pairs: dict[Pair, _PairProbes] = {}
        self._routes: list[Route] = []
        self._sequence = 0

    @property
    def next_due(self) -> float:
        return min((pair.due for pair in self._pairs.values()), default=math.inf)

    @property
    def rate(self) -> float:
        """Probes sent a second."""
        return sum(len(pair.routes) / pair.interval for pair in self._pairs.values())

    @property
    def longest_interval(self) -> float | None:
        return max((pair.interval for pair in self._pairs.values()), default=None)

    def follow(self, routes: Iterable[Route], now: float) -> None:
        """Probe exactly these routes from now on. One that was probed before keeps its history."""
        wanted = [route._replace(fraction=0.0) for route in routes]
        if wanted == self._routes:
            return
        by_pair: dict[Pair, list[Route]] = defaultdict(list)
        for route in wanted:
            by_pair[route.source, route.destination].append(route)
        before, self._routes, self._pairs, self.unaddressed = self._pairs, wanted, {}, set()
        for key, own in by_pair.items():
            source, destination = (self.network.nodes[node] for node in key)
            if (ends := self._addresses(source, destination)) is None:
                self.unaddressed.add(key)
                continue
            pair = self._pairs[key] = _PairProbes(ends, destination.role == "internet")
            for route in own:
                known = key in before and before[key].routes.get(route.tag) == route
                fresh = ProbeWindow(self.options.window, self.options.timeout)
                pair.routes[route.tag] = route
                pair.windows[route.tag] = before[key].windows[route.tag] if known else fresh
        self._set_intervals()
        for key, pair in self._pairs.items():
            first = now + self._random.random() * pair.interval
            pair.due = before[key].due if key in before else first

    def send_next(self, send: Send, now: float) -> bool:
        """Send the probes of the pair that is due first. True if a path has just fallen silent."""
        pair = min(self._pairs.values(), key=lambda pair: pair.due)
        # Jitter keeps probes from always meeting the same phase of periodic traffic.
        pair.due = now + pair.interval * self._random.uniform(0.75, 1.25)
        # The first probe of a burst is the least likely to be dropped, so shuffle the order.
        for route in self._random.sample(list(pair.routes.values()), len(pair.routes)):
            self._sequence = (self._sequence + 1) % (1 << 32)
            port = self.network.links[route.links[0]].source_port
            if send(route.source, port, self._frame(pair, route, now)):
                pair.windows[route.tag].sent(self._sequence, now)
                self.counts["sent"] += 1
        silent = {tag for tag, each in pair.windows.items() if each.unanswered(now) >= SILENT_AFTER}
        newly_silent, pair.silent = silent - pair.silent, silent
        return bool(newly_silent)

    def receive(self, node: int, port: int, frame: bytes, now: float) -> None:
        """Handle a frame that a switch sent to the controller. It need not be a probe."""
        payload = payload_of(frame)
        if payload is None or port not in self.network.cable_ports[node]:
            return
        stamp, signature = payload[: _STAMP.size], payload[_STAMP.size :][:_SIGNATURE]
        if not hmac.compare_digest(signature, self._sign(stamp)):
            self.counts["forged"] += 1
            return
        source, destination, tag, sequence, sent = _STAMP.unpack(stamp)
        pair = self._pairs.get((source, destination))
        if pair is None or tag not in pair.windows:
            self.counts["late"] += 1
        elif node != (source if pair.round_trip else destination):
            self.counts["forged"] += 1
        else:
            in_time = pair.windows[tag].arrived(sequence, now - sent, now)
            self.counts["received" if in_time else "late"] += 1

    def qualities(self, now: float) -> dict[PathKey, PathQuality]:
        """The quality of each path that has been measured."""
        return {
            (*key, tag): quality
            for key, pair in self._pairs.items()
            for tag, quality in _pair_qualities(pair.windows, now).items()
        }

    def _frame(self, pair: _PairProbes, route: Route, now: float) -> bytes:
        stamp = _STAMP.pack(route.source, route.destination, route.tag, self._sequence, now)
        payload = (stamp + self._sign(stamp)).ljust(self.options.size - HEADERS, b"\0")
        nodes = self.network.nodes
        hop = nodes[route.source], nodes[self.network.heads[route.links[0]]]
        port = None if pair.round_trip else self.options.port
        return probe_frame(hop, route.tag, pair.ends, port, payload)

    def _sign(self, stamp: bytes) -> bytes:
        return hmac.digest(self._secret, stamp, "sha256")[:_SIGNATURE]

    def _addresses(self, source: Node, destination: Node) -> tuple[Address, Address] | None:
        if destination.role != "internet":
            targets = sorted(probe_addresses(destination).values(), key=lambda each: each.version)
        elif destination.name in self.options.targets:
            targets = [self.options.targets[destination.name]]
        else:
            # A public address belongs to a third party, so probe it only if the operator names it.
            hosts = map(host_address, destination.prefixes)
            targets = [host for host in hosts if any(host in block for block in _PRIVATE)]
        own = probe_addresses(source)
        return next(((own[each.version], each) for each in targets if each.version in own), None)

    def _set_intervals(self) -> None:
        """Lengthen each pair's probe interval until `budget` and `max_rate` are both met."""
        network, options = self.network, self.options
        crossed: dict[Pair, list[int]] = {}
        for key, pair in self._pairs.items():
            crossed[key] = [link for route in pair.routes.values() for link in route.links]
            if pair.round_trip:
                # Replies may come in by any access link.
                crossed[key] += np.flatnonzero(network.heads == key[0]).tolist() * len(pair.routes)
        bits = np.zeros(len(network.links))
        for links in crossed.values():
            np.add.at(bits, links, 8 * options.size)
        needed = bits / (options.budget * network.capacities)
        count = sum(len(pair.routes) for pair in self._pairs.values())
        shortest = max(options.interval, count / options.max_rate)
        self.link_loads = np.zeros(len(network.links))
        for key, pair in self._pairs.items():
            pair.interval = max(shortest, float(needed[crossed[key]].max()))
            np.add.at(self.link_loads, crossed[key], 8 * options.size / pair.interval)


def _pair_qualities(windows: Mapping[int, ProbeWindow], now: float) -> dict[int, PathQuality]:
    """A pair's qualities. A single path counts as down only if another is known to work.

    When the destination or the return path fails, all paths go silent, and later recover, at
    slightly different times. Traffic must not all move to the last to fail or the first to recover.
    """
    found = {tag: quality for tag, each in windows.items() if (quality := each.quality(now))}
    if all(window.unanswered(now) < SILENT_AFTER for window in windows.values()):
        return found
    answering = {tag for tag, window in windows.items() if not window.unanswered(now)}
    if answering:
        return found if answering & found.keys() else {}
    for window in windows.values():
        window.reset()
    return dict.fromkeys(windows, PathQuality(math.nan, 1.0))
