"""Receives routers' flow records, and gives rates once they cover a whole interval."""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from ipaddress import IPv6Address, ip_address

import numpy as np

from ryu_apps.southbound.frr.meter import Meter
from ryu_apps.southbound.frr.records import Decoder
from te_core.arrays import Floats
from te_core.model import Address, Network
from te_core.targets.pbr.inventory import Inventory
from te_core.targets.pbr.traffic import Flow

# Bounds the events and the memory that stray senders can cause.
_MOST_WARNINGS = 100


class Collector:
    """A router is known by its `exporter` address, its id, or its address on any link."""

    def __init__(
        self, network: Network, inventory: Inventory, meter: Meter, warn: Callable[[str], None]
    ) -> None:
        self._network, self._meter, self._warn = network, meter, warn
        self._entries = [inventory.routers[name] for name in network.names]
        self._nodes: dict[Address, int] = {
            inventory.routers[link.source].links[link.id].via: int(head)
            for link, head in zip(network.links, network.heads, strict=True)
        }
        for node, entry in enumerate(self._entries):
            self._nodes |= {entry.router_id: node, entry.exporter or entry.router_id: node}
        self._decoders: dict[int, Decoder] = defaultdict(Decoder)
        self._warned: set[str] = set()
        self._loads: deque[tuple[float, Floats]] = deque()
        self._whole_since = -math.inf
        #: When each router's latest datagram came.
        self.heard: dict[int, float] = {}

    def receive(self, sender: str, datagram: bytes, now: float, port: int = 0) -> None:
        address = ip_address(sender.partition("%")[0])
        if isinstance(address, IPv6Address):
            address = address.ipv4_mapped or address
        if (node := self._nodes.get(address)) is None:
            self._warn_once(f"flow records from {address} are ignored: no router has that exporter")
            return
        decoder, name = self._decoders[node], self._network.names[node]
        was_ready = decoder.ready
        try:
            records = decoder.decode(datagram)
        except ValueError as error:
            self._warn_once(f"flow records from {name} cannot be read: {error}")
            return
        self.heard[node] = now
        if not was_ready:
            # This router's earlier traffic was not counted, and would be misread as zero.
            self.discard_before(now)
        if not decoder.ready:
            self._warn_once(f"waiting for {name} to send its template for IPv4 flows")
        # An exporter counts time from its own start, and a router may run one for each interface.
        self._meter.add(node, records, self._entries[node].sampling, now, clock=port)

    def discard_before(self, now: float) -> None:
        """Ignore counts from before `now`, because they are incomplete or routing has changed."""
        self._whole_since = now

    def measure(
        self, now: float, interval: float, link_loads: Floats
    ) -> tuple[list[Flow], Floats, float] | None:
        """What each router counted, the link loads over the same period, and its seconds."""
        seconds = max(interval, self._meter.delay)
        since = now - self._meter.delay - seconds
        counted = self._meter.rates(now, seconds)
        self._loads.append((now, link_loads))
        # A load covers the time before its report, so early reports lie outside the period.
        while len(self._loads) > 1 and self._loads[0][0] < since + seconds / 2:
            self._loads.popleft()
        if since < self._whole_since or not counted:
            return None
        latest = max(since + seconds, self._loads[0][0])
        samples = np.ma.masked_invalid([loads for time, loads in self._loads if time <= latest])
        return counted, samples.mean(axis=0).filled(np.nan), seconds

    def _warn_once(self, message: str) -> None:
        if message not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(message)
            self._warn(message)
