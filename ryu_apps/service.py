"""The running controller, as the REST API's service."""

import time
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING

import numpy as np

from rest_api import models
from rest_api.endpoints import ApiError
from te_core.arrays import Floats
from te_core.dataplane.tables import detour_key
from te_core.documents import links_document, path_document, splits_document
from te_core.network import Network
from te_core.partition import cut_off_pairs

if TYPE_CHECKING:
    from ryu_apps.runtime import Runtime

try:
    VERSION = version("edgesteer")
except PackageNotFoundError:
    VERSION = "unknown"


class RuntimeService:
    def __init__(self, runtime: "Runtime") -> None:
        self._runtime = runtime

    def status(self) -> models.Status:
        runtime, network = self._runtime, self._network
        loop, updater = runtime.loop, runtime.updater
        turn, change, loads = loop.turn, loop.change, self._loads
        observed = ~np.isnan(loads)
        return models.Status(
            version=VERSION,
            network=network.name,
            scheme=turn.intent.scheme if turn else runtime.config.loop.scheme,
            interval=loop.interval,
            synced=updater.reconciler.synced,
            turns=turn.number if turn else 0,
            plans=loop.plans,
            modifications=updater.modifications.total(),
            decision=turn.decision.reason if turn else None,
            problem=loop.problem,
            measurement_age=time.monotonic() - loop.observation.time if loop.observation else None,
            measured_mlu=(loads / network.capacities)[observed].max() if observed.any() else None,
            planned_mlu=turn.decision.expected.mlu if turn else None,
            igp_mlu=turn.decision.igp_mlu if turn else None,
            stages=models.Stages(
                measure=change.measure_seconds,
                decide=change.decide_seconds,
                update=change.update_seconds,
            )
            if change
            else None,
            unobserved_links=[network.links[link].id for link in np.flatnonzero(~observed)],
            unprotected_links=self._unprotected_links(),
            unreachable=self._unreachable(),
            switches=[self._switch(node) for node in range(len(network.nodes))],
        )

    def topology(self) -> models.Topology:
        network = self._network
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

    def link_loads(self) -> models.LinkLoads:
        turn = self._runtime.loop.turn
        links = links_document(self._network, self._loads)
        for index, link in enumerate(links):
            link["planned_bps"] = turn.decision.expected.loads[index] if turn else None
        return models.LinkLoads.model_validate({"links": links})

    def push_loads(self, pushed: models.PushedLoads) -> None:
        self._runtime.loop.pushed_loads.push(pushed.loads, pushed.seconds, time.monotonic())

    def demands(self) -> models.Demands:
        observation, names = self._runtime.loop.observation, self._network.names
        matrix = observation.demands if observation else np.zeros((0, 0))
        return models.Demands(
            demands=[
                models.Demand(source=names[s], destination=names[d], rate_bps=matrix[s, d])
                for s, d in np.argwhere(matrix).tolist()
            ]
        )

    def plan(self) -> models.Plan:
        turn, layout, network = self._runtime.loop.turn, self._runtime.loop.layout, self._network
        if turn is None or layout is None:
            raise ApiError(503, "there is no plan until the switches have connected")
        return models.Plan.model_validate(
            {
                "scheme": turn.intent.scheme,
                "mlu": turn.decision.expected.mlu,
                "igp_mlu": turn.decision.igp_mlu,
                "lower_bound": turn.decision.lower_bound,
                "splits": splits_document(network, layout.plan),
                "paths": [path_document(network, route) for route in layout.plan.routes],
            }
        )

    def scheme(self) -> models.SchemeState:
        loop = self._runtime.loop
        if loop.turn is None:
            return models.SchemeState(scheme=self._runtime.config.loop.scheme, state={})
        return models.SchemeState(scheme=loop.turn.intent.scheme, state=loop.describe())

    def events(self) -> models.Events:
        recent = self._runtime.events.recent
        return models.Events(events=[models.Event(**event._asdict()) for event in recent])

    @property
    def _network(self) -> Network:
        return self._runtime.loop.network or self._runtime.network

    @property
    def _loads(self) -> Floats:
        observation = self._runtime.loop.observation
        if observation is None or observation.link_loads is None:
            return np.full(len(self._network.links), np.nan)
        return observation.link_loads

    def _unreachable(self) -> dict[str, list[str]]:
        names = self._network.names
        unreachable: dict[str, list[str]] = {}
        for source, destination in cut_off_pairs(self._runtime.network, self._network):
            unreachable.setdefault(names[source], []).append(names[destination])
        return unreachable

    def _unprotected_links(self) -> list[str]:
        network, layout = self._network, self._runtime.loop.layout
        return [
            link.id
            for index, link in enumerate(network.links)
            if link.up
            and not (
                layout and detour_key(network, index) in layout.tables[network.tails[index]].entries
            )
        ]

    def _switch(self, node: int) -> models.Switch:
        updater, switch = self._runtime.updater, self._network.nodes[node]
        device = updater.device(node)
        return models.Switch(
            name=switch.name,
            dpid=f"{switch.dpid:016x}",
            state=updater.reconciler.state(node),
            modifications=updater.modifications[node],
            problem=updater.problems.get(node),
            **(device.describe() if device else {}),
        )
