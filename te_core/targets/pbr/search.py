"""A local search for few rules that keep every link under its ceiling."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats, Mask
from te_core.model import Network, Prefix
from te_core.targets.pbr.forwarding import Choices, Inbound, choices_of
from te_core.targets.pbr.moves import Candidates, Moves, possible_moves
from te_core.targets.pbr.rules import Rule, ordered

# A rule must lower the penalty by at least this share, or the search would fill every router's
# budget with rules for negligible traffic.
_MIN_RULE_GAIN = 2e-3
# Exchanges gain little, so they get only this many more steps than placing the rules took.
_EXTRA_STEPS = 60
# The penalty starts at this share of the slack, so loads get inside the slack in few steps.
_PENALTY_START = 0.7
_RETRIES = 3


@dataclass(frozen=True, eq=False)
class Problem:
    """The search's input. `ceilings`, and the `slack` allowed above them, are utilisations."""

    network: Network
    inbound: Mapping[Prefix, Inbound]
    background: Floats
    ceilings: Floats
    slack: float
    budget: int
    #: `[destination, link]`: hops that form no cycle, whichever of them are used.
    allowed: Mask
    #: The prefixes that a static route may match, and those that an ACL rule may match.
    static_prefixes: frozenset[Prefix]
    acl_prefixes: frozenset[Prefix]
    #: The nodes that can hold ACL rules.
    has_acls: Mask

    def permits(self, rule: Rule) -> bool:
        if rule.source is None:
            return rule.destination in self.static_prefixes
        matchable = {rule.source, rule.destination} <= self.acl_prefixes
        return matchable and bool(self.has_acls[rule.node])


class _PrefixRules:
    """The rules for one destination prefix, and the loads under them. Never modified."""

    def __init__(self, destination: Prefix, traffic: Inbound, choices: Choices) -> None:
        self.destination, self.traffic, self.choices = destination, traffic, choices
        self.rules = ordered(
            Rule(node, source, destination, link)
            for (node, source), link in choices.items()
            if traffic.network.controlled[node]
        )
        self.loads = traffic.loads(choices)
        self.moves: list[Moves] | None = None

    def with_rule(self, rule: Rule) -> "_PrefixRules":
        choices = {**self.choices, (rule.node, rule.source): rule.link}
        return _PrefixRules(self.destination, self.traffic, choices)

    def without(self, rule: Rule) -> "_PrefixRules":
        choices = dict(self.choices)
        del choices[rule.node, rule.source]
        return _PrefixRules(self.destination, self.traffic, choices)

    @cached_property
    def removals(self) -> Floats:
        """`[rule, link]`: how loads change when each rule is removed."""
        changes = [self.without(rule).loads - self.loads for rule in self.rules]
        return np.array(changes).reshape(len(self.rules), len(self.loads))


class _State(NamedTuple):
    parts: dict[Prefix, _PrefixRules]
    loads: Floats

    @property
    def rules(self) -> list[Rule]:
        return [rule for part in self.parts.values() for rule in part.rules]

    @property
    def removals(self) -> Floats:
        """`[rule, link]`: the loads without each of `rules`."""
        none = np.empty((0, len(self.loads)))
        changes = [part.removals for part in self.parts.values() if part.rules]
        loads: Floats = self.loads + np.vstack([none, *changes])
        return loads

    def with_rule(self, rule: Rule) -> "_State":
        return self._with(self.parts[rule.destination].with_rule(rule))

    def without(self, rule: Rule) -> "_State":
        return self._with(self.parts[rule.destination].without(rule))

    def _with(self, part: _PrefixRules) -> "_State":
        loads = self.loads - self.parts[part.destination].loads + part.loads
        return _State(self.parts | {part.destination: part}, loads)


class Search:
    """Greedily makes the best rule change until the loads fit, then prunes and exchanges rules.

    Rules in `start` at nodes that are not controlled stay, and are left out of the result.
    """

    def __init__(self, problem: Problem, start: Sequence[Rule]) -> None:
        self._problem = problem
        self._network = network = problem.network
        self._old = frozenset(rule for rule in start if network.controlled[rule.node])
        choices = choices_of(start)
        parts = {
            to: _PrefixRules(to, traffic, choices[to]) for to, traffic in problem.inbound.items()
        }
        self._start = _State(parts, sum((p.loads for p in parts.values()), problem.background))
        nodes = {traffic.node for traffic in problem.inbound.values()}
        self._options = {
            node: Candidates(network, node, problem.allowed[node], problem.has_acls)
            for node in nodes
        }
        self._steps = 0
        #: How far above its ceiling a link starts to add to the penalty.
        self._threshold = _PENALTY_START * problem.slack

    def run(self) -> list[Rule]:
        state = self._exchange(self._prune(self._descend(self._start)))
        for _ in range(_RETRIES):
            if violation := float(self._violation(state.loads)):
                # Stop penalising links that are only slightly over, to concentrate on the worst.
                self._threshold = (self._threshold + self._problem.slack + violation) / 2
                state = self._prune(self._descend(state))
        # While there are more rules than before, remove redundant ones so that none accumulate.
        while len(state.rules) > len(self._old) and (rule := self._redundant_rule(state, keep=())):
            state = state.without(rule)
        return state.rules

    def _excess(self, loads: Floats, over: float) -> Floats:
        limits = self._problem.ceilings + over
        return np.maximum(loads / self._network.capacities - limits, 0.0)

    def _penalty(self, loads: Floats) -> Floats:
        """The sum of squared excesses. Unlike the maximum, it falls when any full link unloads."""
        penalty: Floats = (self._excess(loads, self._threshold) ** 2).sum(axis=-1)
        return penalty

    def _violation(self, loads: Floats) -> Floats:
        """How far the worst link exceeds its ceiling plus the slack."""
        worst: Floats = self._excess(loads, self._problem.slack).max(axis=-1, initial=0.0).round(12)
        return worst

    def _descend(self, state: _State) -> _State:
        best = state
        while self._violation(state.loads) and (better := self._improved(state)):
            state = better
            if self._violation(state.loads) <= self._violation(best.loads):
                best = state
        return best

    def _prune(self, state: _State) -> _State:
        """Remove new rules for as long as the violation does not grow."""
        while redundant := self._redundant_rule(state, keep=self._old):
            state = state.without(redundant)
        return state

    def _redundant_rule(self, state: _State, keep: Container[Rule]) -> Rule | None:
        """The least useful rule among those whose removal does not increase the violation."""
        rules, outcomes = state.rules, state.removals
        needless = np.flatnonzero(self._violation(outcomes) <= self._violation(state.loads))
        ranked = needless[np.argsort(self._penalty(outcomes[needless]), kind="stable")]
        return next((rules[pick] for pick in ranked if rules[pick] not in keep), None)

    def _exchange(self, state: _State) -> _State:
        """Replace each rule in turn, and keep the outcome if it fits better or changes less."""
        last_step = 2 * self._steps + _EXTRA_STEPS
        tried: set[Rule] = set()
        while self._steps < last_step:
            settled = tried if self._violation(state.loads) else tried | self._old
            rule = next((rule for rule in reversed(state.rules) if rule not in settled), None)
            if rule is None:
                break
            tried.add(rule)
            trial = self._improved(state.without(rule))
            if trial and self._penalty(trial.loads) < self._penalty(state.loads) * 0.99:
                state = min(state, self._prune(self._descend(trial)), key=self._rank)
        return state

    def _rank(self, state: _State) -> tuple[float, int, float]:
        changed = len(self._old.symmetric_difference(state.rules))
        return float(self._violation(state.loads)), changed, float(self._penalty(state.loads))

    def _improved(self, state: _State) -> _State | None:
        """The state after the change of one rule that lowers the penalty most."""
        self._steps += 1
        network, rules = self._network, state.rules
        penalty = float(self._penalty(state.loads))
        slopes = 2 * self._excess(state.loads, self._threshold) / network.capacities
        held = np.bincount([rule.node for rule in rules], minlength=len(network.nodes))
        room = (held < self._problem.budget)[network.tails]
        by_removal = penalty - self._penalty(state.removals)
        gain = max(by_removal.max(initial=0.0), penalty * _MIN_RULE_GAIN)
        best = None
        for part in state.parts.values():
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
                # On a tie, prefer a static route: an ACL rule costs the router more.
                gains *= 1 - (1e-9 if moves.sources[0] is None else 1e-6)
                if gains.max() > gain:
                    pick, gain = picks[gains.argmax()], float(gains.max())
                    link = int(moves.links[pick])
                    best = Rule(
                        int(network.tails[link]), moves.sources[pick], part.destination, link
                    )
        if best:
            return state.with_rule(best)
        if by_removal.max(initial=0.0) > penalty * _MIN_RULE_GAIN:
            return state.without(rules[by_removal.argmax()])
        return None

    def _moves(self, part: _PrefixRules) -> list[Moves]:
        if part.moves is None:
            problem, options = self._problem, self._options[part.traffic.node]
            part.moves = []
            if part.destination in problem.static_prefixes and len(options.links):
                sources = problem.acl_prefixes if part.destination in problem.acl_prefixes else ()
                part.moves += possible_moves(part.traffic, part.choices, options, sources)
        return part.moves
