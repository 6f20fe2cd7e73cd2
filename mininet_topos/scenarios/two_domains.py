"""Two domains with a controller each. Congestion in one changes the other's answer to a query."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from mininet_topos.builtin import resolve
from mininet_topos.controller import Controller
from mininet_topos.lab import Lab
from mininet_topos.sandbox.tcp_relay import LOOPBACK
from mininet_topos.scenarios import Options, Outcome, Screen
from mininet_topos.scenarios._display import LinkTable, announce
from mininet_topos.waiting import wait_until
from te_core.formats import load_network
from te_core.model import Link, Network, Node
from te_core.schemes.registry import check_installable
from te_core.units import format_rate

CAPACITY = 10e6
SOURCE, TARGET = "STTLng", "Princeton"
REQUEST = 4e6
# Each domain's built-in network, and its border nodes.
_DOMAINS = {
    "west": ("abilene", (SOURCE, "NYCMng", "HSTNng")),
    "east": ("nsfnet", ("Seattle", "Houston", TARGET)),
}
_INTERCONNECTS = (("NYCMng", "Seattle"), ("HSTNng", "Houston"))
_PORTS = {"west": (6653, 8080), "east": (6654, 8081)}
_MONITOR = {"interval": 0.5, "hold_down": 1, "sweep": 10, "peer_timeout": 2}
_DEFAULT_SECONDS = 20.0
_MEASURING_SECONDS = 1.0
# Ends the traffic even if a controller never answers as expected.
_SLACK_SECONDS = 120.0


@dataclass(frozen=True)
class TwoDomains:
    lab: Lab
    west: Controller
    east: Controller

    def ask_west(self) -> dict[str, Any]:
        """West's answer to a route query for `TARGET`, on the far side of the east domain."""
        query = {"from": SOURCE, "to_domain": "east", "to": TARGET, "bandwidth_bps": REQUEST}
        return dict(self.west.get("/v1/domains/route?" + urlencode(query)))

    def traffic_into(self, node: str, share: float) -> dict[tuple[str, str], float]:
        """Demands that fill this share of every link into an eastern node."""
        links = self.east.network.links
        return {(link.source, node): share * CAPACITY for link in links if link.target == node}

    def restart_east(self) -> None:
        self.east.start()
        self.lab.connect(*self.east.network.names)


def joined_networks() -> tuple[Network, dict[str, Network]]:
    """Both domains as one lab, and each as its own controller knows it. Borders are controlled."""
    nodes, links, members = [], [], {}
    for domain, (name, borders) in _DOMAINS.items():
        network = load_network(resolve(name))
        members[domain] = set(network.names)
        for node in network.nodes:
            border = node.name in borders
            nodes.append(Node(node.name, controlled=border, position=node.position, border=border))
        links += [Link(ln.source, ln.target, CAPACITY, ln.weight) for ln in network.links]
    for ends in _INTERCONNECTS:
        links += [Link(ends[0], ends[1], CAPACITY), Link(ends[1], ends[0], CAPACITY)]
    whole = Network(nodes, links, "two-domains")
    return whole, {
        domain: Network(
            [node for node in whole.nodes if node.name in names],
            [link for link in whole.links if {link.source, link.target} <= names],
            domain,
        )
        for domain, names in members.items()
    }


@contextmanager
def two_domains(
    options: Options, open_lab: Callable[..., Lab] = Lab, **monitor: Any
) -> Iterator[TwoDomains]:
    """The lab, with both controllers running and subscribed to each other."""
    whole, domains = joined_networks()
    scheme = options.scheme or "igp"
    addresses: dict[str, str] = {}
    for domain, network in domains.items():
        check_installable(scheme, network)
        addresses |= dict.fromkeys(network.names, f"{LOOPBACK}:{_PORTS[domain][0]}")
    with ExitStack() as stack:
        lab = stack.enter_context(open_lab(whole, openflow=options.openflow, controller=addresses))
        controllers = []
        for domain, other in (("west", "east"), ("east", "west")):
            own = domains[domain].names
            exits = [
                f"{link.source} {other} {link.target} {link.capacity:.0f} {link.source_port}"
                for link in whole.links
                if link.source in own and link.target not in own
            ]
            section = {"domain": domain, "exits": "\n  ".join(exits), **_MONITOR, **monitor}
            section["peers"] = f"{other} http://{LOOPBACK}:{_PORTS[other][1]}"
            controller = Controller(
                lab.sandbox,
                domains[domain],
                {"monitor": section, f"scheme.{scheme}": options.settings},
                name=domain,
                openflow_port=_PORTS[domain][0],
                rest_port=_PORTS[domain][1],
                scheme=scheme,
                interval=2,
            )
            controllers.append(stack.enter_context(controller))
        lab.connect()
        for controller in controllers:
            controller.wait_synced()
        yield TwoDomains(lab, *controllers)


def run(options: Options, screen: Screen) -> Outcome:
    options.only_raw_traffic()
    seconds = options.seconds or _DEFAULT_SECONDS
    with two_domains(options) as both:
        screen.say("Two controllers are up: west has Abilene, and east has NSFNET.")
        announce(both.lab, both.west, screen)
        announce(both.lab, both.east, screen)
        display = _Display(both, screen)
        traffic = both.lab.play(both.traffic_into(TARGET, 0.3), seconds + _SLACK_SECONDS)
        screen.say(f"Asking west for {format_rate(REQUEST)} from {SOURCE} to {TARGET}.")
        screen.say("Starting light traffic. On links that east does not watch, a sweep finds it.")
        # 70% is free, but east does not update an advertisement that is within its threshold.
        display.expect("light traffic", lambda width: REQUEST <= width < 0.9 * CAPACITY)
        baseline = display.watch("light", seconds / 3)

        screen.say(f"Congesting the links into {TARGET}, which west knows nothing of.")
        traffic.change(both.traffic_into(TARGET, 0.8))
        display.expect("east congested", lambda width: 0 < width < REQUEST)
        final = display.watch("congested", seconds / 3)
        planned, monitor = both.east.status()["planned_mlu"], both.east.get("/v1/monitor")
        screen.say(
            f"East watches {monitor['monitoring_ratio']:.0%} of its links. With its surveys, it "
            f"has sent {monitor['read_ratio']:.0%} of the requests that watching all would take."
        )

        screen.say("Stopping east's controller. Its switches go on forwarding.")
        both.east.stop()
        display.expect("east silent", lambda width: width == 0)
        screen.say("Starting it again.")
        both.restart_east()
        display.expect("east restarted", lambda width: width > 0)
        report = traffic.stop()
    more = {"answers": display.answers, "monitor": monitor}
    return Outcome(baseline, final, planned, report.sent, report.lost, more)


class _Display:
    def __init__(self, both: TwoDomains, screen: Screen) -> None:
        self.answers: list[Mapping[str, Any]] = []
        self._both, self._screen = both, screen
        self._links = LinkTable(both.lab.network, screen)

    def expect(self, phase: str, wanted: Callable[[float], bool]) -> None:
        """Wait until the bandwidth in west's answer satisfies `wanted`, and show the answer."""
        started = time.monotonic()
        answer = wait_until(
            lambda: each if wanted((each := self._both.ask_west())["available_bps"]) else None,
            f"west's answer with {phase}",
            timeout=40,
            interval=0.1,
        )
        self.answers.append({"phase": phase, "seconds": time.monotonic() - started, **answer})
        rows = [
            [
                each["phase"],
                format_rate(each["available_bps"]),
                "yes" if each["fits"] else "no",
                f"{each['seconds']:.1f} s",
            ]
            for each in self.answers
        ]
        self._screen.table("West's answer", ["When", ">Widest", "Fits", ">After"], rows)

    def watch(self, heading: str, seconds: float) -> float:
        """Show the links' loads for a while. Returns the last MLU."""
        for _ in range(max(round(seconds / _MEASURING_SECONDS), 1)):
            mlu = self._links.show(heading, self._both.lab.measure_loads(_MEASURING_SECONDS))
        return mlu
