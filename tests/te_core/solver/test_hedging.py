import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import approx_fprime

from te_core import Observation, evaluate, make_scheme, propose
from te_core.solver import Problem, loop_free_at_controlled
from te_core.solver.descent import Descent
from te_core.studies.churn import moved_share
from tests.strategies import network_of, random_demands, random_network, scenarios, seeds
from tests.te_core.solver.oracle import MESH, planned

NETWORK = network_of(MESH, 1e9)


def noisy(demands, length, seed=0, noise=0.25):
    return demands * np.random.default_rng(seed).lognormal(0, noise, (length, *demands.shape))


def follow(network, series, **settings):
    scheme, plan, proposals = make_scheme("cte", **settings), None, []
    for demands in series:
        observation = Observation(demands, interval=1, lagged=True, installed=plan)
        proposals.append(propose(scheme, network, observation))
        plan = proposals[-1].plan
    return proposals


def test_hedged_plans_suit_the_next_interval_better(hedge):
    series = noisy(random_demands(3, 12), 25)

    def mean_mlu(**settings):
        plans = [proposal.plan for proposal in follow(NETWORK, series[:-1], **settings)]
        return np.mean([evaluate(NETWORK, *met).mlu for met in zip(plans, series[1:], strict=True)])

    assert mean_mlu() < 0.995 * mean_mlu(hedge=0)


def test_inertia_moves_less_traffic(hedge):
    series = noisy(random_demands(3, 12), 12, noise=0.05)

    def moved(inertia):
        plans = [proposal.plan for proposal in follow(NETWORK, series, inertia=inertia)]
        return sum(moved_share(NETWORK, *plans[i - 1 : i + 1], series[i]) for i in range(2, 12))

    assert moved(2) < 0.8 * moved(0)


@settings(max_examples=8)
@given(scenarios(all_controlled=False), seeds)
def test_no_history_costs_more_than_the_allowance_on_the_latest_matrix(hedge, scenario, seed):
    network, demands = scenario
    series = [*noisy(demands, 3, seed, noise=1), 0 * demands, demands.T, demands.T, 100 * demands]
    for latest, proposal in zip(series, follow(network, series, inertia=1), strict=True):
        assert evaluate(network, proposal.plan, latest).mlu <= 1.030001 * proposal.lower_bound
        assert proposal.lower_bound <= planned("cte", network, latest)[1] * (1 + 1e-9)


def test_a_lasting_shift_is_followed_at_once(hedge):
    before, after = random_demands(3, 12), 3 * random_demands(4, 12)
    series = [*noisy(before, 5, noise=0.02), *noisy(after, 2, noise=0.02)]
    proposals, least = follow(NETWORK, series), planned("cte", NETWORK, after)[1]
    mlu = [evaluate(NETWORK, proposal.plan, after).mlu for proposal in proposals[-3:]]
    assert mlu[0] > 1.1 * least
    assert max(mlu[1:]) < 1.03 * least


def test_only_new_lagged_measurements_count_as_history():
    scheme, (first, second, third) = make_scheme("cte"), noisy(random_demands(3, 12), 3)

    def changes(demands, **observed):
        propose(scheme, NETWORK, Observation(demands, **observed))
        return scheme.describe(NETWORK)["hedged_changes"]

    assert changes(0 * first, lagged=True) == changes(first, lagged=True, interval=1) == 0
    assert changes(second, lagged=True, interval=1) == changes(second, lagged=True) == 1
    assert changes(third) == 0


def test_the_gradient_is_that_of_the_objective():
    network, demands = random_network(5, 6, all_controlled=False), random_demands(5, 6)
    problem = Problem(loop_free_at_controlled(network), demands, 0.05 * network.capacities)
    descent = Descent(problem, noisy(problem.supply, 4), problem.reference_mlu, 0.03, 0.1)
    point = np.random.default_rng(0).uniform(0.2, 1, len(descent._states))
    gradient = descent.cost(point)[1]
    assert abs(gradient).max() > 1e-2
    assert gradient == pytest.approx(
        approx_fprime(point, lambda x: descent.cost(x)[0]), rel=1e-3, abs=1e-5
    )
