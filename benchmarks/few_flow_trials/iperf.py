"""TCP streams from `iperf3`, which send as fast as the network lets them."""

import json
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from subprocess import DEVNULL, Popen
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

from mininet_topos.errors import LabError, require
from mininet_topos.lab import Lab
from mininet_topos.links.counters import Counters, read_counters
from mininet_topos.traffic.reachability import failed_pings
from mininet_topos.waiting import wait_until

#: Linux's usual default. A machine may have another, which would give other figures.
CONGESTION_CONTROL = "cubic"
_PORT = 5201
_LONGEST_SECONDS = 120
# More than iperf3's control connection sends.
_STARTED_BYTES = 4000
# So that a trial can use the ports of the one before it, and inherits nothing from it.
_FORGETFUL = {"ipv4/tcp_max_tw_buckets": 0, "ipv4/tcp_no_metrics_save": 1}


class Transfer(NamedTuple):
    """`streams` connections, from consecutive ports. No two transfers may share a destination."""

    source: str
    destination: str
    port: int
    streams: int = 1


class Iperf(AbstractContextManager["Iperf"]):
    """Running transfers. `first` has the counters from when the first of them began to send."""

    def __init__(self, lab: Lab, transfers: Sequence[Transfer], delay: float = 0.0) -> None:
        """The clients start after `delay`, once the servers listen."""
        require("iperf3")
        self._lab = lab
        plans = [lab.hosts[each.destination].plan for each in transfers]
        self._ports = [lab.wiring.port(plan.node.name, plan.port) for plan in plans]
        # The controller finds an ordinary host only when something is sent to it.
        if failed := failed_pings(lab.hosts, pairs=[each[:2] for each in transfers]):
            raise LabError(f"{failed[0][0]} cannot reach {failed[0][1]}")
        with ExitStack() as self._stack:
            self._servers = [self._spawn(each.destination, "-s", "-1") for each in transfers]
            wait_until(lambda: all(map(_listens, self._servers)), "iperf3 to listen", interval=0.01)
            time.sleep(delay)
            idle = self.counters()
            self._clients = [self._client(each) for each in transfers]
            self.first = wait_until(lambda: self._started(idle), "iperf3 to send", interval=0.01)
            self._stack = self._stack.pop_all()

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def counters(self) -> Counters:
        """The whole frames that have reached each destination, as a link's capacity counts them."""
        return read_counters(self._lab.sandbox.inside, self._ports)

    def throughput(self, seconds: float) -> float:
        """What reaches all destinations in the next `seconds`, in bit/s."""
        before = self.counters()
        time.sleep(seconds)
        return float(self.counters().loads_since(before).sum())

    def stop(self) -> int:
        """End the transfers, and return their retransmissions."""
        self._check_clients()
        for process, _ in self._clients:
            process.terminate()
        return sum(_result(*each)["end"]["sum_sent"]["retransmits"] for each in self._clients)

    def _client(self, transfer: Transfer) -> tuple["Popen[Any]", IO[bytes]]:
        address = self._lab.hosts[transfer.destination].addresses()[0]
        output = self._stack.enter_context(TemporaryFile())  # noqa: SIM115
        options = "-P", transfer.streams, "--cport", transfer.port, "-C", CONGESTION_CONTROL
        return self._spawn(
            transfer.source, "-c", address, "-J", "-t", _LONGEST_SECONDS, *options, output=output
        ), output

    def _spawn(self, host: str, *options: str | int, output: Any = DEVNULL) -> "Popen[Any]":
        namespace = self._lab.hosts[host].namespace
        namespace.sysctl(_FORGETFUL)
        process = namespace.spawn("iperf3", "-p", _PORT, *options, stdout=output, stderr=DEVNULL)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def _started(self, idle: Counters) -> Counters | None:
        self._check_clients()
        now = self.counters()
        return now if (now.bytes - idle.bytes).max() > _STARTED_BYTES else None

    def _check_clients(self) -> None:
        for process, output in self._clients:
            if process.poll() is not None:
                raise LabError(f"iperf3 ended early: {_result(process, output).get('error')}")


def _listens(server: "Popen[Any]") -> bool:
    tables = (Path(f"/proc/{server.pid}/net/{name}").read_text() for name in ("tcp", "tcp6"))
    sockets = (line.split() for table in tables for line in table.splitlines()[1:])
    return any(
        local.endswith(f":{_PORT:X}") and state == "0A" for _, local, _, state, *_ in sockets
    )


def _result(client: "Popen[Any]", output: IO[bytes]) -> dict[str, Any]:
    client.wait(10)
    output.seek(0)
    text = output.read().decode()
    try:
        # After an interrupt, some versions print more than the one document.
        return dict(json.JSONDecoder().raw_decode(text)[0])
    except ValueError:
        raise LabError(f"iperf3 gave no result: {text[:200]!r}") from None
