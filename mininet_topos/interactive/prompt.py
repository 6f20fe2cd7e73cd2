"""Mininet's prompt on a lab, with commands for traffic, loads and faults."""

import os
import sys
import termios
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from mininet.cli import CLI
from mininet.log import output, setLogLevel

from mininet_topos.interactive.mininet_view import LabNet
from mininet_topos.lab import Lab
from mininet_topos.sockets import Sockets
from mininet_topos.traffic.player import Report, Traffic
from mininet_topos.traffic.reachability import transfer
from te_core.arrays import Floats
from te_core.errors import EdgesteerError, InputError, unknown
from te_core.model import Link
from te_core.units import format_rate, parse_rate

ShowTable = Callable[[str, list[str], list[list[str]]], None]

_IPERF_SECONDS = 3


class Prompt(CLI):  # type: ignore[misc]
    """Runs until `exit`, the end of the input, or Ctrl-C with no command running.

    `demands` start playing at once, for at most `seconds` each time that they are started.
    """

    def __init__(
        self,
        lab: Lab,
        demands: Floats | None,
        seconds: float,
        show: ShowTable,
        sockets: Sockets | None,
    ) -> None:
        self._lab, self._demands, self._show, self._sockets = lab, demands, show, sockets
        self._play = partial(lab.play, seconds=seconds, sockets=sockets)
        self._traffic: Traffic | None = None
        wiring = lab.wiring
        self._nodes = {
            **{name: name for name in lab.network.names},
            **{host.plan.name: host.node.name for host in lab.hosts.values()},
            **{wiring.switch(name): name for name in lab.network.names},
        }
        self._hosts = {host.plan.name: key for key, host in lab.hosts.items()}
        # So that `sh ovs-ofctl ...` and `s1 ovs-vsctl ...` find the lab's own daemons.
        os.environ.update(lab.sandbox.environment)
        setLogLevel("output")
        net = LabNet(lab)
        if demands is not None:
            self._traffic = self._play(demands)
        super().__init__(net, stdin=sys.stdin)

    def run(self) -> None:
        try:
            self.cmdloop()
        except KeyboardInterrupt:
            output("\n")

    def onecmd(self, line: str) -> Any:
        try:
            return super().onecmd(line)
        except EdgesteerError as error:
            output(f"*** {error}\n")
        except KeyboardInterrupt:
            output("\nInterrupt\n")
            for node in self.mn.values():
                while node.waiting:
                    node.sendInt()
                    node.waitOutput()
        return None

    def waitForNode(self, node: Any) -> None:
        if not self.isatty():
            # Mininet would feed the rest of a piped script to the command.
            output(node.waitOutput())
            return
        settings = termios.tcgetattr(self.stdin)
        try:
            super().waitForNode(node)
        finally:
            termios.tcsetattr(self.stdin, termios.TCSANOW, settings)

    def do_names(self, _line: str = "") -> None:
        """List each node's switch, hosts and addresses."""
        rows = []
        for name in self._lab.network.names:
            hosts = [
                [host.plan.name, " ".join(host.addresses(4) + host.addresses(6))]
                for host in self._lab.hosts.values()
                if host.node.name == name
            ]
            rows += [[name, self._lab.wiring.switch(name), *host] for host in hosts or [["", ""]]]
        self._show("Nodes", ["Node", "Switch", "Host", "Addresses"], rows)

    def do_loads(self, line: str) -> None:
        """Show the ten busiest links, from interface counters.
        Usage: loads [seconds]"""
        network = self._lab.network
        loads = self._lab.measure_loads(_number(line or "2", "seconds", 0.1, 3600))
        shares = loads / network.capacities
        rows = [
            [network.links[link].id, format_rate(loads[link]), f"{shares[link]:.1%}"]
            for link in np.argsort(-shares)[:10]
        ]
        self._show("Busiest links", ["Link", ">Load", ">Utilisation"], rows)

    def do_traffic(self, line: str) -> None:
        """Count packets since the last count, stop the demands, or play them times a factor.
        Usage: traffic [off | on | FACTOR]"""
        if self._demands is None:
            raise InputError("there are no demands: start the lab with --demands")
        if line not in ("", "off"):
            factor = 1.0 if line == "on" else _number(line, "factor", 0, 100)
            if self._traffic:
                self._traffic.close()
            self._traffic = self._play(self._demands * factor)
        elif self._traffic is None:
            output("The traffic is off.\n")
        else:
            report = self._traffic.stop() if line else self._traffic.lap()
            self._traffic = None if line else self._traffic
            output(f"{_counts(report, self._sockets)}\n")

    def do_loss(self, line: str) -> None:
        """Silently drop a percentage of the packets from one switch to another. 0 ends it.
        Usage: loss s1 s2 PERCENT"""
        if len(words := line.split()) != 3:
            raise InputError("usage: loss s1 s2 PERCENT")
        share = _number(words[2].removesuffix("%"), "percentage", 0, 100) / 100
        for link in self._links(words[0], words[1]):
            self._lab.cables.set_loss(link.id, share)

    def do_iperf(self, line: str) -> None:
        """Measure TCP throughput between two hosts, by default the first and the last.
        Usage: iperf [h1 h2]"""
        # Mininet's version kills every iperf on the machine.
        network = self._lab.network
        keys = list(self._lab.hosts)
        names = [self._host(word) for word in line.split()] or keys[:1] + keys[-1:]
        if len(names) != 2:
            raise InputError("usage: iperf [h1 h2]")
        source, destination = (self._lab.hosts[name] for name in names)
        shared = [v for v in (4, 6) if source.addresses(v) and destination.addresses(v)]
        limits = [
            *network.capacities,
            source.plan.sending.capacity,
            destination.plan.receiving.capacity,
        ]
        slowest = min(filter(None, [*limits, 1e8]))
        size = max(round(slowest / 8 * _IPERF_SECONDS), 1)
        seconds = transfer(source, destination, size, shared[0]) if shared else None
        output(f"{format_rate(8 * size / seconds)}\n" if seconds else "*** The transfer failed.\n")

    def do_iperfudp(self, line: str) -> None:
        """Send UDP between two hosts for three seconds, and count what arrives.
        Usage: iperfudp RATE h1 h2"""
        if len(words := line.split()) != 3:
            raise InputError("usage: iperfudp RATE h1 h2")
        pair = self._host(words[1]), self._host(words[2])
        with self._lab.play({pair: parse_rate(words[0])}, _IPERF_SECONDS) as traffic:
            report = traffic.wait()
        output(f"{format_rate(report.delivered.sum())}, {report.lost} of {report.sent} lost\n")

    def _node(self, word: str) -> str:
        if word not in self._nodes:
            raise InputError(unknown("node", word, self._nodes))
        return self._nodes[word]

    def _host(self, word: str) -> str:
        """A key of the lab's hosts. A node or a switch stands for its first host."""
        return self._hosts.get(word) or self._lab.wiring.first_host(self._node(word)).key

    def _links(self, source: str, target: str) -> list[Link]:
        ends = self._node(source), self._node(target)
        if links := [ln for ln in self._lab.network.links if (ln.source, ln.target) == ends]:
            return links
        raise InputError(f"there is no link from {source!r} to {target!r}")


def _counts(report: Report, sockets: Sockets | None) -> str:
    sent = f"sent in {report.seconds:.1f} s, {report.lost}"
    if sockets is None:
        return f"{report.sent} packets {sent} lost"
    if not sockets.tcp:
        return f"{report.sent} packets {sent} lost, {report.reordered} reordered"
    return f"{report.sent} segments {sent} of them again, {report.unconnected} flows unconnected"


def _number(text: str, what: str, low: float, high: float) -> float:
    with suppress(ValueError):
        if low <= (number := float(text)) <= high:
            return number
    raise InputError(f"the {what} must be a number from {low:g} to {high:g}, not {text!r}")
