"""Multi-topology routing, adapted by the source nodes (DACoRM)."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from te_core.arrays import Floats, Mask
from te_core.dataplane.capabilities import Capability
from te_core.errors import InputError
from te_core.model import Network, Observation, Plan, Routes, evaluate
from te_core.schemes.base import Notice, Proposal, Scheme, SchemeSettings
from te_core.schemes.mtr.agent import Agent, Limits
from te_core.schemes.mtr.description import describe_agent, describe_round, describe_topologies
from te_core.schemes.mtr.overlay import Shape, roles
from te_core.schemes.mtr.paths import all_paths, carry_over, idle_routes
from te_core.schemes.mtr.rounds import Loss, Round, exchange
from te_core.schemes.mtr.tables import DemandTable, LinkTable
from te_core.schemes.mtr.weight_file import MAX_TOPOLOGIES, WeightFile
from te_core.schemes.mtr.weights import diverse_weights

# A safeguard only: rounds end by themselves, because every change must bring some relief.
_SETTLING_ITERATIONS = 100_000


class MtrSettings(SchemeSettings):
    topologies: int = Field(4, ge=1, le=MAX_TOPOLOGIES, description="How many, the IGP included.")
    topology_file: Path | None = Field(None, description="Weights to use, without a search.")
    seed: int = Field(0, ge=0, description="Seeds the search, random ratios and message loss.")
    search_steps: int | None = Field(None, ge=0, description="Default: by the network's size.")
    alpha: float = Field(0.02, ge=1e-4, lt=1, description="Links this near the peak gain nothing.")
    iterations: int = Field(50, ge=0, description="The most changes in one round.")
    targets: int = Field(8, ge=1, description="How many busy links to try before a round ends.")
    overlay: Shape = Field("mesh", description="How the agents are connected.")
    start: Literal["igp", "random"] = Field("igp", description="The first ratios.")
    message_loss: float = Field(0.0, ge=0, le=1, description="The share of messages to drop.")


class Mtr(Scheme[MtrSettings]):
    """Runs an agent for each controlled node, gives each its own demands, and relays messages."""

    settings_type = MtrSettings
    needs = frozenset({Capability.TAGGED_PATHS})
    takes_overrides = frozenset({"pin_ratio"})

    def __init__(self, settings: MtrSettings) -> None:
        super().__init__(settings)
        self._file = _read_topology_file(settings)
        self._random = np.random.default_rng(settings.seed)
        self._network: Network | None = None
        self._weights: Floats | None = None
        self._routes = Routes.of()
        self._unsteered: Floats | None = None
        self.agents: dict[int, Agent] = {}
        self.rounds = 0
        self.latest = Round()
        #: Decides which messages are lost.
        self.loss: Loss | None = self._lose_at_random if settings.message_loss else None

    def step(self, network: Network, observation: Observation) -> Proposal:
        notices = self._update_tables(network, observation)
        return self._run_round(network, observation, self.settings.iterations, notices)

    def settle(self, network: Network, observation: Observation) -> Proposal:
        notices = self._update_tables(network, observation)
        self._reinstate_paths()
        iterations = _SETTLING_ITERATIONS if self.settings.iterations else 0
        return self._run_round(network, observation, iterations, notices)

    def shortened(self, pairs: Mask) -> None:
        for node, agent in self.agents.items():
            ratios = agent.demand_table.ratios
            ratios[pairs[node]] = np.arange(ratios.shape[1]) == 0
        self._routes = self._with_ratios()

    def describe(self, network: Network) -> dict[str, Any]:
        if self._weights is None:
            return {}
        start = np.zeros(len(network.links)) if self._unsteered is None else self._unsteered.copy()
        for agent in self.agents.values():
            table = agent.demand_table
            start += agent.link_table.utilisation(table.volumes[:, None] * table.previous_ratios)
        return {
            "overlay": self.settings.overlay,
            "topologies": describe_topologies(network, self._weights),
            "agents": [describe_agent(network, agent) for agent in self.agents.values()],
            "round": {"number": self.rounds, **describe_round(network, self.latest, start)},
        }

    def weights(self, network: Network) -> Floats:
        """`[topology, link]` weights, from the user's file or else from the search."""
        if self._file is not None:
            return self._file.weights(network)
        settings = self.settings
        return diverse_weights(network, settings.topologies, settings.seed, settings.search_steps)

    def _update_tables(self, network: Network, observation: Observation) -> list[Notice]:
        """Give the agents new tables if the network has changed."""
        if network == self._network:
            self._reinstate_paths()
            return []
        if self._weights is None:
            self._weights = self.weights(network)
            if observation.installed is not None:
                self._routes = observation.installed.routes
        self._weights = np.vstack([network.weights, self._weights[1:]])
        paths = all_paths(network, self._weights)
        ratios, failed = carry_over(network, self._routes, self._first_ratios(paths.shape[:3]))
        self._network, self._routes = network, idle_routes(paths, network.controlled)
        self.agents = {
            node: Agent(
                node,
                LinkTable(paths[node], network.capacities),
                DemandTable(np.zeros(len(paths)), ratios[node], ratios[node].copy(), ~failed[node]),
            )
            for node in np.flatnonzero(network.controlled).tolist()
        }
        if not failed.any():
            return []
        message = f"{failed.sum()} failed paths were taken out of use until they are repaired"
        return [Notice("paths-failed", message)]

    def _first_ratios(self, shape: tuple[int, ...]) -> Floats:
        if self.settings.start == "random":
            return self._random.dirichlet(np.ones(shape[2]), shape[:2])
        ratios = np.zeros(shape)
        ratios[..., 0] = 1.0
        return ratios

    def _reinstate_paths(self) -> None:
        """Allow all paths again. The previous plan has installed the recomputed ones."""
        for agent in self.agents.values():
            agent.demand_table.in_use[:] = True

    def _run_round(
        self, network: Network, observation: Observation, iterations: int, notices: list[Notice]
    ) -> Proposal:
        volumes, self._unsteered = _divide_traffic(network, observation)
        limits = Limits(self.settings.alpha, iterations, self.settings.targets)
        initial = {
            node: self.agents[node].begin(
                self.rounds,
                role,
                limits,
                volumes[node].copy(),
                self._unsteered if role.parent is None else None,
            )
            for node, role in roles(self.settings.overlay, list(self.agents), self.rounds).items()
        }
        self.latest = exchange(self.agents, initial, self.loss)
        self.rounds += 1
        if not self.latest.complete:
            made = len(self.latest.changes)
            message = f"a message went missing, so the round ended after {made} changes"
            notices = [*notices, Notice("round-cut-short", message)]
        self._routes = self._with_ratios()
        return Proposal(Plan.from_routes(network, self._routes), notices=tuple(notices))

    def _with_ratios(self) -> Routes:
        """The routes, with the shares that the agents now give them."""
        routes = self._routes
        if not self.agents:
            return routes
        ratios = np.stack([agent.demand_table.ratios for agent in self.agents.values()])
        rows = np.searchsorted(list(self.agents), routes.sources)
        return routes.with_fractions(ratios[rows, routes.destinations, routes.tags - 1])

    def _lose_at_random(self, *_: object) -> bool:
        return self._random.random() < self.settings.message_loss


def _read_topology_file(settings: MtrSettings) -> WeightFile | None:
    if settings.topology_file is None:
        return None
    file = WeightFile(str(settings.topology_file))
    if "topologies" in settings.model_fields_set and settings.topologies != len(file):
        cause = f"gives {len(file)} topologies with the IGP, but {settings.topologies} are set"
        raise InputError(cause, str(settings.topology_file))
    return file


def _divide_traffic(network: Network, observation: Observation) -> tuple[Floats, Floats | None]:
    """The demands that agents steer, and the utilisation due to all other traffic, if any."""
    pins, background = observation.pins, observation.background
    demands = pins.capped(np.asarray(observation.demands, dtype=np.float64))
    steered = network.controlled[:, None] & ~pins.pairs(len(network.nodes))
    if steered.all() and background is None:
        return demands, None
    fixed = pins.apply(network, Plan.igp(network))
    unsteered = evaluate(network, fixed, np.where(steered, 0.0, demands), background)
    return np.where(steered, demands, 0.0), unsteered.utilisation
