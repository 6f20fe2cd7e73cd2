"""Partial link monitoring beside any scheme, and the exchange of its results between domains."""

import logging
import secrets
import time
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from rest_api.endpoints import ApiError, Endpoint
from rest_api.routes import interdomain as routes
from ryu_apps.control import DeviceError, Extension, LoopView
from ryu_apps.interdomain.peering import Subscriber
from ryu_apps.interdomain.settings import MonitorSettings
from ryu_apps.platform.framework import hub
from ryu_apps.southbound.openflow.reading import read_ports
from ryu_apps.southbound.openflow.switch import Switch
from te_core.control import Configured, EventSink
from te_core.errors import InputError, unknown
from te_core.interdomain.feed import Advertisement, Feed, FeedPage
from te_core.interdomain.monitor import Monitor, Port
from te_core.interdomain.routes import Border, widest_route
from te_core.model import Network
from te_core.targets.openflow.counters import PortCount


class LinkMonitor(Extension[MonitorSettings]):
    section = "monitor"

    configured: Configured
    loop: LoopView
    switches: Mapping[int, Switch]
    #: Whether the devices are OpenFlow switches. No others have ports to read.
    openflow: bool
    events: EventSink

    def __post_init__(self) -> None:
        self._reset()

    @classmethod
    def check(cls, settings: MonitorSettings, network: Network) -> None:
        if settings.domain is not None:
            Monitor(network, settings.exits, Feed("", ""), settings.policy, settings)

    def start(self) -> None:
        if self._monitor is None:
            return
        if not self.openflow:
            self.events.warn("monitor", "without OpenFlow switches, nothing is advertised")
        else:
            self.spawn(self._watch, self._monitor)
        for subscriber in self._subscribers.values():
            self.spawn(subscriber.run, self.settings.interval)

    def reconfigure(self, settings: MonitorSettings) -> bool:
        """Start afresh, in a new epoch, but keep the endpoints that REST already serves."""
        self.stop()
        self.settings = settings
        self._reset()
        self.start()
        return True

    def endpoints(self) -> list[Endpoint]:
        return routes.endpoints(self)

    def _reset(self) -> None:
        settings = self.settings
        self._feed = Feed(settings.domain or "", secrets.token_hex(8))
        self._monitor: Monitor | None = None
        if settings.domain is not None:
            network = self.configured.network
            self._monitor = Monitor(network, settings.exits, self._feed, settings.policy, settings)
        self._subscribers = {
            peer.domain: Subscriber(peer, settings.peer_timeout, self.events)
            for peer in settings.peers
        }
        self._intervals = self._requests = 0

    def _watch(self, monitor: Monitor) -> None:
        while True:
            started = time.monotonic()
            try:
                self._take_readings(monitor, started)
            except Exception:
                logging.getLogger("edgesteer").exception("the link monitor hit an error")
            # Wait at least half an interval, since a rate over a shorter time is mostly noise.
            interval = self.settings.interval
            hub.sleep(max(started + interval - time.monotonic(), interval / 2))

    def _take_readings(self, monitor: Monitor, now: float) -> None:
        network, switches = self.loop.network, self.switches
        if self.loop.turn is None:
            return
        dead = [
            port
            for port in monitor.ports.values()
            if port.node not in switches or not switches[port.node].session.port_is_up(port.number)
        ]
        monitor.follow(network, dead)
        counts, asked = self._read(monitor.due(now))
        baselines, also_asked = self._read(monitor.take(now, counts))
        monitor.prime(now, baselines)
        self._intervals += 1
        self._requests += asked + also_asked

    def _read(self, ports: Collection[Port]) -> tuple[dict[Port, PortCount], int]:
        """The counters of those ports that answer, and the number of requests sent."""
        switches = dict(self.switches)
        numbers: dict[int, list[int]] = defaultdict(list)
        for port in ports:
            if port.node in switches:
                numbers[port.node].append(port.number)
        counts: dict[Port, PortCount] = {}

        def ask(node: int) -> None:
            try:
                answers = read_ports(switches[node].session, numbers[node])
            except DeviceError as error:
                self.events.warn("monitor", f"{switches[node].session.address}: {error}")
            else:
                counts.update({Port(node, number): count for number, count in answers.items()})

        for thread in [hub.spawn(ask, node) for node in numbers]:
            thread.wait()
        return counts, sum(map(len, numbers.values()))

    def _running(self) -> Monitor:
        if self._monitor is None:
            raise ApiError(409, "monitoring is off: [monitor] names no domain")
        return self._monitor

    def state(self) -> routes.MonitorState:
        monitor, links = self._running(), self.configured.network.links
        policy = monitor.policy
        watched = [links[link].id for link in policy.watched if link < len(links)]
        return routes.MonitorState(
            domain=self._feed.domain,
            policy=self.settings.policy,
            links=len(monitor.ports),
            watched=watched,
            monitoring_ratio=len(watched) / max(len(links), 1),
            intervals=self._intervals,
            requests=self._requests,
            read_ratio=self._requests / max(len(monitor.ports) * self._intervals, 1),
            surveys=policy.surveys,
            advertisements=policy.advertisements,
            survey_age=time.monotonic() - policy.surveyed_at if policy.surveys else None,
        )

    def abstraction(self) -> dict[str, Any]:
        self._running()
        if self._feed.latest is None:
            raise ApiError(409, "nothing is advertised until every link has been measured")
        return {"domain": self._feed.domain, "epoch": self._feed.epoch, **dict(self._feed.latest)}

    def feed(self, query: routes.FeedQuery) -> FeedPage:
        self._running()
        return self._feed.page(query.after, query.epoch)

    def peers(self) -> routes.Peers:
        self._running()
        now, peers = time.monotonic(), []
        for domain, subscriber in self._subscribers.items():
            feed = subscriber.subscription
            current = feed.current(now)
            peers.append(
                routes.Peer(
                    domain=domain,
                    state="silent" if feed.silent(now) else "up" if current else "waiting",
                    silence=None if feed.heard_at is None else now - feed.heard_at,
                    gaps=feed.gaps,
                    restarts=feed.restarts,
                    problem=subscriber.problem,
                    abstraction=current,
                )
            )
        return routes.Peers(peers=peers)

    def route(self, query: routes.RouteQuery) -> routes.DomainRoute:
        self._running()
        own, now = self._feed.domain, time.monotonic()
        heard: dict[str, Advertisement | None] = {own: self._feed.latest}
        heard |= {name: each.subscription.current(now) for name, each in self._subscribers.items()}
        known = {name: each for name, each in heard.items() if each is not None}
        source = Border(query.from_domain or own, query.source)
        target = Border(query.to_domain or own, query.target)
        for domain, node in (source, target):
            if domain not in heard:
                raise ApiError(404, unknown("domain", domain, heard))
            if domain in known and node not in known[domain].borders:
                raise ApiError(404, unknown("border node", node, known[domain].borders))
        if source == target:
            raise InputError("from and to are the same node")
        legs = widest_route(known, source, target)
        width = min((leg.available_bps for leg in legs), default=0.0)
        return routes.DomainRoute(
            available_bps=width,
            fits=bool(legs) and query.bandwidth_bps <= width,
            legs=[
                routes.RouteLeg(
                    from_domain=leg.source.domain,
                    source=leg.source.node,
                    to_domain=leg.target.domain,
                    target=leg.target.node,
                    available_bps=leg.available_bps,
                )
                for leg in legs
            ],
            missing_domains=[name for name in heard if name not in known],
        )
