"""The DACoRM agent of one source node, as a state machine: messages in, messages out."""

from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats
from te_core.model.single_paths import END
from te_core.schemes.mtr.messages import Change, Choice, Contribution, Message, Offer, Outgoing
from te_core.schemes.mtr.overlay import Role
from te_core.schemes.mtr.tables import DemandTable, LinkTable

# Offers are ranked by how much they lower the sum of utilisation to this power. That prefers
# detours over idle links, which leave room for later changes.
_POWER = 16
# A change must remove at least this share of the link's load, so that every round terminates.
_LEAST_RELIEF = 1e-5


class Limits(NamedTuple):
    """The parameters of a round, which are the same for all agents."""

    alpha: float
    iterations: int
    #: How many links, busiest first, are tried before the round ends for lack of offers.
    targets: int


class Agent:
    """Adapts the ratios of one source's flows.

    An agent acts only when chosen. The coordinator chooses only once it has every agent's offer,
    and an agent offers only once it has received every earlier change. So a lost message only stops
    the round, and no agent acts on outdated loads.
    """

    def __init__(self, node: int, link_table: LinkTable, demand_table: DemandTable) -> None:
        self.node = node
        self.link_table = link_table
        self.demand_table = demand_table
        #: Whether the agent reached the end of the latest round.
        self.finished = False
        #: Each link's utilisation, then a zero for `END` to index. Empty until all loads are known.
        self.view: Floats = np.empty(0)
        self._round = -1

    def begin(
        self, number: int, role: Role, limits: Limits, volumes: Floats, background: Floats | None
    ) -> list[Outgoing]:
        """Start a round with the source's measured `volumes`, and forget any unfinished one.

        One agent also gets the `background` utilisation, from traffic that no agent steers.
        """
        table = self.demand_table
        table.volumes, table.previous_ratios = volumes, table.ratios.copy()
        self._round, self._role, self._limits = number, role, limits
        self._turn = self._changes = 0
        self._tried: list[int] = []
        self._received: dict[int, Floats] = {}
        self._offers: dict[int, dict[int, Offer]] = {}
        self._prepared: tuple[int, float] | None = None
        self.finished, self.view = False, np.empty(0)
        self._own = self.link_table.utilisation(volumes[:, None] * table.ratios)
        if background is not None:
            self._own += background
        self._unsent = set(role.neighbours) if role.relays else set()
        outgoing = [] if role.relays else [(Contribution(number, self._own), role.neighbours)]
        return [*outgoing, *self._share_loads()]

    def receive(self, sender: int, message: Message) -> list[Outgoing]:
        """Take in one message. Those of other rounds or of past turns are ignored."""
        if message.round != self._round or self.finished:
            return []
        if isinstance(message, Contribution):
            if sender in self._received:
                return []
            self._received[sender] = message.utilisation
            return self._share_loads()
        if isinstance(message, Offer):
            # A child may be one turn ahead, if the last change reached it first.
            offers = self._offers.setdefault(message.turn, {})
            if message.turn < self._turn or sender in offers:
                return []
            offers[sender] = message
            return self._forward_offers() if message.turn == self._turn else []
        if message.turn != self._turn:
            return []
        if isinstance(message, Choice) and message.agent is not None:
            return self._forward_choice(message)
        return self._end_turn(message, sender)

    def _share_loads(self) -> list[Outgoing]:
        """Send each neighbour the sum of all contributions but its own, as soon as it is known."""
        missing = len(self._role.neighbours) - len(self._received)
        if missing > 1 or (missing and not self._unsent):
            return []
        total = sum(self._received.values(), self._own)
        due = sorted(self._unsent - self._received.keys() if missing else self._unsent)
        self._unsent.difference_update(due)
        outgoing: list[Outgoing] = [
            (Contribution(self._round, total - self._received.get(neighbour, 0.0)), (neighbour,))
            for neighbour in due
        ]
        if missing:
            return outgoing
        self.view = np.append(total, 0.0)
        return outgoing + self._start_turn()

    def _start_turn(self) -> list[Outgoing]:
        limits = self._limits
        if self._changes >= limits.iterations or len(self._tried) >= limits.targets:
            self.finished = True
            return []
        # Agents sum loads in different orders. Round to float32, so that all break ties alike.
        candidates = self.view.astype(np.float32)
        floor = 0.0
        if self._tried:
            # No traffic can leave the busiest link. Try links that are almost as busy, since they
            # may be blocking its detours.
            floor = self.view[self._tried[0]] * max(1 - 2 * limits.alpha, 0.0)
            candidates[self._tried] = 0.0
        self._target = int(candidates.argmax())
        if candidates[self._target] <= floor:
            self.finished = True
            return []
        self._offers.setdefault(self._turn, {})[self.node] = self._own_offer()
        return self._forward_offers()

    def _own_offer(self) -> Offer:
        """Find the best change to one flow, and store it in case this agent is chosen."""
        nothing = Offer(self._round, self._turn, None, 0.0)
        moves, table = self.link_table.diversions(self._target), self.demand_table
        if moves is None:
            return nothing
        peak = float(self.view[self._target])
        least = _LEAST_RELIEF * peak * self.link_table.capacities[self._target]
        movable = table.ratios[moves.destinations, moves.from_topologies]
        movable *= table.volumes[moves.destinations]
        rows = (movable > least).nonzero()[0]
        if not len(rows):
            return nothing
        before = self.view[moves.links[rows]] / peak
        # A link that gains load may reach the relieved link's utilisation, but not exceed it.
        gaps = np.where(before < 1 - self._limits.alpha, 1 - before, 1e-200)
        rates = np.minimum(peak / (moves.gap_slopes[rows] / gaps).max(axis=1), movable[rows])
        usable = table.in_use[moves.destinations[rows], moves.to_topologies[rows]]
        allowed = (rates > least) & usable
        if not allowed.any():
            return nothing
        after = before + moves.slopes[rows] * (rates / peak)[:, None]
        gains = (before**_POWER - after**_POWER).sum(axis=1).astype(np.float32)
        best = int(np.where(allowed, gains, -np.inf).argmax())
        self._prepared = int(rows[best]), float(rates[best])
        return Offer(self._round, self._turn, self.node, float(gains[best]))

    def _forward_offers(self) -> list[Outgoing]:
        """Once all offers are in, send the best to the parent. The coordinator chooses instead."""
        offers = self._offers[self._turn]
        if len(offers) <= len(self._role.children):
            return []
        real = [
            (offer.gain, offer.agent, via)
            for via, offer in offers.items()
            if offer.agent is not None
        ]
        self._best_via = max(real)[2] if real else self.node
        best = offers[self._best_via]
        if self._role.parent is not None:
            return [(best, (self._role.parent,))]
        choice = Choice(self._round, self._turn, best.agent)
        return self._forward_choice(choice) if real else self._end_turn(choice, self.node)

    def _forward_choice(self, choice: Choice) -> list[Outgoing]:
        if choice.agent != self.node:
            return [(choice, (self._best_via,))]
        return self._end_turn(self._make_change(), self.node)

    def _make_change(self) -> Change:
        moves, table = self.link_table.diversions(self._target), self.demand_table
        assert moves is not None and self._prepared is not None
        row, rate = self._prepared
        destination = int(moves.destinations[row])
        old, new = int(moves.from_topologies[row]), int(moves.to_topologies[row])
        ratios = table.ratios[destination]
        share = rate / table.volumes[destination]
        if share > ratios[old] * (1 - 1e-12):
            share = ratios[old]
        ratios[old] -= share
        ratios[new] = min(ratios[new] + share, 1.0)
        changed = moves.links[row] != END
        links, differences = moves.links[row, changed], moves.slopes[row, changed] * rate
        flow = self.node, destination
        return Change(
            self._round, self._turn, *flow, self._target, old, new, rate, links, differences
        )

    def _end_turn(self, outcome: Choice | Change, sender: int) -> list[Outgoing]:
        """Forward the turn's outcome, apply it to the link loads, and start the next turn."""
        outgoing: list[Outgoing] = []
        if sender == self.node:
            outgoing.append((outcome, self._role.neighbours))
        elif self._role.relays and len(self._role.neighbours) > 1:
            outgoing.append((outcome, tuple(n for n in self._role.neighbours if n != sender)))
        if isinstance(outcome, Change):
            self.view[outcome.links] += outcome.differences
            self._changes += 1
            self._tried = []
        else:
            self._tried.append(self._target)
        del self._offers[self._turn]
        self._turn += 1
        return outgoing + self._start_turn()
