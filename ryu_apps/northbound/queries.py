"""Answers for the routes about the network, its traffic and the plan. Costly parts are cached."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np

from rest_api.endpoints import ApiError, Document
from rest_api.paging import PageQuery
from rest_api.routes import network as models
from rest_api.routes.plan import PairQuery, RulesQuery
from ryu_apps.control import Describe, LoopView
from ryu_apps.northbound.status import NO_PLAN
from ryu_apps.southbound.openflow.switch import Switch
from te_core.arrays import Floats, Ints, Mask
from te_core.control import Configured, Turn, measured_loads
from te_core.control.discovery.merging import CapacitySource
from te_core.dataplane.forwarding import ForwardingState
from te_core.model import Attachment, Network, Observation, Plan, Route
from te_core.model.documents import links_document, pair_paths, path_document
from te_core.model.routing import node_totals
from te_core.targets.openflow.rule_text import rule_text


@dataclass(eq=False)
class Queries:
    configured: Configured
    loop: LoopView
    describe: Describe
    switches: Mapping[int, Switch]
    #: Takes bit/s by link id, the seconds that they are averaged over, and the time.
    take_loads: Callable[[Mapping[str, float], float, float], None]

    def topology(self) -> models.Topology:
        configured = self.configured
        sources = tuple(configured.capacity_sources.items())
        return _topology(self.loop.network, configured.network, sources)

    def rules(self, query: RulesQuery) -> Document:
        switch = self.switches.get(self.loop.network.node_index(query.switch))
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
        loop = self.loop
        links = _link_loads(self.loop.network, loop.observation, loop.turn)
        return query.page(len(links), links=links[query.window])

    def push_loads(self, pushed: models.PushedLoads) -> None:
        self.take_loads(pushed.loads, pushed.seconds, time.monotonic())

    def demands(self, query: models.PairFilter) -> Document:
        observation, names = self.loop.observation, self.loop.network.names
        matrix = observation.demands if observation else np.zeros((0, 0))
        pairs = np.argwhere(matrix)
        pairs = pairs[self._chosen(query, pairs[:, 0], pairs[:, 1])]
        demands = [
            {"source": names[s], "destination": names[d], "rate_bps": matrix[s, d]}
            for s, d in pairs[query.window].tolist()
        ]
        return query.page(len(pairs), demands=demands)

    def plan(self, query: models.PairFilter) -> Document:
        (turn, forwarding), network = self._in_force(), self.loop.network
        states, routes = _split_positions(network, forwarding), forwarding.plan.routes
        states = states[self._chosen(query, states[:, 1], states[:, 0])]
        paths = np.flatnonzero(self._chosen(query, routes.sources, routes.destinations))
        first, last = (max(end - len(states), 0) for end in (query.offset, query.window.stop))
        return query.page(
            len(states) + len(paths),
            scheme=turn.intent.scheme,
            mlu=turn.decision.expected.mlu,
            igp_mlu=turn.decision.igp_mlu,
            lower_bound=turn.decision.lower_bound,
            splits=[_split(network, forwarding.plan, *at) for at in states[query.window].tolist()],
            paths=[path_document(network, route) for route in routes.select(paths[first:last])],
        )

    def route(self, query: PairQuery) -> Document:
        network, observation = self.loop.network, self.loop.observation
        pair = network.node_index(query.source), network.node_index(query.destination)
        turn, forwarding = self._in_force()
        utilisation = measured_loads(network, observation) / network.capacities

        def paths(plan: Plan) -> list[dict[str, Any]]:
            return [_pair_path(network, p, utilisation) for p in pair_paths(network, plan, *pair)]

        counted = observation if network.controlled[pair[0]] else None
        return {
            **query.model_dump(),
            "rate_bps": counted.demands[pair] if counted else None,
            "limit_bps": forwarding.tables[pair[0]].limits.get(pair[1]),
            "pinned": bool(turn.intent.pins.pairs(len(network.nodes))[pair]),
            "paths": paths(forwarding.plan),
            "igp_paths": paths(Plan.igp(network)),
        }

    def scheme(self) -> Document:
        # Read the name afterwards, since `describe` may wait for a turn that changes the scheme.
        state = self.describe() if self.loop.turn else {}
        return {"scheme": self.loop.scheme, "state": state}

    def _in_force(self) -> tuple[Turn, ForwardingState]:
        loop = self.loop
        if loop.turn is None or loop.forwarding is None:
            raise ApiError(409, NO_PLAN)
        return loop.turn, loop.forwarding

    def _chosen(self, query: models.PairFilter, sources: Ints, destinations: Ints) -> Mask:
        chosen = np.ones(len(sources), dtype=np.bool_)
        for name, nodes in ((query.source, sources), (query.destination, destinations)):
            if name is not None:
                chosen &= nodes == self.loop.network.node_index(name)
        return chosen


def _table_order(flow: Any) -> tuple[int, int]:
    return flow[0].table, -flow[0].priority


@lru_cache(maxsize=1)
def _topology(
    network: Network, configured: Network, sources: tuple[tuple[str, CapacitySource], ...]
) -> models.Topology:
    overridden = np.flatnonzero(network.capacities != configured.capacities).tolist()
    source_of = dict(sources)
    source_of.update((network.links[link].id, "override") for link in overridden)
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
            attachments=None if node.any_port else list(map(_attachment, node.edge)),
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
            capacity_source=source_of.get(link.id, "file"),
            mtu=link.mtu or None,
        )
        for link in network.links
    ]
    return models.Topology(name=network.name, nodes=nodes, links=links)


def _attachment(attachment: Attachment) -> models.Attachment:
    return models.Attachment(
        port=attachment.port,
        prefixes=list(map(str, attachment.prefixes)),
        mac=attachment.mac or None,
        router=attachment.router and str(attachment.router),
    )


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
def _split_positions(network: Network, forwarding: ForwardingState) -> Ints:
    """Each (destination, node) that has a split."""
    return np.argwhere(node_totals(network, forwarding.plan.splits))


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
