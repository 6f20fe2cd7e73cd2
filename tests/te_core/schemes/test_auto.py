import numpy as np
import pytest

from te_core import InputError, Observation, evaluate, make_scheme, propose
from te_core.dataplane.capabilities import Capabilities
from te_core.schemes.registry import AUTO_SCHEME, check_installable
from tests.strategies import demands_of, network_of

# On a square, the way round to a neighbour is no loop-free alternate, so only `optimal` takes it.
SQUARE = network_of("AB BC CD DA")
SEEN = Observation(demands_of(SQUARE, AB=80))


def test_one_object_follows_the_network_from_optimal_to_cte_and_back():
    scheme, partial = make_scheme(AUTO_SCHEME, gap="0.0001"), SQUARE.with_controlled("ABD")
    steps = (SQUARE, "optimal", 0.4), (partial, "cte", 0.8), (SQUARE, "optimal", 0.4)
    for network, name, mlu in steps:
        plan = propose(scheme, network, SEEN).plan
        assert np.array_equal(plan.splits, propose(make_scheme(name), network, SEEN).plan.splits)
        assert evaluate(network, plan, SEEN.demands).mlu == pytest.approx(mlu)
        assert scheme.describe(network)["stands_for"] == name


def test_it_runs_live_on_any_network_but_not_on_routers_that_follow_their_igp():
    check_installable(AUTO_SCHEME, SQUARE.with_controlled("A"))
    routers = Capabilities(frozenset(), devices="FRR routers")
    with pytest.raises(InputError, match="which FRR routers lack; use cte"):
        check_installable(AUTO_SCHEME, SQUARE, routers)
