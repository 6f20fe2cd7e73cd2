"""Answers for the status and the health checks. Costly parts are cached."""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import PackageNotFoundError, version

import numpy as np

from rest_api.endpoints import JSON, ApiError, Document, Reply
from rest_api.paging import PageQuery
from rest_api.routes import status as models
from ryu_apps.control import Device, DeviceView, LoopView
from ryu_apps.platform.events import Events
from te_core.control import Configured, measured_loads, measured_mlu
from te_core.dataplane.forwarding import ForwardingState
from te_core.dataplane.tables import detour_key
from te_core.model import Network, Observation
from te_core.model.partition import cut_off_pairs

try:
    VERSION = version("edgesteer")
except PackageNotFoundError:
    VERSION = "unknown"

NO_PLAN = "there is no plan until the switches have connected"
# Building the status may take this share of the time, and a cached one may be this old.
_STATUS_SHARE, _STATUS_LIFETIME = 0.02, 0.25


@dataclass(eq=False)
class StatusReporter:
    configured: Configured
    loop: LoopView
    devices: DeviceView
    device: Callable[[int], Device | None]
    unmeasured: Callable[[], Collection[int]]
    #: Gives this controller's name among domains, if it has one.
    domain: Callable[[], str | None]
    events: Events

    def __post_init__(self) -> None:
        self._switches: dict[int, tuple[object, models.Switch]] = {}
        self._status: tuple[object, float, Reply] | None = None

    def status_reply(self) -> Reply:
        """The status as JSON text, cached so that many clients cannot keep the controller busy.

        A turn, an event, and the start or end of an update show at once. Counts may lag.
        """
        loop, recent, now = self.loop, self.events.recent, time.monotonic()
        updated = loop.change and loop.change.update_seconds, self.devices.synced
        facts = loop.turn, updated, recent and recent[-1].id
        if self._status is None or self._status[0] != facts or now >= self._status[1]:
            reply = Reply(self.status().model_dump_json().encode(), media_type=JSON)
            lifetime = min((time.monotonic() - now) / _STATUS_SHARE, _STATUS_LIFETIME)
            self._status = facts, now + lifetime, reply
        return self._status[2]

    def status(self) -> models.Status:
        loop, network, switches = self.loop, self.loop.network, self._all_switches()
        turn, change = loop.turn, loop.change
        return models.Status(
            version=VERSION,
            network=network.name,
            domain=self.domain(),
            scheme=loop.scheme,
            interval=loop.interval,
            synced=bool(switches) and all(switch.state == "synced" for switch in switches),
            frozen=bool(turn and turn.intent.frozen),
            turns=loop.turns,
            plans=loop.plans,
            modifications=self.devices.modifications.total() + self.devices.former_modifications,
            decision=turn.decision.reason if turn else None,
            problem=loop.problem,
            paused=loop.paused,
            unmeasured=[network.names[node] for node in self.unmeasured()],
            measurement_age=time.monotonic() - loop.observation.time if loop.observation else None,
            measured_mlu=measured_mlu(network, loop.observation),
            planned_mlu=turn.decision.expected.mlu if turn else None,
            igp_mlu=turn.decision.igp_mlu if turn else None,
            off_plan=turn.decision.wire.off_plan if turn else None,
            heavy_flows=turn.decision.wire.heavy_flows if turn else 0,
            slots_moved=loop.slots_moved,
            stages=models.Stages(
                measure=change.measure_seconds,
                decide=change.decide_seconds,
                update=change.update_seconds,
            )
            if change
            else None,
            unobserved_links=_unobserved_links(network, loop.observation),
            unprotected_links=_unprotected_links(network, loop.forwarding),
            unreachable=_unreachable(self.configured.network, network),
            switches=switches,
        )

    def readiness(self) -> models.Health:
        if self.loop.turn is None:
            raise ApiError(503, NO_PLAN)
        if problem := self.loop.problem or self.loop.paused:
            raise ApiError(503, problem)
        switches = self._all_switches()
        # The route needs no token, so it counts switches and does not name them.
        if away := sum(switch.state in ("absent", "lost") for switch in switches):
            raise ApiError(503, f"{away} of {len(switches)} switches are out of reach")
        if silent := len(self.unmeasured()):
            raise ApiError(503, f"{silent} of {len(switches)} switches give no counters")
        return models.Health()

    def switches(self, query: PageQuery) -> Document:
        switches = self._all_switches()
        return query.page(len(switches), switches=switches[query.window])

    def _all_switches(self) -> list[models.Switch]:
        devices, switches = self.devices, []
        for index, node in enumerate(self.loop.network.nodes):
            device, state = self.device(index), devices.state(index)
            count, problem = devices.modifications[index], devices.problems.get(index)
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


@lru_cache(maxsize=1)
def _unobserved_links(network: Network, observation: Observation | None) -> list[str]:
    unobserved = np.flatnonzero(np.isnan(measured_loads(network, observation)))
    return [network.links[link].id for link in unobserved.tolist()]


@lru_cache(maxsize=1)
def _unprotected_links(network: Network, forwarding: ForwardingState | None) -> list[str]:
    def has_detour(link: int) -> bool:
        entries = forwarding.tables[network.tails[link]].entries if forwarding else {}
        return detour_key(network, link) in entries

    return [link.id for i, link in enumerate(network.links) if link.up and not has_detour(i)]


@lru_cache(maxsize=1)
def _unreachable(configured: Network, network: Network) -> dict[str, list[str]]:
    unreachable: dict[str, list[str]] = {}
    for source, destination in cut_off_pairs(configured, network):
        unreachable.setdefault(network.names[source], []).append(network.names[destination])
    return unreachable
