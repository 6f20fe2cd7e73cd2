"""A local search for few rules that keep every link under its ceiling."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats, Mask
from te_core.elements import Prefix
from te_core.network import Network
from te_core.realiser.forwarding import Choices, Inbound, choices_of
from te_core.realiser.moves import Moves, Options, possible_moves
from te_core.realiser.rules import Rule, ordered

# A rule must take at least this part off the penalty, or the search would fill every budget with
# rules for traces of traffic.
_WORTHWHILE = 2e-3
_EXCHANGE_ROUNDS = 3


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

    def permits(self, rule: Rule) -> bool:
        if rule.source is None:
            return rule.destination in self.routable
        return {rule.source, rule.destination} <= self.nameable


class _Change(NamedTuple):
    """Set one rule, or with no link remove it."""

    destination: Prefix
    node: int
    source: Prefix | None
    link: int | None


class _Slice:
    """The rules for one destination prefix, and what follows from them. Never modified."""

    def __init__(self, traffic: Inbound, choices: Choices) -> None:
        self.choices = choices
        self.loads = traffic.loads(choices)
        self.moves: list[Moves] | None = None
        self.without: dict[tuple[int, Prefix | None], _Slice] = {}


class _State(NamedTuple):
    slices: dict[Prefix, _Slice]
    loads: Floats
    rules: frozenset[Rule]


class Search:
    """Adds the best rule until the loads fit, then takes out and exchanges rules."""

    def __init__(self, problem: Problem, start: Iterable[Rule]) -> None:
        self._problem = problem
        self._network = network = problem.network
        self._old = frozenset(start)
        choices = choices_of(self._old)
        slices = {to: _Slice(traffic, choices[to]) for to, traffic in problem.inbound.items()}
        loads = sum((part.loads for part in slices.values()), problem.background)
        self._start = _State(slices, loads, self._old)
        nodes = {traffic.node for traffic in problem.inbound.values()}
        self._options = {node: Options(network, node, problem.allowed[node]) for node in nodes}

    def run(self) -> frozenset[Rule]:
        state = self._thin(self._descend(self._start))
        for _ in range(_EXCHANGE_ROUNDS):
            before, state = state, self._exchange(state)
            if state is before:
                break
        return self._retire(state).rules

    def _excess(self, loads: Floats) -> Floats:
        excess: Floats = np.maximum(loads / self._network.capacities - self._problem.ceilings, 0.0)
        return excess

    def _penalty(self, loads: Floats) -> Floats:
        """Unlike the worst excess, this falls when any of several equally full links is helped."""
        penalty: Floats = (self._excess(loads) ** 2).sum(axis=-1)
        return penalty

    def _miss(self, loads: Floats) -> float:
        """By how much the worst link is beyond the slack."""
        return max(float(self._excess(loads).max(initial=0.0)) - self._problem.slack, 0.0)

    def _descend(self, state: _State, limit: float = np.inf) -> _State:
        """Make the best change until the loads fit, adding no rule past `limit` in all."""
        best = state
        while self._miss(state.loads) and (change := self._best_change(state, limit)):
            state = self._apply(state, change)
            if self._miss(state.loads) <= self._miss(best.loads):
                best = state
        return best

    def _thin(self, state: _State) -> _State:
        """Take out new rules for as long as the loads fit no worse."""
        while spare := self._spare(state, state.rules - self._old):
            state = spare
        return state

    def _retire(self, state: _State) -> _State:
        """Take out one old rule for each new one, if it can be spared, so that none pile up."""
        while len(state.rules) > len(self._old) and (spare := self._spare(state, state.rules)):
            state = spare
        return state

    def _spare(self, state: _State, rules: Iterable[Rule]) -> _State | None:
        """The state without the least useful of `rules`, if one of them is not needed."""
        enough = self._miss(state.loads) + 1e-12
        outcomes = [(self._loads_without(state, rule), rule) for rule in ordered(rules)]
        fitting = [(self._penalty(ls), rule) for ls, rule in outcomes if self._miss(ls) <= enough]
        if not fitting:
            return None
        return self._apply(state, _removal(min(fitting, key=lambda pair: float(pair[0]))[1]))

    def _exchange(self, state: _State) -> _State:
        """Replace each rule in turn, and keep the outcome if it fits better or is smaller."""
        for rule in ordered(state.rules if self._miss(state.loads) else state.rules - self._old):
            if rule not in state.rules:
                continue
            trial = self._apply(state, _removal(rule))
            change = self._best_change(trial, np.inf, besides=rule)
            trial = self._apply(trial, change) if change else trial
            if self._penalty(trial.loads) < self._penalty(state.loads) * (1 - _WORTHWHILE):
                trial = self._thin(self._descend(trial))
                if self._rank(trial) < self._rank(state):
                    state = trial
        return state

    def _rank(self, state: _State) -> tuple[float, int, float]:
        changed = len(state.rules ^ self._old)
        return round(self._miss(state.loads), 9), changed, float(self._penalty(state.loads))

    def _best_change(
        self, state: _State, limit: float, besides: Rule | None = None
    ) -> _Change | None:
        network = self._network
        penalty = float(self._penalty(state.loads))
        slopes = 2 * self._excess(state.loads) / network.capacities
        held = np.bincount([rule.node for rule in state.rules], minlength=len(network.nodes))
        room = (held < self._problem.budget)[network.tails] & (len(state.rules) < limit)
        best, gain = None, penalty * _WORTHWHILE
        for rule in ordered(state.rules):
            if (won := penalty - float(self._penalty(self._loads_without(state, rule)))) > gain:
                best, gain = _removal(rule), won
        for destination, part in state.slices.items():
            # The penalty is convex, so its slope bounds what a move can gain.
            if part.loads @ slopes <= gain:
                continue
            for moves in self._moves(destination, part):
                bounds = -moves.rates * (moves.directions @ slopes)[moves.rows]
                picks = np.flatnonzero((bounds > gain) & (room[moves.links] | ~moves.adds))
                if not len(picks):
                    continue
                shifts = moves.rates[picks, None] * moves.directions[moves.rows[picks]]
                gains = penalty - self._penalty(state.loads + shifts)
                # On a tie a static route wins, because it is the cheaper kind.
                if moves.sources[0] is None:
                    gains *= 1 + 1e-6
                if gains.max() > gain:
                    pick = picks[gains.argmax()]
                    link = int(moves.links[pick])
                    best = _Change(destination, int(network.tails[link]), moves.sources[pick], link)
                    gain = float(gains.max())
        return best

    def _moves(self, destination: Prefix, part: _Slice) -> list[Moves]:
        if part.moves is None:
            problem, traffic = self._problem, self._problem.inbound[destination]
            options = self._options[traffic.node]
            part.moves = []
            if destination in problem.routable and len(options.links):
                sources = problem.nameable if destination in problem.nameable else ()
                part.moves += possible_moves(traffic, part.choices, options, sources)
        return part.moves

    def _loads_without(self, state: _State, rule: Rule) -> Floats:
        part = state.slices[rule.destination]
        return state.loads - part.loads + self._changed(part, _removal(rule)).loads

    def _changed(self, part: _Slice, change: _Change) -> _Slice:
        traffic, key = self._problem.inbound[change.destination], (change.node, change.source)
        if change.link is not None:
            return _Slice(traffic, {**part.choices, key: change.link})
        if key not in part.without:
            rest = {other: link for other, link in part.choices.items() if other != key}
            part.without[key] = _Slice(traffic, rest)
        return part.without[key]

    def _apply(self, state: _State, change: _Change) -> _State:
        destination, node, source, link = change
        old = state.slices[destination]
        new = self._changed(old, change)
        rules = set(state.rules)
        if (node, source) in old.choices:
            rules.remove(Rule(node, source, destination, old.choices[node, source]))
        if link is not None:
            rules.add(Rule(node, source, destination, link))
        loads = state.loads - old.loads + new.loads
        return _State(state.slices | {destination: new}, loads, frozenset(rules))


def _removal(rule: Rule) -> _Change:
    return _Change(rule.destination, rule.node, rule.source, None)
