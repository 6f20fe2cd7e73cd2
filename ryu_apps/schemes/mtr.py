"""Shows the state of the mtr scheme's agents over REST."""

from collections.abc import Sequence
from typing import Any

from rest_api.endpoints import ApiError, Call, Endpoint
from rest_api.routes import mtr as models
from ryu_apps.control.extension import Extension
from ryu_apps.platform.settings import Section


class MtrViews(Extension[Section]):
    section = "mtr"

    def reconfigure(self, settings: Section) -> bool:
        return True

    def endpoints(self) -> Sequence[Endpoint]:
        return [
            Endpoint(
                "GET",
                "/v1/mtr/topologies",
                "The link weights of each virtual topology",
                lambda call: {"topologies": self._state()["topologies"]},
                models.VirtualTopologies,
            ),
            Endpoint(
                "GET",
                "/v1/mtr/agents",
                "Each source's Link and Demand Information Tables",
                lambda call: {"agents": self._agents(call)},
                models.Agents,
                query=models.AgentQuery,
            ),
            Endpoint(
                "GET",
                "/v1/mtr/ratios",
                "Each pair's shares of the topologies, as decided and as installed",
                self._ratios,
                models.Ratios,
                query=models.AgentQuery,
            ),
            Endpoint(
                "GET",
                "/v1/mtr/round",
                "The changes and messages of the latest round",
                lambda call: self._state()["round"],
                models.RoundTrace,
            ),
        ]

    def _state(self) -> dict[str, Any]:
        loop = self.runtime.loop
        state = loop.describe() if loop.turn and loop.turn.intent.scheme == "mtr" else {}
        if "agents" not in state:
            raise ApiError(409, "the mtr scheme is not running, or has not taken a round yet")
        return state

    def _agents(self, call: Call) -> list[dict[str, Any]]:
        node = call.query.node
        agents = [agent for agent in self._state()["agents"] if node in (None, agent["node"])]
        if node is not None and not agents:
            raise ApiError(404, f"there is no controlled node {node!r}")
        return agents

    def _ratios(self, call: Call) -> dict[str, Any]:
        agents, layout = self._agents(call), self.runtime.loop.layout
        names = self.runtime.network.names
        installed = {
            (names[route.source], names[route.destination], route.tag - 1): route.fraction
            for route in (layout.plan.routes if layout else ())
        }
        pairs = [
            {
                "source": agent["node"],
                "destination": flow["destination"],
                "ratios": flow["ratios"],
                "installed": [
                    installed.get((agent["node"], flow["destination"], topology), 0.0)
                    for topology in range(len(flow["ratios"]))
                ],
            }
            for agent in agents
            for flow in agent["demand_table"]
        ]
        return {"pairs": pairs}
