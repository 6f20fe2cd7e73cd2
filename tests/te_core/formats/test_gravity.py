import numpy as np
import pytest
from hypothesis import given

from te_core import Network, Node, Plan, evaluate
from te_core.formats import load_demands, load_series
from te_core.formats.gravity import gravity
from tests.strategies import network_of, networks, seeds


@given(networks(), seeds)
def test_demands_cause_the_asked_mlu(network, seed):
    demands = gravity(network, seed, 0.7)
    assert evaluate(network, Plan.igp(network), demands).mlu == pytest.approx(0.7)
    assert np.array_equal(demands > 0, ~np.eye(len(demands), dtype=bool))


def test_demands_are_a_product_of_masses():
    demands = gravity(network_of("AB BC CD DA"))
    assert demands[0, 2] * demands[1, 3] == pytest.approx(demands[0, 3] * demands[1, 2])


def test_the_seed_decides():
    network = network_of("AB BC")
    same, again, other = (load_demands("gravity", network, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(same, again) and not np.allclose(same, other)


def test_no_demand_where_there_is_no_path():
    network = network_of("AB CD")
    with pytest.warns(UserWarning, match="8 pairs that no path joins"):
        demands = load_demands("gravity", network)
    assert np.count_nonzero(demands) == 4
    assert evaluate(network, Plan.igp(network), demands).unreachable_bps == 0
    assert not gravity(Network([Node("A")], [])).any()


def test_a_series_starts_at_the_matrix_and_varies():
    network = network_of("AB BC")
    series = load_series("gravity", network, gravity_intervals=5)
    matrices = list(series)
    assert len(matrices) == 5 and np.array_equal(matrices, list(series))
    assert np.array_equal(matrices[0], load_demands("gravity", network))
    assert np.array_equal(matrices[3], load_demands("gravity", network, matrix=3))
    assert not np.allclose(matrices[0], matrices[1])
