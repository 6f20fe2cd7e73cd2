import weakref

import numpy as np
import pytest

from te_core import InputError, Plan, Proposal, UnsafePlanError
from te_core.schemes.base import Scheme, SchemeSettings
from te_core.studies.outcome import SchemeSpec
from te_core.studies.replay import Interval, replay
from tests.strategies import demands_of, network_of

TRIANGLE = network_of("AB BC AC")


def series_of(*rates):
    return [Interval(demands_of(TRIANGLE, AB=rate), 60.0 * i, 60.0) for i, rate in enumerate(rates)]


class Spy(Scheme):
    """A scheme that also acts as its own `SchemeSpec`, and records its observations."""

    name = "spy"

    def __init__(self, splits=None):
        super().__init__(SchemeSettings())
        self.splits, self.seen, self.plans, self.made = splits, [], [], 0

    def make(self):
        self.made += 1
        return self

    def step(self, network, observation):
        self.seen.append(observation)
        self.plans.append(Plan.igp(network) if self.splits is None else Plan(self.splits))
        return Proposal(self.plans[-1])


@pytest.mark.parametrize("lag", [0, 1])
def test_one_scheme_object_sees_the_whole_series_and_never_the_future(lag):
    spy, rates = Spy(), list(range(1, 41))
    replay(TRIANGLE, series_of(*rates), [spy], lag=lag)
    assert spy.made == 1
    assert [seen.demands[0, 1] for seen in spy.seen] == rates[: len(rates) - lag]
    assert {(seen.lagged, seen.interval) for seen in spy.seen} == {(bool(lag), 60.0)}
    assert [seen.installed for seen in spy.seen[1:]] == spy.plans[:-1]


def test_figures_of_a_case_worked_by_hand():
    result = replay(
        TRIANGLE, series_of(80, 40, 0), [SchemeSpec("optimal"), SchemeSpec("igp")], lag=0
    )
    optimal, igp = result.runs
    assert result.igp_mlu == pytest.approx([0.8, 0.4, 0])
    assert result.optimal_mlu == pytest.approx([0.4, 0.2, 0], rel=1e-4)
    assert optimal.quantised_mlu == pytest.approx([0.4, 0.2, 0])
    assert optimal.stretch == pytest.approx([1.5, 1.5, 1], rel=1e-2)
    assert optimal.moved[:2].tolist() == [0.5, 0]
    assert optimal.rules_changed[:2].tolist() == [1, 0]
    assert result.deviation(igp.mlu) == pytest.approx([1, 1, 0], rel=1e-3)
    assert igp.mean_loads.max() == pytest.approx(40)


def test_with_lag_the_first_interval_follows_the_igp():
    (run,) = replay(TRIANGLE, series_of(80, 80), [SchemeSpec("optimal")], lag=1).runs
    assert run.mlu == pytest.approx([0.8, 0.4], rel=0.05)
    assert run.rules_changed[0] == 0 < run.rules_changed[1]


def test_thirds_that_must_be_rounded_do_not_make_the_igp_move_traffic():
    network = network_of("AB AC AD BE CE DE")
    matrices = np.random.default_rng(1).exponential(size=(6, 5, 5))
    (run,) = replay(network, [Interval(m, 0.0, 1.0) for m in matrices], [SchemeSpec("igp")]).runs
    assert not run.moved.any() and not run.rules_changed.any()


def test_matrices_are_let_go_as_the_series_goes_on():
    alive, most = weakref.WeakValueDictionary(), []

    class Long:
        def __len__(self):
            return 400

        def __iter__(self):
            for _ in range(400):
                matrix = np.zeros((3, 3))
                alive[id(matrix)] = matrix
                most.append(len(alive))
                yield Interval(matrix, 0.0, 1.0)

    assert len(replay(TRIANGLE, Long(), [SchemeSpec("igp")]).igp_mlu) == 400
    assert max(most) < 110


def test_a_scheme_that_fails_is_named_with_the_interval():
    with pytest.raises(UnsafePlanError, match=r"spy, interval 1: .*stranded"):
        replay(TRIANGLE, series_of(1, 2), [Spy(np.zeros((3, 6)))], lag=1)


def test_an_empty_series_is_refused():
    with pytest.raises(InputError, match="no matrix"):
        replay(TRIANGLE, [], [SchemeSpec("igp")])
