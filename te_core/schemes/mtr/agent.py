"""A source node's part in DACoRM, as a state machine: messages in, messages out."""

from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats
from te_core.model.single_paths import END
from te_core.schemes.mtr.messages import Change, Choice, Contribution, Message, Offer, Post
from te_core.schemes.mtr.overlay import Place
from te_core.schemes.mtr.tables import DemandTable, LinkTable

# Offers are ranked by how much they lower the sum of utilisation to this power. That prefers
# detours over idle links, which leave room for later changes.
_POWER = 16
# A change must take at least this share off the link. It makes every sequence of changes finite.
_LEAST_RELIEF = 1e-5


class Rules(NamedTuple):
    """What all agents agree on before a round."""

    alpha: float
    iterations: int
    #: How many links, busiest first, are tried before the round ends for lack of offers.
    targets: int


class Agent:
    """Adapts the ratios of one source's flows.

    An agent acts only when chosen, the chair chooses only with every agent's offer in hand, and
    an agent offers only when it has heard of every earlier change. So whatever goes missing, the
    round just stops, and nobody has acted on an outdated view.
    """

    def __init__(self, node: int, link_table: LinkTable, demand_table: DemandTable) -> None:
        self.node = node
        self.link_table = link_table
        self.demand_table = demand_table
        #: Whether the agent saw the latest round through to its end.
        self.finished = False
        #: Each link's utilisation, once all contributions are in.
        self.view: Floats | None = None
        self._round = -1

    def begin(
        self, number: int, place: Place, rules: Rules, volumes: Floats, standing: Floats | None
    ) -> list[Post]:
        """Start a round with the source's measured `volumes`, and forget any unfinished one.

        One agent is also told the `standing` utilisation: traffic that no agent steers.
        """
        table = self.demand_table
        table.volumes, table.previous_ratios = volumes, table.ratios.copy()
        self._round, self._place, self._rules = number, place, rules
        self._turn = self._changes = 0
        self._passed: list[int] = []
        self._heard: dict[int, Floats] = {}
        self._offers: dict[int, dict[int, Offer]] = {}
        self._prepared: tuple[int, float] | None = None
        self.finished, self.view = False, None
        self._own = self.link_table.utilisation(volumes[:, None] * table.ratios)
        if standing is not None:
            self._own += standing
        self._untold = set(place.neighbours) if place.relays else set()
        posts = [] if place.relays else [(Contribution(number, self._own), place.neighbours)]
        return [*posts, *self._share_loads()]

    def receive(self, sender: int, message: Message) -> list[Post]:
        """Take in one message. Those of other rounds or of past turns are ignored."""
        if message.round != self._round or self.finished:
            return []
        if isinstance(message, Contribution):
            if sender in self._heard:
                return []
            self._heard[sender] = message.utilisation
            return self._share_loads()
        if isinstance(message, Offer):
            # A child may be one turn ahead, if the last change reached it first.
            offers = self._offers.setdefault(message.turn, {})
            if message.turn < self._turn or sender in offers:
                return []
            offers[sender] = message
            return self._pass_offers_on() if message.turn == self._turn else []
        if message.turn != self._turn:
            return []
        if isinstance(message, Choice) and message.agent is not None:
            return self._hand_down(message)
        return self._end_turn(message, sender)

    def _share_loads(self) -> list[Post]:
        """Tell each neighbour the sum of all the others, as soon as that is known."""
        missing = len(self._place.neighbours) - len(self._heard)
        if missing > 1 or (missing and not self._untold):
            return []
        total = sum(self._heard.values(), self._own)
        due = sorted(self._untold - self._heard.keys() if missing else self._untold)
        self._untold.difference_update(due)
        posts: list[Post] = [
            (Contribution(self._round, total - self._heard.get(neighbour, 0.0)), (neighbour,))
            for neighbour in due
        ]
        if missing:
            return posts
        # The extra element is where `END` points.
        self._padded = np.append(total, 0.0)
        self.view = self._padded[:-1]
        return posts + self._start_turn()

    def _start_turn(self) -> list[Post]:
        rules = self._rules
        if self._changes >= rules.iterations or len(self._passed) >= rules.targets:
            self.finished = True
            return []
        # Agents add loads up in different orders. Single precision hides that, so ties agree.
        candidates = self._padded.astype(np.float32)
        floor = 0.0
        if self._passed:
            # Nothing can leave the busiest link. Relieving those that block its detours, or
            # those that block theirs, may change that.
            floor = self._padded[self._passed[0]] * max(1 - 2 * rules.alpha, 0.0)
            candidates[self._passed] = 0.0
        self._target = int(candidates.argmax())
        if candidates[self._target] <= floor:
            self.finished = True
            return []
        self._offers.setdefault(self._turn, {})[self.node] = self._own_offer()
        return self._pass_offers_on()

    def _own_offer(self) -> Offer:
        """Find the best change to one flow, and keep it ready."""
        nothing = Offer(self._round, self._turn, None, 0.0)
        ways, table = self.link_table.diversions(self._target), self.demand_table
        if ways is None:
            return nothing
        peak = float(self._padded[self._target])
        least = _LEAST_RELIEF * peak * self.link_table.capacities[self._target]
        movable = table.ratios[ways.destinations, ways.from_topologies]
        movable *= table.volumes[ways.destinations]
        rows = (movable > least).nonzero()[0]
        if not len(rows):
            return nothing
        before = self._padded[ways.links[rows]] / peak
        # The bound: a link that gains load may come level with the relieved link, and no further.
        gaps = np.where(before < 1 - self._rules.alpha, 1 - before, 1e-200)
        rates = np.minimum(peak / (ways.closing[rows] / gaps).max(axis=1), movable[rows])
        allowed = (rates > least) & table.in_use[ways.destinations[rows], ways.to_topologies[rows]]
        if not allowed.any():
            return nothing
        after = before + ways.slopes[rows] * (rates / peak)[:, None]
        gains = (before**_POWER - after**_POWER).sum(axis=1).astype(np.float32)
        best = int(np.where(allowed, gains, -np.inf).argmax())
        self._prepared = int(rows[best]), float(rates[best])
        return Offer(self._round, self._turn, self.node, float(gains[best]))

    def _pass_offers_on(self) -> list[Post]:
        """With its own offer and its children's in hand, send the best up, or as chair choose."""
        offers = self._offers[self._turn]
        if len(offers) <= len(self._place.children):
            return []
        real = [
            (offer.gain, offer.agent, via)
            for via, offer in offers.items()
            if offer.agent is not None
        ]
        self._best_via = max(real)[2] if real else self.node
        best = offers[self._best_via]
        if self._place.parent is not None:
            return [(best, (self._place.parent,))]
        choice = Choice(self._round, self._turn, best.agent)
        return self._hand_down(choice) if real else self._end_turn(choice, self.node)

    def _hand_down(self, choice: Choice) -> list[Post]:
        if choice.agent != self.node:
            return [(choice, (self._best_via,))]
        return self._end_turn(self._make_change(), self.node)

    def _make_change(self) -> Change:
        ways, table = self.link_table.diversions(self._target), self.demand_table
        assert ways is not None and self._prepared is not None
        row, rate = self._prepared
        destination = int(ways.destinations[row])
        old, new = int(ways.from_topologies[row]), int(ways.to_topologies[row])
        ratios = table.ratios[destination]
        share = rate / table.volumes[destination]
        if share > ratios[old] * (1 - 1e-12):
            share = ratios[old]
        ratios[old] -= share
        ratios[new] = min(ratios[new] + share, 1.0)
        changed = ways.links[row] != END
        links, differences = ways.links[row, changed], ways.slopes[row, changed] * rate
        flow = self.node, destination
        return Change(
            self._round, self._turn, *flow, self._target, old, new, rate, links, differences
        )

    def _end_turn(self, outcome: Choice | Change, sender: int) -> list[Post]:
        """Spread the turn's outcome, take it into the view, and start the next turn."""
        posts: list[Post] = []
        if sender == self.node:
            posts.append((outcome, self._place.neighbours))
        elif self._place.relays and len(self._place.neighbours) > 1:
            posts.append((outcome, tuple(n for n in self._place.neighbours if n != sender)))
        if isinstance(outcome, Change):
            self._padded[outcome.links] += outcome.differences
            self._changes += 1
            self._passed = []
        else:
            self._passed.append(self._target)
        del self._offers[self._turn]
        self._turn += 1
        return posts + self._start_turn()
