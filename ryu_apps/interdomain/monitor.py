"""Partial link monitoring beside any scheme, and the exchange of its results between domains."""

import logging
import secrets
import time
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

from rest_api.endpoints import ApiError, Call, Endpoint
from rest_api.routes import interdomain as models
from ryu_apps.control.driver import DeviceError
from ryu_apps.control.extension import Extension
from ryu_apps.interdomain.peering import FEED_PATH, Subscriber
from ryu_apps.interdomain.settings import MonitorSettings
from ryu_apps.platform.framework import hub
from ryu_apps.southbound.openflow.reading import read_ports
from te_core.errors import InputError, unknown
from te_core.interdomain.feed import Advertisement, Feed, FeedPage
from te_core.interdomain.monitor import Monitor, Port
from te_core.interdomain.routes import Border, widest_route
from te_core.model.network import Network
from te_core.targets.openflow.counters import PortCount

if TYPE_CHECKING:
    from ryu_apps.runtime import Runtime


class LinkMonitor(Extension[MonitorSettings]):
    section = "monitor"
    settings_type = MonitorSettings

    def __init__(self, runtime: "Runtime", settings: MonitorSettings) -> None:
        super().__init__(runtime, settings)
        self._prepare()

    @classmethod
    def check(cls, settings: MonitorSettings, network: Network) -> None:
        if settings.domain is not None:
            Monitor(network, settings.exits, Feed("", ""), settings.policy, settings)

    def start(self) -> None:
        if self._monitor is None:
            return
        if self.runtime.southbound is not self.runtime.fabric:
            self.runtime.events.warn("monitor", "without OpenFlow switches, nothing is advertised")
        else:
            self.spawn(self._watch, self._monitor)
        for subscriber in self._subscribers.values():
            self.spawn(subscriber.run, self.settings.interval)

    def reconfigure(self, settings: MonitorSettings) -> bool:
        """Start afresh, in a new epoch, but keep the endpoints that REST already serves."""
        self.stop()
        self.settings = settings
        self._prepare()
        self.start()
        return True

    def endpoints(self) -> Sequence[Endpoint]:
        return [
            Endpoint(
                "GET",
                "/v1/monitor",
                "The links being watched, and what monitoring has cost",
                self._state,
                models.MonitorState,
            ),
            Endpoint(
                "GET",
                "/v1/domains/abstraction",
                "The bandwidth between this domain's border nodes, as last advertised",
                self._abstraction,
                models.DomainAbstraction,
            ),
            Endpoint(
                "GET",
                FEED_PATH,
                "The advertisements after a sequence number",
                self._page,
                FeedPage,
                query=models.FeedQuery,
            ),
            Endpoint(
                "GET",
                "/v1/domains/peers",
                "What other domains advertise",
                self._peers,
                models.Peers,
            ),
            Endpoint(
                "GET",
                "/v1/domains/route",
                "The widest route between two border nodes, and whether a bandwidth fits",
                self._route,
                models.DomainRoute,
                query=models.RouteQuery,
            ),
        ]

    def _prepare(self) -> None:
        settings = self.settings
        self._feed = Feed(settings.domain or "", secrets.token_hex(8))
        self._monitor: Monitor | None = None
        if settings.domain is not None:
            network = self.runtime.network
            self._monitor = Monitor(network, settings.exits, self._feed, settings.policy, settings)
        self._subscribers = {
            peer.domain: Subscriber(peer, settings.peer_timeout, self.runtime.events)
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
            # A rate over a much shorter time would be mostly noise.
            interval = self.settings.interval
            hub.sleep(max(started + interval - time.monotonic(), interval / 2))

    def _take_readings(self, monitor: Monitor, now: float) -> None:
        network, switches = self.runtime.loop.network, self.runtime.fabric.switches
        if network is None:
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
        switches = dict(self.runtime.fabric.switches)
        numbers: dict[int, list[int]] = defaultdict(list)
        for port in ports:
            if port.node in switches:
                numbers[port.node].append(port.number)
        counts: dict[Port, PortCount] = {}

        def ask(node: int) -> None:
            try:
                answers = read_ports(switches[node].session, numbers[node])
            except DeviceError as error:
                self.runtime.events.warn("monitor", f"{switches[node].session.address}: {error}")
            else:
                counts.update({Port(node, number): count for number, count in answers.items()})

        for thread in [hub.spawn(ask, node) for node in numbers]:
            thread.wait()
        return counts, sum(map(len, numbers.values()))

    def _running(self) -> Monitor:
        if self._monitor is None:
            raise ApiError(409, "monitoring is off: [monitor] names no domain")
        return self._monitor

    def _state(self, call: Call) -> models.MonitorState:
        monitor, links = self._running(), self.runtime.network.links
        policy = monitor.policy
        watched = [links[link].id for link in policy.watched if link < len(links)]
        return models.MonitorState(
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

    def _abstraction(self, call: Call) -> dict[str, Any]:
        self._running()
        if self._feed.latest is None:
            raise ApiError(409, "nothing is advertised until every link has been measured")
        return {"domain": self._feed.domain, "epoch": self._feed.epoch, **dict(self._feed.latest)}

    def _page(self, call: Call) -> FeedPage:
        self._running()
        return self._feed.page(call.query.after, call.query.epoch)

    def _peers(self, call: Call) -> models.Peers:
        self._running()
        now, peers = time.monotonic(), []
        for domain, subscriber in self._subscribers.items():
            feed = subscriber.subscription
            current = feed.current(now)
            peers.append(
                models.Peer(
                    domain=domain,
                    state="silent" if feed.silent(now) else "up" if current else "waiting",
                    silence=None if feed.heard_at is None else now - feed.heard_at,
                    gaps=feed.gaps,
                    restarts=feed.restarts,
                    problem=subscriber.problem,
                    abstraction=current,
                )
            )
        return models.Peers(peers=peers)

    def _route(self, call: Call) -> models.DomainRoute:
        self._running()
        query, own, now = call.query, self._feed.domain, time.monotonic()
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
        return models.DomainRoute(
            available_bps=width,
            fits=bool(legs) and query.bandwidth_bps <= width,
            legs=[
                models.RouteLeg(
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
