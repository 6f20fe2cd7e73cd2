"""Playing a traffic matrix between hosts, and counting what arrives."""

import math
import socket
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from multiprocessing import Pipe
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from mininet_topos.errors import LabError
from mininet_topos.sockets import Sockets
from mininet_topos.traffic import generator
from mininet_topos.traffic.flows import Flows, socket_rates
from mininet_topos.traffic.hosts import Host
from mininet_topos.traffic.streams import Demands, Streams
from te_core.arrays import Floats
from te_core.errors import InputError

FRAME_BYTES = 1400
_BUFFER = 64 << 20
# Linux refuses a smaller segment size.
_SMALLEST_TCP_FRAME = 162
_SPARE_DESCRIPTORS = 64
# Enough for a link's rate over one second to be steady, and little enough for two cores.
_PACKETS_A_SECOND = 6000


def frame_bytes_for(total_rate: float) -> int:
    """A frame size that gives steady measurements of this many bit/s."""
    return int(np.clip(total_rate / 8 / _PACKETS_A_SECOND, 400, FRAME_BYTES))


@dataclass(frozen=True)
class PairReport:
    """The counts and timings of one pair's packets. Times are in seconds.

    `longest_gap` is the longest wait between two arrivals. `loss_span` runs from the sending of
    the first lost packet to that of the last, so it also times a failure that hit only some flows.
    `reordered` arrived after a later packet of their flow, and are counted for UDP sockets only.
    """

    sent: int
    received: int
    longest_gap: float
    loss_span: float
    mean_delay: float | None
    reordered: int = 0

    @property
    def lost(self) -> int:
        return self.sent - self.received


@dataclass(frozen=True)
class Report:
    """Exact counts for `seconds` of sending, by (source, destination) as named in `Lab.hosts`.

    `offered` and `delivered` are matrices between nodes, in bit/s. `strays` arrived twice, at the
    wrong host, or after being counted as lost. `longest_pause` is the longest that the generator
    itself slept or waited for the CPU. A gap in arrivals of up to that length may not be the
    network's fault.

    For TCP the packets are segments with data, and the lost ones are those that were sent again.
    Nothing is timed, and `unconnected` flows had no connection when the lap ended.
    """

    seconds: float
    pairs: dict[tuple[str, str], PairReport]
    offered: Floats
    delivered: Floats
    strays: int
    longest_pause: float
    unconnected: int = 0

    @property
    def sent(self) -> int:
        return sum(pair.sent for pair in self.pairs.values())

    @property
    def received(self) -> int:
        return sum(pair.received for pair in self.pairs.values())

    @property
    def lost(self) -> int:
        return self.sent - self.received

    @property
    def reordered(self) -> int:
        return sum(pair.reordered for pair in self.pairs.values())


class Traffic(AbstractContextManager["Traffic"]):
    """Traffic that starts at once, and ends after `seconds` at the latest.

    Rates count whole Ethernet frames of `frame_bytes`, as switch counters and shapers do. Each
    pair's raw UDP frames cycle through `flows` flows, which differ in both addresses and in the
    source port. `sockets` replaces them with ordinary sockets, whose ports come from `seed`, or
    from a list of `Flows` in place of the demands.

    Packets that fall due within one `tick` leave together. A lap is the time between two reports.
    A missing packet counts as lost once no packet of its lap has arrived for `drain` seconds.
    `nodes` gives the order of matrices, and is needed if some node has no host.
    """

    def __init__(
        self,
        hosts: Mapping[str, Host],
        demands: Demands | Flows,
        seconds: float,
        *,
        sockets: Sockets | None = None,
        version: int | None = None,
        frame_bytes: int = FRAME_BYTES,
        flows: int = 50_000,
        tick: float = 0.004,
        drain: float = 0.5,
        seed: int = 0,
        nodes: Sequence[str] = (),
    ) -> None:
        smallest = generator.HEADERS[6] + generator.STAMP.size
        transport = "frames" if sockets is None else "tcp" if sockets.tcp else "udp"
        if transport == "tcp":
            smallest = _SMALLEST_TCP_FRAME
        if not smallest <= frame_bytes <= 1514:
            raise InputError(f"a frame must have {smallest} to 1514 bytes, not {frame_bytes}")
        if not (0 < seconds < math.inf and flows > 0 and 0 < tick <= 0.01):
            raise InputError("traffic needs a finite duration, a flow, and a tick of up to 10 ms")
        if not hosts:
            raise InputError("traffic needs hosts, and the network has none")
        self._names = list(hosts)
        self._hosts, self._sockets, self._seed = hosts, sockets, seed
        self._frame_bytes = frame_bytes
        self._streams = Streams(list(hosts.values()), version, nodes)
        self._rows = [self._streams.nodes.index(host.node.name) for host in hosts.values()]
        self._lock = Lock()
        self._final: Report | None = None
        rates = self._rates(demands)
        self._channel, theirs = Pipe()
        with ExitStack() as stack:
            stack.callback(theirs.close)

            def each_host(open_socket: Callable[[Host], socket.socket]) -> list[int]:
                return [stack.enter_context(open_socket(host)).fileno() for host in hosts.values()]

            receivers = each_host(_listener if transport == "tcp" else _tap)
            namespaces = [host.namespace.descriptor for host in hosts.values()]
            self._process = hosts[self._names[0]].namespace.spawn(
                *(sys.executable, "-ES", "-m", "generator", theirs.fileno()),
                cwd=Path(__file__).parent,
                pass_fds=[theirs.fileno(), *receivers, *namespaces, *each_host(_sink)],
            )
        settings = {"size": frame_bytes, "flows": flows, "tick": tick, "drain": drain, "seed": seed}
        ends = {"transport": transport, "receivers": receivers, "namespaces": namespaces}
        self._ask({**ends, **settings}, rates, seconds)

    def __exit__(self, *_: object) -> None:
        self.close()

    def change(self, demands: Demands | Flows) -> None:
        """Play other demands from now on, without a gap."""
        self._ask("play", self._rates(demands))

    def progress(self) -> tuple[int, int]:
        """The packets sent and received so far in this lap. Some are still in flight."""
        sent, received = self._ask("progress", None)
        return sent, received

    def lap(self) -> Report:
        """Report on the packets sent since the start or the last lap, and go on sending."""
        return self._report(self._ask("lap", None))

    def stop(self) -> Report:
        """Stop now, and report on the packets sent since the start or the last lap."""
        return self._finish("stop")

    def wait(self) -> Report:
        """Wait until the traffic's `seconds` are over, and then report as `stop` does."""
        return self._finish("wait")

    def close(self) -> None:
        """Stop without a report."""
        self._process.kill()
        self._process.wait()
        self._channel.close()

    def _rates(self, demands: Demands | Flows) -> Mapping[Any, float]:
        if self._sockets is None:
            if isinstance(demands, list):
                raise InputError("listed flows need sockets")
            return self._streams.rates(demands)
        rates = socket_rates(self._hosts, self._streams, demands, self._sockets.flows, self._seed)
        # The generator holds both ends of a connection, and three descriptors for each host.
        needed = len(rates) * (1 + self._sockets.tcp) + 3 * len(self._hosts)
        if needed + _SPARE_DESCRIPTORS > (limit := _file_limit()):
            raise LabError(f"{len(rates):,} flows need more open files than the limit, {limit:,}")
        return rates

    def _finish(self, command: str) -> Report:
        if self._final is None:
            self._final = self._report(self._ask(command, None))
            self.close()
        return self._final

    def _ask(self, *message: Any) -> Any:
        with self._lock:
            try:
                self._channel.send(message)
                return self._channel.recv()
            except (EOFError, OSError):
                raise LabError("the traffic generator has stopped") from None
            except KeyboardInterrupt:
                self.close()  # The late reply would be misread as the reply to the next request.
                raise

    def _report(self, lap: dict[str, Any]) -> Report:
        if lap["overruns"]:
            raise LabError("the traffic generator could not keep count: scale the demands down")
        counts = np.zeros((2, len(self._streams.nodes), len(self._streams.nodes)))
        pairs = {}
        for (source, destination), counted in sorted(lap["pairs"].items()):
            sent, received = counted["sent"], counted["received"]
            counts[:, self._rows[source], self._rows[destination]] += sent, received
            pairs[self._names[source], self._names[destination]] = PairReport(
                sent,
                received,
                counted["longest_gap"],
                max(counted["last_loss"] - counted["first_loss"], 0.0),
                counted["delay"] / received if counted["delay"] else None,
                counted["reordered"],
            )
        offered, delivered = counts * 8 * self._frame_bytes / (lap["seconds"] or math.inf)
        rest = lap["strays"], lap["longest_pause"], lap.get("unconnected", 0)
        return Report(lap["seconds"], pairs, offered, delivered, *rest)


def _file_limit() -> int:
    """How many files the generator may open, once it has raised its own limit."""
    import resource  # Imported late so that Windows, which lacks it, gets "needs Linux".

    return resource.getrlimit(resource.RLIMIT_NOFILE)[1]


def _tap(host: Host) -> socket.socket:
    return host.namespace.packet_socket(host.interface, _BUFFER)


def _listener(host: Host) -> socket.socket:
    sock = _sink(host, socket.SOCK_STREAM)
    sock.listen(socket.SOMAXCONN)
    return sock


def _sink(host: Host, kind: int = socket.SOCK_DGRAM) -> socket.socket:
    """Bind the port, or the host would answer packets to its own address with ICMP errors."""
    sock = host.namespace.socket(socket.AF_INET6, kind)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.bind(("::", generator.PORT))
    return sock
