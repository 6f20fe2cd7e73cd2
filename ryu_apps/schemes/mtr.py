"""Shows the state of the mtr scheme's agents over REST."""

from typing import Any

from rest_api.endpoints import ApiError, Endpoint
from rest_api.routes import mtr as routes
from ryu_apps.control import Describe, Extension, LoopView, installed_fractions
from te_core.control import Section


class Mtr(Extension[Section]):
    section = "mtr"

    loop: LoopView
    describe: Describe

    def reconfigure(self, settings: Section) -> bool:
        return True

    def endpoints(self) -> list[Endpoint]:
        return routes.endpoints(self)

    def topologies(self) -> dict[str, Any]:
        return {"topologies": self._state()["topologies"]}

    def round(self) -> dict[str, Any]:
        return dict(self._state()["round"])

    def agents(self, query: routes.AgentQuery) -> dict[str, Any]:
        node = query.node
        agents = [agent for agent in self._state()["agents"] if node in (None, agent["node"])]
        if node is not None and not agents:
            raise ApiError(404, f"there is no controlled node {node!r}")
        return {"agents": agents}

    def ratios(self, query: routes.AgentQuery) -> dict[str, Any]:
        agents, installed = self.agents(query)["agents"], installed_fractions(self.loop)
        pairs = [
            {
                "source": agent["node"],
                "destination": flow["destination"],
                "ratios": flow["ratios"],
                "installed": [
                    installed.get((agent["node"], flow["destination"], topology + 1), 0.0)
                    for topology in range(len(flow["ratios"]))
                ],
            }
            for agent in agents
            for flow in agent["demand_table"]
        ]
        return {"pairs": pairs}

    def _state(self) -> dict[str, Any]:
        state = self.describe() if self.loop.turn and self.loop.scheme == "mtr" else {}
        if "agents" not in state:
            raise ApiError(409, "the mtr scheme is not running, or has not taken a round yet")
        return state
