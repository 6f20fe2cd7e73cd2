"""The flows that are inferred from counts must explain the loads that made those counts."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from te_core.control.few_flows.flows import infer
from te_core.control.few_flows.placement import Placement
from te_core.control.few_flows.steering import Steering
from te_core.control.few_flows.watching import Survey
from te_core.model import Pins
from tests.strategies import network_of, random_demands, random_network, seeds
from tests.te_core.control.few_flows.wire import Wire


def inferred(wire, least):
    network, state, seen = wire.network, wire.state, wire.measure()
    shares, nodes = Survey(network, state, seen).shares, range(len(network.nodes))
    steering = Steering(network, state, None, Pins(), ())
    traffics = [infer(network, state.tables, d, seen.demands[:, d], shares, least) for d in nodes]
    entries = {d: steering.entries_of(state.tables, d) for d in nodes}
    idle = np.zeros(len(network.links))
    return Placement(steering, traffics, entries, idle, wire.shared_hash).present


@settings(max_examples=25)
@given(seeds, st.booleans(), st.sampled_from([1, 3, 40]), st.sampled_from([1e3, 5e6]))
def test_no_traffic_is_lost_or_invented(seed, shared_hash, flows, least):
    wire = Wire(random_network(seed, 5), "cte", seed=seed, shared_hash=shared_hash)
    demands = random_demands(seed, 5) * ~np.eye(5, dtype=bool)
    wire.start_matrix(demands, flows)
    found = np.zeros((5, 5))
    for flow in inferred(wire, least).ways:
        found[flow.start[0], flow.start[1].destination] += flow.rate
    assert found == pytest.approx(demands, abs=least / 1000 + 1)


@pytest.mark.parametrize("shared_hash", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_each_flow_is_followed_through_splits_in_a_row(seed, shared_hash):
    network = network_of("AB AC BD CD DE DF EZ FZ", 100e6)
    wire = Wire(network, "cte", seed=seed, shared_hash=shared_hash)
    for source, rate in (("A", 9e6), ("A", 5e6), ("B", 7e6), ("D", 3e6)):
        wire.start(source, "Z", rate)
    ways = inferred(wire, 1e5).ways.items()
    found = {round(flow.rate): tuple(way.links) for flow, way in ways}
    assert found == {s.rate: path for s, path in zip(wire.streams, wire.paths(), strict=True)}
