"""Which measurement the history credits to which plan, with the turns given in a fixed order."""

from types import SimpleNamespace

import numpy as np
import pytest

from mininet_topos.builtin import resolve
from rest_api.routes.history import DecisionsQuery
from ryu_apps.state.history import History, HistorySettings
from te_core.control import Intent, Turn
from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.formats import load_network
from te_core.model import Observation


class Turns:
    def __init__(self):
        self.intent = Intent(load_network(resolve("abilene")), "igp")
        decider = Decider()
        self.change = decider.decide(self.intent, None, Policy())
        self.stay = decider.decide(self.intent, None, Policy())
        self.loop = SimpleNamespace(observation=None)
        self.history = History(HistorySettings(), self.loop, storage=None, events=None)

    def interval(self, mlu, changes=False):
        loads = mlu * self.intent.network.capacities
        self.loop.observation = Observation(np.zeros(0), link_loads=loads)
        self._take("interval", self.change if changes else self.stay)

    def override(self):
        self._take("override", self.change)

    def latest(self):
        (endpoint,) = (e for e in self.history.endpoints() if e.path.endswith("/decisions"))
        decision = endpoint.handler(SimpleNamespace(query=DecisionsQuery()))["decisions"][0]
        return pytest.approx((decision.measured_mlu_before, decision.measured_mlu_after))

    def _take(self, cause, decision):
        turn = Turn(1, 0, cause, self.intent, self.loop.observation, decision, 0, 0, 0)
        self.history.turned(turn)


@pytest.fixture
def turns():
    return Turns()


def test_the_effect_of_a_change_skips_the_interval_that_it_fell_in(turns):
    turns.interval(0.8)
    turns.override()
    turns.interval(0.7)
    assert turns.latest() == (0.8, None)
    turns.interval(0.5)
    turns.interval(0.4)
    assert turns.latest() == (0.8, 0.5)


@pytest.mark.parametrize(("between", "before"), [([], None), ([0.7], None), ([0.7, 0.5], 0.5)])
def test_a_plan_is_not_credited_with_a_measurement_of_an_earlier_one(turns, between, before):
    turns.interval(0.8)
    turns.override()
    for mlu in between:
        turns.interval(mlu)
    turns.override()
    assert turns.latest() == (before, None)


def test_a_plan_made_on_the_beat_has_the_next_interval_to_itself(turns):
    turns.interval(0.8, changes=True)
    turns.interval(0.6, changes=True)
    assert turns.latest() == (0.6, None)
    turns.override()
    assert turns.latest() == (None, None)
