"""Probes the multihoming scheme's paths, and serves what they show."""

import secrets
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from ipaddress import ip_address
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, IPvAnyAddress

from rest_api.endpoints import ApiError, Endpoint
from rest_api.routes import multihoming as routes
from ryu_apps.control import Describe, Extension, LoopControl, Ports, installed_fractions
from ryu_apps.platform.framework import hub
from te_core.control import Configured, EventSink, Intent, PositiveDuration, Section, Turn
from te_core.errors import InputError
from te_core.model import Address, Network, Observation, Route
from te_core.schemes.multihoming.paths import controlled_sites, egress_paths
from te_core.schemes.multihoming.probe_frames import probe_flows
from te_core.schemes.multihoming.prober import SMALLEST_PROBE, UNMEASURED, ProbeOptions, Prober
from te_core.targets.openflow.rules import Flow, FlowKey

_SCHEME = "multihoming"
_DEFAULT = ProbeOptions()
_IDLE_SECONDS = 0.25


def _addresses(value: Any) -> Any:
    words = value.replace(",", " ").split() if isinstance(value, str) else value
    return [ip_address(word) for word in words]


class ProbeSettings(Section):
    interval: Annotated[PositiveDuration, Field(ge=0.01)] = _DEFAULT.interval
    timeout: Annotated[PositiveDuration, Field(le=10)] = _DEFAULT.timeout
    window: int = Field(_DEFAULT.window, ge=10, le=1000)
    size: int = Field(_DEFAULT.size, ge=SMALLEST_PROBE, le=1500)
    budget: float = Field(_DEFAULT.budget, gt=0, le=0.5)
    max_rate: float = Field(_DEFAULT.max_rate, gt=0)
    port: int = Field(_DEFAULT.port, ge=1, le=65535)
    targets: Annotated[tuple[IPvAnyAddress, ...], BeforeValidator(_addresses)] = ()

    def options(self, network: Network) -> ProbeOptions:
        targets: dict[str, Address] = {}
        for address in self.targets:
            name = _internet_destination(network, address)
            if targets.setdefault(name, address) != address:
                raise InputError(f"the targets {targets[name]} and {address} are both in {name!r}")
        return ProbeOptions(**self.model_dump(exclude={"targets"}), targets=targets)


class Multihoming(Extension[ProbeSettings]):
    section = "probes"

    configured: Configured
    loop: LoopControl
    describe: Describe
    ports: Ports
    events: EventSink

    def __post_init__(self) -> None:
        self.reconfigure(self.settings)

    @classmethod
    def check(cls, settings: Any, network: Network) -> None:
        settings.options(network)

    def start(self) -> None:
        self.spawn(self._run)

    def reconfigure(self, settings: ProbeSettings) -> bool:
        network = self.configured.network
        self.settings = settings
        self._prober = Prober(network, settings.options(network), secrets.token_bytes(32))
        return True

    def flows(self, node: int) -> Mapping[FlowKey, Flow]:
        return probe_flows(self.configured.network, node, self.settings.port)

    def packet_in(self, node: int, port: int, frame: bytes) -> None:
        if self.configured.network.nodes[node].role == "site":
            self._prober.receive(node, port, frame, time.monotonic())

    def observe(self, observation: Observation) -> Observation:
        if not controlled_sites(self.configured.network):
            return observation
        # List unmeasured paths too. Given no qualities, the scheme would use its offline model.
        unmeasured = dict.fromkeys(egress_paths(self.configured.network).keys, UNMEASURED)
        return replace(observation, qualities=unmeasured | self._prober.qualities(time.monotonic()))

    def turned(self, turn: Turn) -> None:
        prober, unaddressed = self._prober, self._prober.unaddressed
        prober.follow(self._routes_to_probe(turn.intent), time.monotonic())
        for pair in sorted(prober.unaddressed - unaddressed):
            source, destination = (prober.network.names[node] for node in pair)
            self.events.warn(
                "not-probed",
                f"{source} has no address to probe in {destination}, so their split stays as it "
                "is; name an Internet destination's in [probes] targets",
            )

    def endpoints(self) -> list[Endpoint]:
        return routes.endpoints(self._paths, self._report)

    def _routes_to_probe(self, intent: Intent) -> Iterator[Route]:
        """The scheme's routes whose end switches are connected, and whose pair is not pinned.

        They are not taken from the installed plan, which lacks unused routes after a restart.
        """
        if intent.scheme != _SCHEME:
            return
        nodes, connected = intent.network.nodes, self.ports.switches
        pinned = intent.pins.pairs(len(nodes))
        for route in egress_paths(intent.network).routes:
            heard = route.destination in connected or nodes[route.destination].role == "internet"
            if route.source in connected and heard and not pinned[route.source, route.destination]:
                yield route

    def _run(self) -> None:
        while True:
            wait = self._prober.next_due - time.monotonic()
            # Even a sleep of zero yields, so that the probes just queued are sent.
            hub.sleep(min(max(wait, 0), _IDLE_SECONDS))
            now = time.monotonic()
            send = self.ports.send_frame
            if self._prober.next_due <= now and self._prober.send_next(send, now):
                self.loop.replan("a path fell silent", forced=False)

    def _require_scheme(self) -> None:
        if self.loop.scheme != _SCHEME:
            raise ApiError(409, f"the {_SCHEME} scheme is not running")

    def _paths(self) -> dict[str, Any]:
        self._require_scheme()
        paths, network = self.describe().get("paths", []), self.configured.network
        installed = installed_fractions(self.loop)
        echoed = {node.name for node in network.nodes if node.role == "internet"}
        return {
            "paths": [
                {
                    **path,
                    "round_trip": path["destination"] in echoed,
                    "installed_fraction": installed.get(
                        (path["source"], path["destination"], path["tag"]), 0.0
                    ),
                }
                for path in paths
            ]
        }

    def _report(self) -> dict[str, Any]:
        self._require_scheme()
        prober, names = self._prober, self._prober.network.names
        shares = prober.link_loads / prober.network.capacities
        return {
            "probes_per_second": prober.rate,
            "overhead_bps": prober.rate * 8 * prober.options.size,
            "highest_link_share": float(shares.max(initial=0.0)),
            "longest_interval": prober.longest_interval,
            **{name: prober.counts[name] for name in ("sent", "received", "late", "forged")},
            "not_probed": [
                {"source": names[source], "destination": names[destination]}
                for source, destination in sorted(prober.unaddressed)
            ],
        }


def _internet_destination(network: Network, address: Address) -> str:
    """The name of the node that traffic to `address` goes to."""
    owners = [(p.prefixlen, node) for node in network.nodes for p in node.prefixes if address in p]
    owner = max(owners, key=lambda match: match[0])[1] if owners else None
    if owner is None or owner.role != "internet":
        raise InputError(f"the target {address} is not in a node with 'role: internet'")
    return owner.name
