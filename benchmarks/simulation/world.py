"""Modelled switches joined by cables, on a simulated clock, and what must hold between them."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import count

import numpy as np

from benchmarks.simulation.switch import ModelSwitch, Packet
from te_core.arrays import Floats
from te_core.model import Network
from te_core.model.addressing import host_address
from te_core.targets.openflow.rules import CONTROLLER_PORT, Flow, Modification


class Alarm:
    """An event that one process waits for. Setting it before the wait ends the wait at once."""

    def __init__(self) -> None:
        self.is_set = False
        self.on_set: Callable[[], None] = lambda: None

    def set(self) -> None:
        self.is_set = True
        self.on_set()

    def wait(self, until: float | None) -> tuple["Alarm", float | None]:
        return self, until


#: Runs on the simulated clock. It yields how long it sleeps, or an `Alarm.wait`.
Process = Iterator[float | tuple[Alarm, float | None]]


class Violation(AssertionError):
    """An invariant does not hold."""


class World:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.switches = [ModelSwitch() for _ in network.nodes]
        self.now = 0.0
        self.messages = 0
        self.events: Counter[str] = Counter()
        self.down: set[int] = set()
        #: Counts faults. A message written before the latest one could not allow for it.
        self.disturbances = 0
        #: The switches whose rules were changed by others since the controller read them.
        self.tampered: set[int] = set()
        self._agenda: list[tuple[float, int, Process]] = []
        self._order = count()
        self._prefixes = {
            str(prefix): (node, str(host_address(prefix)))
            for node, each in enumerate(network.nodes)
            for prefix in each.prefixes
        }
        self._links = {
            (int(network.tails[i]), link.source_port): (i, int(network.heads[i]), link.target_port)
            for i, link in enumerate(network.links)
        }
        #: For each prefix, the sources all of whose packets arrive.
        self.served: dict[str, set[int]] = {prefix: set() for prefix in self._prefixes}

    def start(self, process: Process, delay: float = 0.0) -> None:
        heapq.heappush(self._agenda, (self.now + delay, next(self._order), process))

    def run(self, seconds: float) -> None:
        until = self.now + seconds
        while self._agenda and self._agenda[0][0] <= until:
            self.now, _, process = heapq.heappop(self._agenda)
            match next(process, None):
                case (alarm, deadline):
                    self._wait(process, alarm, deadline)
                case float() as delay:
                    self.start(process, delay)
        self.now = until

    def info(self, kind: str, message: str) -> None:
        """The controller's events are only counted."""
        self.events[kind] += 1

    warn = info

    @property
    def actual(self) -> Network:
        return self.network.with_links_down(self.network.links[link].id for link in self.down)

    def set_cable(self, cable: Iterable[int], live: bool) -> None:
        for link in cable:
            (self.down.discard if live else self.down.add)(link)
            tail = self.switches[self.network.tails[link]]
            tail.set_port(self.network.links[link].source_port, live)
        self.disturb()

    def disturb(self) -> None:
        self.disturbances += 1
        self._check(self._prefixes, blame=None)

    def deliver(self, node: int, modification: Modification, informed: bool) -> str | None:
        """Apply a message. It must cause no loop, and if `informed`, must strand no pair."""
        self.messages += 1
        error = self.switches[node].apply(modification)
        affected: Iterable[str] = self._prefixes
        if isinstance(modification.rule, Flow):
            named = [value for _, value in modification.key.match if value in self._prefixes]
            affected = named or affected
        blame = f"{modification} at {self.network.names[node]}" if informed else None
        self._check(affected, blame)
        return error

    def unserved(self) -> set[tuple[int, int]]:
        """The (source, destination) pairs of which some packet is lost."""
        return {
            (source, destination)
            for prefix, (destination, _) in self._prefixes.items()
            for source in set(range(len(self.switches))) - self.served[prefix]
        }

    def loads(self, demands: Floats) -> Floats:
        """What the buckets' weights put on each link."""
        loads = np.zeros(len(self.network.links))

        def send(node: int, packet: Packet, rate: float) -> None:
            for (port, tag), share in self.switches[node].forward(packet).items():
                if (node, port) in self._links:
                    link, head, arrival = self._links[node, port]
                    loads[link] += rate * share
                    send(head, Packet(arrival, tag, packet.address), rate * share)

        for destination, address in dict(self._prefixes.values()).items():
            for source, node in enumerate(self.network.nodes):
                send(source, Packet(node.host_port, 0, address), demands[source, destination])
        return loads

    def _wait(self, process: Process, alarm: Alarm, deadline: float | None) -> None:
        def resume() -> Process:
            """Runs for the alarm or the deadline, whichever comes first."""
            if alarm.on_set is ring:
                alarm.is_set, alarm.on_set = False, lambda: None
                self.start(process)
            yield from ()

        def ring() -> None:
            self.start(resume())

        alarm.on_set = ring
        if alarm.is_set:
            ring()
        elif deadline is not None:
            heapq.heappush(self._agenda, (max(deadline, self.now), next(self._order), resume()))

    def _check(self, prefixes: Iterable[str], blame: str | None) -> None:
        for prefix in prefixes:
            before, self.served[prefix] = self.served[prefix], self._trace(*self._prefixes[prefix])
            if blame and (lost := before - self.served[prefix]):
                names = [self.network.names[node] for node in sorted(lost)]
                raise Violation(f"{blame} dropped packets from {names} to {prefix}")

    def _trace(self, destination: int, address: str) -> set[int]:
        nodes = self.network.nodes
        arrives: dict[tuple[int, Packet], bool | None] = {}

        def follow(node: int, packet: Packet) -> bool:
            if (node, packet) in arrives:
                if (known := arrives[node, packet]) is None:
                    raise Violation(f"packets to {address} loop through {nodes[node].name}")
                return known
            arrives[node, packet] = None
            exits = self.switches[node].forward(packet)
            whole = sum(exits.values()) > 1 - 1e-9
            for port, tag in exits:
                if port == nodes[node].host_port:
                    if node != destination or tag:
                        raise Violation(f"packets to {address} leave at {nodes[node].name}")
                elif port == CONTROLLER_PORT:
                    whole = False
                else:
                    link, head, arrival = self._links[node, port]
                    whole &= link not in self.down and follow(head, Packet(arrival, tag, address))
            arrives[node, packet] = whole
            return whole

        starts = ((i, Packet(node.host_port, 0, address)) for i, node in enumerate(nodes))
        return {i for i, packet in starts if i == destination or follow(i, packet)}
