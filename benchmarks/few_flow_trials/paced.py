"""Few UDP flows on Abilene, each from a socket of its own at a rate that ignores congestion."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import permutations
from random import Random
from typing import NamedTuple

import numpy as np

from benchmarks.few_flow_trials.steering import (
    BASELINE,
    INTERVAL,
    MEASURING_SECONDS,
    MOST_INTERVALS,
    activity,
    settle,
    switch,
)
from benchmarks.harness import Row
from mininet_topos.builtin import resolve
from mininet_topos.controller import Controller
from mininet_topos.lab import Lab
from mininet_topos.scaling import lab_factor, scale
from mininet_topos.sockets import Sockets
from mininet_topos.traffic.flows import SOURCE_PORTS, Flow, Flows
from mininet_topos.traffic.player import frame_bytes_for
from te_core.arrays import Floats
from te_core.formats import load_network
from te_core.formats.gravity import gravity
from te_core.model import Network, Plan, evaluate
from te_core.solver import optimum

_LONGEST_SECONDS = 300.0
# Flows come and go at these steps. Their rates and lifetimes have Pareto's distribution.
_STEP_SECONDS = 0.25
_PARETO_SHAPE = 1.5
_SHORTEST_LIFE, _FLOWS_A_PAIR, _HEAVIEST = 3.0, 4, 50.0
# Such flows never settle, so they are measured at a set time.
_CHURN_SETTLING = 5 * INTERVAL


class Life(NamedTuple):
    """A flow, and the seconds of a replay between which it sends."""

    flow: Flow
    start: float = -math.inf
    end: float = math.inf


def abilene() -> Network:
    network = load_network(resolve("abilene"))
    return scale(network, lab_factor(network, largest_capacity=20e6))


def steady(network: Network, seed: int, count: int) -> list[Life]:
    """A gravity matrix with an IGP MLU of 1, in `count` equal flows a pair."""
    random = Random(seed)
    return [
        Life(Flow(source, destination, port, rate / count))
        for source, destination, rate in _demands(network, seed)
        for port in random.sample(SOURCE_PORTS, count)
    ]


def churning(network: Network, seed: int) -> list[Life]:
    """Heavy-tailed flows around a gravity matrix. When one ends, its pair starts another.

    They are scaled to an IGP MLU of 1 over the seconds that are measured.
    """
    random, lives = Random(seed), []
    for source, destination, rate in _demands(network, seed):
        for _ in range(_FLOWS_A_PAIR):
            # Begin in the past, or no flow would end in the first seconds.
            start = -random.uniform(1, 10) * _SHORTEST_LIFE
            while start < MOST_INTERVALS * INTERVAL:
                life = _SHORTEST_LIFE * random.paretovariate(_PARETO_SHAPE)
                end = math.ceil((start + life) / _STEP_SECONDS) * _STEP_SECONDS
                size = rate * min(random.paretovariate(_PARETO_SHAPE), _HEAVIEST)
                flow = Flow(source, destination, random.choice(SOURCE_PORTS), size)
                lives.append(Life(flow, start, end))
                start = end
    measured = matrix(network, lives, _CHURN_SETTLING, _CHURN_SETTLING + MEASURING_SECONDS)
    mlu = evaluate(network, Plan.igp(network), measured).mlu
    return [life._replace(flow=life.flow._replace(rate=life.flow.rate / mlu)) for life in lives]


def matrix(network: Network, lives: Sequence[Life], start: float, end: float) -> Floats:
    """The mean demands between two times."""
    demands = np.zeros((len(network.nodes),) * 2)
    for life in lives:
        share = max(min(end, life.end) - max(start, life.start), 0) / (end - start)
        pair = network.node_index(life.flow.source), network.node_index(life.flow.destination)
        demands[pair] += share * life.flow.rate
    return demands


def _demands(network: Network, seed: int) -> Iterator[tuple[str, str, float]]:
    demands = gravity(network, seed, mlu=1.0)
    for (row, source), (column, destination) in permutations(enumerate(network.names), 2):
        yield source, destination, float(demands[row, column])


class Replay(AbstractContextManager["Replay"]):
    """Plays `lives`. Its clock runs only in `play`, so every scheme can meet the same flows."""

    def __init__(self, lab: Lab, lives: Sequence[Life], seed: int) -> None:
        self._lab, self._lives, self._clock = lab, lives, 0.0
        self.churns = any(life.end < math.inf for life in lives)
        self._flows = self._alive()
        self._frame_bytes = frame_bytes_for(sum(flow.rate for flow in self._flows))
        self.traffic = lab.play(
            self._flows,
            _LONGEST_SECONDS,
            sockets=Sockets(),
            frame_bytes=self._frame_bytes,
            drain=0.15,
            seed=seed,
        )

    def __exit__(self, *_: object) -> None:
        self.traffic.close()

    def seek(self, seconds: float) -> None:
        self._clock = seconds
        if (flows := self._alive()) != self._flows:
            self._flows = flows
            self.traffic.change(flows)

    def play(self, seconds: float) -> None:
        start, began = self._clock, time.monotonic()
        while self._clock < start + seconds:
            step = (self._clock // _STEP_SECONDS + 1) * _STEP_SECONDS
            until = min(step, start + seconds)
            time.sleep(max(began + until - start - time.monotonic(), 0))
            self.seek(until)

    def measure(self, seconds: float = MEASURING_SECONDS) -> tuple[float, Floats]:
        """The MLU of what the links are offered in the next `seconds`, and the demands then."""
        lab, start = self._lab, self._clock
        unsent, before = lab.unsent_bytes(self._frame_bytes), lab.counters()
        self.play(seconds)
        unsent, after = lab.unsent_bytes(self._frame_bytes) - unsent, lab.counters()
        loads = after.loads_since(before) + 8 * unsent / (after.time - before.time)
        demands = matrix(lab.network, self._lives, start, self._clock)
        return float((loads / lab.network.capacities).max()), demands

    def _alive(self) -> Flows:
        return [life.flow for life in self._lives if life.start <= self._clock < life.end]


def trials(
    lab: Lab, controller: Controller, lives: Sequence[Life], seed: int, schemes: Sequence[str]
) -> Iterator[Row]:
    """Measure plain ECMP, and then each scheme as it takes over from plain ECMP."""
    switch(controller, BASELINE)
    with Replay(lab, lives, seed) as replay:
        replay.seek(_CHURN_SETTLING)
        ecmp_mlu, _ = replay.measure()
        for scheme in schemes:
            replay.seek(0)
            if replay.churns and scheme == schemes[0]:
                # The scheme starts from the latest measurement, which must be of these flows.
                controller.wait_turns(2)
            switch(controller, BASELINE)
            yield {
                "scheme": scheme,
                "ecmp_mlu": ecmp_mlu,
                **_trial(lab, controller, replay, scheme),
            }


def _trial(lab: Lab, controller: Controller, replay: Replay, scheme: str) -> Row:
    replay.traffic.lap()
    first, began = controller.status(), time.monotonic()
    controller.reload(scheme=scheme)
    if replay.churns:
        replay.play(_CHURN_SETTLING)
        last_change = None
    else:
        last_change = settle(controller, began)
    settled = controller.status()
    mlu, demands = replay.measure()
    last, report = controller.status(), replay.traffic.lap()
    best = optimum(lab.network, demands, 1e-4)
    return {
        "mlu": mlu,
        "optimal_mlu": best,
        "planned_mlu": last["planned_mlu"],
        "excess": mlu / (best if scheme == "optimal" else last["planned_mlu"]) - 1,
        "last_change_seconds": last_change,
        "packets": report.sent,
        "lost": report.lost,
        "reordered": report.reordered,
        "longest_pause": report.longest_pause,
        **activity(first, settled, last),
    }
