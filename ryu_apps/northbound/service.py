"""The running controller, as the REST API's service. Whatever is dear to work out is cached."""

import time
from functools import lru_cache
from importlib.metadata import PackageNotFoundError, version
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import numpy as np

from rest_api.endpoints import JSON, ApiError, Reply
from rest_api.paging import PageQuery
from rest_api.routes import models
from rest_api.routes.service import Document
from ryu_apps.control.turns import Turn
from te_core.arrays import Floats, Ints, Mask
from te_core.dataplane.forwarding import ForwardingState
from te_core.dataplane.tables import detour_key
from te_core.model.documents import links_document, pair_paths, path_document
from te_core.model.network import Network
from te_core.model.observation import Observation
from te_core.model.partition import cut_off_pairs
from te_core.model.plan import Plan, Route
from te_core.model.routing import node_totals
from te_core.targets.openflow.rule_text import rule_text

if TYPE_CHECKING:
    from ryu_apps.runtime import Runtime

try:
    VERSION = version("edgesteer")
except PackageNotFoundError:
    VERSION = "unknown"

_STATUS_SHARE, _STATUS_LIFETIME = 0.02, 0.25


class RuntimeService:
    def __init__(self, runtime: "Runtime") -> None:
        self._runtime = runtime
        self._switches: dict[int, tuple[object, models.Switch]] = {}
        self._status: tuple[object, float, Reply] | None = None

    def status_reply(self) -> Reply:
        """The status as text. However many ask, making it takes a small share of the time.

        A turn, an event or the end of an update shows at once. Counts may lag by a moment.
        """
        loop, recent, now = self._runtime.loop, self._runtime.events.recent, time.monotonic()
        facts = loop.turn, loop.change and loop.change.update_seconds, recent and recent[-1].id
        if self._status is None or self._status[0] != facts or now >= self._status[1]:
            reply = Reply(self.status().model_dump_json().encode(), media_type=JSON)
            lifetime = min((time.monotonic() - now) / _STATUS_SHARE, _STATUS_LIFETIME)
            self._status = facts, now + lifetime, reply
        return self._status[2]

    def status(self) -> models.Status:
        runtime, network = self._runtime, self._network
        loop, switches = runtime.loop, self._all_switches()
        turn, change = loop.turn, loop.change
        return models.Status(
            version=VERSION,
            network=network.name,
            domain=getattr(runtime.config.sections.get("monitor"), "domain", None),
            scheme=turn.intent.scheme if turn else runtime.config.loop.scheme,
            interval=loop.interval,
            synced=all(switch.state == "synced" for switch in switches),
            frozen=bool(turn and turn.intent.frozen),
            turns=turn.number if turn else 0,
            plans=loop.plans,
            modifications=runtime.updater.modifications.total(),
            decision=turn.decision.reason if turn else None,
            problem=loop.problem,
            measurement_age=time.monotonic() - loop.observation.time if loop.observation else None,
            measured_mlu=measured_mlu(network, loop.observation),
            planned_mlu=turn.decision.expected.mlu if turn else None,
            igp_mlu=turn.decision.igp_mlu if turn else None,
            stages=models.Stages(
                measure=change.measure_seconds,
                decide=change.decide_seconds,
                update=change.update_seconds,
            )
            if change
            else None,
            unobserved_links=_unobserved_links(network, loop.observation),
            unprotected_links=_unprotected_links(network, loop.layout),
            unreachable=_unreachable(runtime.network, network),
            switches=switches,
        )

    def readiness(self) -> models.Health:
        self._in_force(status=503)
        if problem := self._runtime.loop.problem:
            raise ApiError(503, problem)
        # The route needs no token, so it counts switches and does not name them.
        if away := sum(switch.state in ("absent", "lost") for switch in self._all_switches()):
            raise ApiError(503, f"{away} of {len(self._network.nodes)} switches are out of reach")
        return models.Health()

    def topology(self) -> models.Topology:
        return _topology(self._network)

    def switches(self, query: PageQuery) -> Document:
        switches = self._all_switches()
        return query.page(len(switches), switches=switches[query.window])

    def rules(self, query: models.RulesQuery) -> Document:
        switch = self._runtime.fabric.switches.get(self._network.node_index(query.switch))
        if switch is None:
            raise ApiError(409, f"{query.switch} is not connected by OpenFlow")
        held = switch.rules
        every: Any = chain(sorted(held.flows.items(), key=_table_order), held.groups.items())
        window = islice(chain(every, held.meters.items()), query.offset, query.window.stop)
        rules = [
            {"kind": type(rule).__name__.lower(), "text": rule_text(key, rule)}
            for key, rule in window
        ]
        total = len(held.flows) + len(held.groups) + len(held.meters)
        return query.page(total, switch=query.switch, rules=rules)

    def link_loads(self, query: PageQuery) -> Document:
        loop = self._runtime.loop
        links = _link_loads(self._network, loop.observation, loop.turn)
        return query.page(len(links), links=links[query.window])

    def push_loads(self, pushed: models.PushedLoads) -> None:
        self._runtime.loop.pushed_loads.push(pushed.loads, pushed.seconds, time.monotonic())

    def demands(self, query: models.PairFilter) -> Document:
        observation, names = self._runtime.loop.observation, self._network.names
        matrix = observation.demands if observation else np.zeros((0, 0))
        pairs = np.argwhere(matrix)
        pairs = pairs[self._chosen(query, pairs[:, 0], pairs[:, 1])]
        demands = [
            {"source": names[s], "destination": names[d], "rate_bps": matrix[s, d]}
            for s, d in pairs[query.window].tolist()
        ]
        return query.page(len(pairs), demands=demands)

    def plan(self, query: models.PairFilter) -> Document:
        (turn, layout), network = self._in_force(), self._network
        states, routes = _forwarding_states(network, layout), layout.plan.routes
        states = states[self._chosen(query, states[:, 1], states[:, 0])]
        paths = np.flatnonzero(self._chosen(query, routes.sources, routes.destinations))
        first, last = (max(end - len(states), 0) for end in (query.offset, query.window.stop))
        return query.page(
            len(states) + len(paths),
            scheme=turn.intent.scheme,
            mlu=turn.decision.expected.mlu,
            igp_mlu=turn.decision.igp_mlu,
            lower_bound=turn.decision.lower_bound,
            splits=[_split(network, layout.plan, *at) for at in states[query.window].tolist()],
            paths=[path_document(network, route) for route in routes.select(paths[first:last])],
        )

    def route(self, query: models.PairQuery) -> Document:
        network, observation = self._network, self._runtime.loop.observation
        pair = network.node_index(query.source), network.node_index(query.destination)
        turn, layout = self._in_force()
        utilisation = measured_loads(network, observation) / network.capacities

        def paths(plan: Plan) -> list[dict[str, Any]]:
            return [
                _pair_path(network, path, utilisation) for path in pair_paths(network, plan, *pair)
            ]

        counted = observation if network.controlled[pair[0]] else None
        return {
            **query.model_dump(),
            "rate_bps": counted.demands[pair] if counted else None,
            "limit_bps": layout.tables[pair[0]].limits.get(pair[1]),
            "pinned": bool(turn.intent.pins.pairs(len(network.nodes))[pair]),
            "paths": paths(layout.plan),
            "igp_paths": paths(Plan.igp(network)),
        }

    def scheme(self) -> models.SchemeState:
        loop = self._runtime.loop
        if loop.turn is None:
            return models.SchemeState(scheme=self._runtime.config.loop.scheme, state={})
        # Describing may wait for a turn, which may be another scheme's.
        state = loop.describe()
        return models.SchemeState(scheme=loop.turn.intent.scheme, state=state)

    @property
    def _network(self) -> Network:
        return self._runtime.loop.network or self._runtime.network

    def _in_force(self, status: int = 409) -> tuple[Turn, ForwardingState]:
        loop = self._runtime.loop
        if loop.turn is None or loop.layout is None:
            raise ApiError(status, "there is no plan until the switches have connected")
        return loop.turn, loop.layout

    def _chosen(self, query: models.PairFilter, sources: Ints, destinations: Ints) -> Mask:
        chosen = np.ones(len(sources), dtype=np.bool_)
        for name, nodes in ((query.source, sources), (query.destination, destinations)):
            if name is not None:
                chosen &= nodes == self._network.node_index(name)
        return chosen

    def _all_switches(self) -> list[models.Switch]:
        updater, switches = self._runtime.updater, []
        for index, node in enumerate(self._network.nodes):
            device, state = updater.device(index), updater.reconciler.state(index)
            count, problem = updater.modifications[index], updater.problems.get(index)
            facts = node, device, state, count, problem
            known = self._switches.get(index)
            if known is None or known[0] != facts:
                switch = models.Switch(
                    name=node.name,
                    dpid=f"{node.dpid:016x}",
                    state=state,
                    modifications=count,
                    problem=problem,
                    **(device.describe() if device else {}),
                )
                known = self._switches[index] = facts, switch
            switches.append(known[1])
        return switches


def measured_loads(network: Network, observation: Observation | None) -> Floats:
    """Each link's load, or NaN."""
    if observation is None or observation.link_loads is None:
        return np.full(len(network.links), np.nan)
    return observation.link_loads


def measured_mlu(network: Network, observation: Observation | None) -> float | None:
    """The highest utilisation among the links that are observed, if any is."""
    utilisation = measured_loads(network, observation) / network.capacities
    return None if np.isnan(utilisation).all() else float(np.nanmax(utilisation))


def _table_order(flow: Any) -> tuple[int, int]:
    return flow[0].table, -flow[0].priority


@lru_cache(maxsize=1)
def _topology(network: Network) -> models.Topology:
    nodes = [
        models.Node(
            name=node.name,
            dpid=f"{node.dpid:016x}",
            controlled=node.controlled,
            border=node.border,
            transit=bool(transit),
            role=node.role,
            prefixes=list(map(str, node.prefixes)),
            host_port=node.host_port,
            position=node.position,
        )
        for node, transit in zip(network.nodes, network.transit, strict=True)
    ]
    links = [
        models.Link(
            id=link.id,
            source=link.source,
            target=link.target,
            capacity_bps=link.capacity,
            up=link.up,
            weight=link.weight,
            delay=link.delay,
            from_port=link.source_port,
            to_port=link.target_port,
        )
        for link in network.links
    ]
    return models.Topology(name=network.name, nodes=nodes, links=links)


@lru_cache(maxsize=1)
def _link_loads(
    network: Network, observation: Observation | None, turn: Turn | None
) -> list[models.LinkLoad]:
    links = links_document(network, measured_loads(network, observation))
    planned = turn.decision.expected.loads.tolist() if turn else [None] * len(links)
    return [
        models.LinkLoad(**link, planned_bps=load) for link, load in zip(links, planned, strict=True)
    ]


@lru_cache(maxsize=1)
def _unobserved_links(network: Network, observation: Observation | None) -> list[str]:
    unobserved = np.flatnonzero(np.isnan(measured_loads(network, observation)))
    return [network.links[link].id for link in unobserved.tolist()]


@lru_cache(maxsize=1)
def _unprotected_links(network: Network, layout: ForwardingState | None) -> list[str]:
    return [
        link.id
        for index, link in enumerate(network.links)
        if link.up
        and not (
            layout and detour_key(network, index) in layout.tables[network.tails[index]].entries
        )
    ]


@lru_cache(maxsize=1)
def _unreachable(configured: Network, network: Network) -> dict[str, list[str]]:
    unreachable: dict[str, list[str]] = {}
    for source, destination in cut_off_pairs(configured, network):
        unreachable.setdefault(network.names[source], []).append(network.names[destination])
    return unreachable


@lru_cache(maxsize=1)
def _forwarding_states(network: Network, layout: ForwardingState) -> Ints:
    """Each (destination, node) that has a split."""
    return np.argwhere(node_totals(network, layout.plan.splits))


def _split(network: Network, plan: Plan, destination: int, node: int) -> dict[str, Any]:
    row = plan.splits[destination]
    return {
        "node": network.names[node],
        "destination": network.names[destination],
        "next": {network.links[link].id: row[link] for link in network.outgoing[node] if row[link]},
    }


def _pair_path(network: Network, path: Route, utilisation: Floats) -> dict[str, Any]:
    links = list(path.links)
    along = utilisation[links]
    return {
        **path_document(network, path),
        "nodes": [network.names[node] for node in [path.source, *network.heads[links]]],
        "delay": network.delays[links].sum(),
        "utilisation": None if np.isnan(along).all() else np.nanmax(along),
    }
