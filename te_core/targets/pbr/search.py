"""A local search for few rules that keep every link under its ceiling."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats, Mask
from te_core.model.elements import Prefix
from te_core.model.network import Network
from te_core.targets.pbr.forwarding import Choices, Inbound, choices_of
from te_core.targets.pbr.moves import Moves, Options, possible_moves
from te_core.targets.pbr.rules import Rule, ordered

# A rule must take at least this part off the penalty, or the search would fill every budget with
# rules for traces of traffic.
_WORTHWHILE = 2e-3
# Exchanges gain little, so they get only this many steps more than it took to place the rules.
_EXTRA_STEPS = 60
# Aiming a little inside the slack gets there in few steps, and spends no rule on the rest.
_AIM = 0.7
_NARROWINGS = 3


@dataclass(frozen=True, eq=False)
class Problem:
    """What the search is given. Ceilings and the slack over them are utilisations."""

    network: Network
    inbound: Mapping[Prefix, Inbound]
    background: Floats
    ceilings: Floats
    slack: float
    budget: int
    #: `[destination, link]`: hops that form no cycle, whichever of them are used.
    allowed: Mask
    #: The prefixes that a static route may name, and those that an ACL rule may.
    routable: frozenset[Prefix]
    nameable: frozenset[Prefix]
    #: The nodes that can hold ACL rules.
    filtering: Mask

    def permits(self, rule: Rule) -> bool:
        if rule.source is None:
            return rule.destination in self.routable
        return {rule.source, rule.destination} <= self.nameable and bool(self.filtering[rule.node])


class _Slice:
    """The rules for one destination prefix, and what follows from them. Never modified."""

    def __init__(self, destination: Prefix, traffic: Inbound, choices: Choices) -> None:
        self.destination, self.traffic, self.choices = destination, traffic, choices
        self.rules = ordered(
            Rule(node, source, destination, link)
            for (node, source), link in choices.items()
            if traffic.network.controlled[node]
        )
        self.loads = traffic.loads(choices)
        self.moves: list[Moves] | None = None

    def having(self, rule: Rule) -> "_Slice":
        choices = {**self.choices, (rule.node, rule.source): rule.link}
        return _Slice(self.destination, self.traffic, choices)

    def without(self, rule: Rule) -> "_Slice":
        choices = dict(self.choices)
        del choices[rule.node, rule.source]
        return _Slice(self.destination, self.traffic, choices)

    @cached_property
    def removals(self) -> Floats:
        """`[rule, link]`: how loads change when each rule goes."""
        changes = [self.without(rule).loads - self.loads for rule in self.rules]
        return np.array(changes).reshape(len(self.rules), len(self.loads))


class _State(NamedTuple):
    slices: dict[Prefix, _Slice]
    loads: Floats

    @property
    def rules(self) -> list[Rule]:
        return [rule for part in self.slices.values() for rule in part.rules]

    @property
    def removals(self) -> Floats:
        """`[rule, link]`: the loads without each of `rules`."""
        none = np.empty((0, len(self.loads)))
        changes = [part.removals for part in self.slices.values() if part.rules]
        loads: Floats = self.loads + np.vstack([none, *changes])
        return loads

    def having(self, rule: Rule) -> "_State":
        return self._with(self.slices[rule.destination].having(rule))

    def without(self, rule: Rule) -> "_State":
        return self._with(self.slices[rule.destination].without(rule))

    def _with(self, part: _Slice) -> "_State":
        loads = self.loads - self.slices[part.destination].loads + part.loads
        return _State(self.slices | {part.destination: part}, loads)


class Search:
    """Makes the best change until the loads fit, then takes out and exchanges rules.

    Rules in `start` at nodes that are not controlled stay, and are left out of the result.
    """

    def __init__(self, problem: Problem, start: Sequence[Rule]) -> None:
        self._problem = problem
        self._network = network = problem.network
        self._old = frozenset(rule for rule in start if network.controlled[rule.node])
        choices = choices_of(start)
        slices = {to: _Slice(to, traffic, choices[to]) for to, traffic in problem.inbound.items()}
        self._start = _State(slices, sum((p.loads for p in slices.values()), problem.background))
        nodes = {traffic.node for traffic in problem.inbound.values()}
        self._options = {
            node: Options(network, node, problem.allowed[node], problem.filtering) for node in nodes
        }
        self._steps = 0
        #: The excess from which a link adds to the penalty.
        self._aim = _AIM * problem.slack

    def run(self) -> list[Rule]:
        state = self._exchange(self._thin(self._descend(self._start)))
        for _ in range(_NARROWINGS):
            if miss := float(self._miss(state.loads)):
                # Give up on the links that are only a little over, for the sake of the worst.
                self._aim = (self._aim + self._problem.slack + miss) / 2
                state = self._thin(self._descend(state))
        # An old rule that can be spared makes way for each new one, so that none pile up.
        while len(state.rules) > len(self._old) and (spare := self._spare(state, keep=())):
            state = state.without(spare)
        return state.rules

    def _excess(self, loads: Floats, over: float) -> Floats:
        limits = self._problem.ceilings + over
        excess: Floats = np.maximum(loads / self._network.capacities - limits, 0.0)
        return excess

    def _penalty(self, loads: Floats) -> Floats:
        """Unlike the worst excess, this falls when any of several equally full links is helped."""
        penalty: Floats = (self._excess(loads, self._aim) ** 2).sum(axis=-1)
        return penalty

    def _miss(self, loads: Floats) -> Floats:
        """By how much the worst link is beyond the slack."""
        miss: Floats = self._excess(loads, self._problem.slack).max(axis=-1, initial=0.0).round(12)
        return miss

    def _descend(self, state: _State) -> _State:
        best = state
        while self._miss(state.loads) and (better := self._improved(state)):
            state = better
            if self._miss(state.loads) <= self._miss(best.loads):
                best = state
        return best

    def _thin(self, state: _State) -> _State:
        """Take out new rules for as long as the loads fit no worse."""
        while spare := self._spare(state, keep=self._old):
            state = state.without(spare)
        return state

    def _spare(self, state: _State, keep: Container[Rule]) -> Rule | None:
        """The least useful rule among those that the loads fit as well without."""
        rules, outcomes = state.rules, state.removals
        needless = np.flatnonzero(self._miss(outcomes) <= self._miss(state.loads))
        ranked = needless[np.argsort(self._penalty(outcomes[needless]), kind="stable")]
        return next((rules[pick] for pick in ranked if rules[pick] not in keep), None)

    def _exchange(self, state: _State) -> _State:
        """Replace each rule in turn, and keep the outcome if it fits better or changes less."""
        last_step = 2 * self._steps + _EXTRA_STEPS
        tried: set[Rule] = set()
        while self._steps < last_step:
            settled = tried if self._miss(state.loads) else tried | self._old
            rule = next((rule for rule in reversed(state.rules) if rule not in settled), None)
            if rule is None:
                break
            tried.add(rule)
            trial = self._improved(state.without(rule))
            if trial and self._penalty(trial.loads) < self._penalty(state.loads) * 0.99:
                state = min(state, self._thin(self._descend(trial)), key=self._rank)
        return state

    def _rank(self, state: _State) -> tuple[float, int, float]:
        changed = len(self._old.symmetric_difference(state.rules))
        return float(self._miss(state.loads)), changed, float(self._penalty(state.loads))

    def _improved(self, state: _State) -> _State | None:
        """The state after the change of one rule that lowers the penalty most."""
        self._steps += 1
        network, rules = self._network, state.rules
        penalty = float(self._penalty(state.loads))
        slopes = 2 * self._excess(state.loads, self._aim) / network.capacities
        held = np.bincount([rule.node for rule in rules], minlength=len(network.nodes))
        room = (held < self._problem.budget)[network.tails]
        by_removal = penalty - self._penalty(state.removals)
        gain = max(by_removal.max(initial=0.0), penalty * _WORTHWHILE)
        best = None
        for part in state.slices.values():
            # The penalty is convex, so its slope bounds what a move can gain.
            if part.loads @ slopes <= gain:
                continue
            for moves in self._moves(part):
                bounds = -moves.rates * (moves.directions @ slopes)[moves.rows]
                picks = np.flatnonzero((bounds > gain) & (room[moves.links] | ~moves.adds))
                if not len(picks):
                    continue
                shifts = moves.rates[picks, None] * moves.directions[moves.rows[picks]]
                gains = penalty - self._penalty(state.loads + shifts)
                # On a tie an ACL rule loses, because it is the dearer kind.
                gains *= 1 - (1e-9 if moves.sources[0] is None else 1e-6)
                if gains.max() > gain:
                    pick, gain = picks[gains.argmax()], float(gains.max())
                    link = int(moves.links[pick])
                    best = Rule(
                        int(network.tails[link]), moves.sources[pick], part.destination, link
                    )
        if best:
            return state.having(best)
        if by_removal.max(initial=0.0) > penalty * _WORTHWHILE:
            return state.without(rules[by_removal.argmax()])
        return None

    def _moves(self, part: _Slice) -> list[Moves]:
        if part.moves is None:
            problem, options = self._problem, self._options[part.traffic.node]
            part.moves = []
            if part.destination in problem.routable and len(options.links):
                sources = problem.nameable if part.destination in problem.nameable else ()
                part.moves += possible_moves(part.traffic, part.choices, options, sources)
        return part.moves
