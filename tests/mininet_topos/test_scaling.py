import numpy as np
import pytest
from hypothesis import given, strategies as st

from mininet_topos.scaling import LARGEST_CAPACITY, TOTAL_DEMAND, lab_factor, scale, scale_down
from te_core import InputError, Link, Network, Node, Plan, evaluate


def pair(capacity):
    return Network([Node("A"), Node("B")], [Link("A", "B", capacity), Link("B", "A", capacity / 4)])


@given(st.floats(1e3, 1e13), st.floats(1, 1e13))
def test_scaling_keeps_utilisation_and_goes_no_further_than_it_must(capacity, demand):
    network, demands = pair(capacity), np.array([[1e15, demand], [demand / 2, 0]])
    small, few = scale_down(network, demands)
    fullness = max(small.capacities.max() / LARGEST_CAPACITY, 1.5 * few[0, 1] / TOTAL_DEMAND)
    assert fullness <= 1 + 1e-6
    assert fullness > 0.39 or few[0, 1] == demand
    before, after = (evaluate(n, Plan.igp(n), d).mlu for n, d in ((network, demands), (small, few)))
    assert after == pytest.approx(before)


def test_a_scaled_network_is_not_scaled_again():
    assert lab_factor(pair(10e9)) == 1e-3
    assert lab_factor(scale(pair(10e9), 1e-3)) == 1


@pytest.mark.parametrize("factor", [0, -1, float("nan"), float("inf")])
def test_bad_factor(factor):
    with pytest.raises(InputError, match="scale"):
        scale(pair(1e6), factor)
