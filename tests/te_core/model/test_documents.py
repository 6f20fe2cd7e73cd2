import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given

from te_core import Link, Network, Node, Plan, Route, evaluate
from te_core.model.documents import links_document, pair_paths, plan_document
from tests.documents import loads_from
from tests.strategies import network_of, scenarios


@given(scenarios())
def test_either_form_gives_the_evaluators_loads(scenario):
    network, demands = scenario
    igp = Plan.igp(network)
    one_route = pair_paths(network, igp, 0, 1)[0]._replace(fraction=1.0, tag=7)
    for plan, form in ((igp, "splits"), (Plan.from_routes(network, [one_route]), "paths")):
        loads = evaluate(network, plan, demands).loads
        document = {"nodes": network.names, "links": links_document(network, loads)}
        document = json.loads(json.dumps(document | plan_document(network, plan)))
        assert document.keys() == {"nodes", "links", form}
        assert loads_from(document, demands) == pytest.approx(loads)


def test_a_route_keeps_its_tag_and_other_pairs_have_none():
    network = network_of("AB BC AC")
    detour = (network.link_index("A-B"), network.link_index("B-C"))
    plan = Plan.from_routes(network, [Route(0, 2, detour, 1.0, 9)])
    paths = plan_document(network, plan)["paths"]
    assert Counter(path["tag"] for path in paths) == {9: 1, None: 5}
    assert pair_paths(network, plan, 0, 2) == [Route(0, 2, detour, 1.0, 9)]


def test_a_billion_equal_cost_paths_are_described_by_few():
    nodes = [Node(f"n{index}") for index in range(31)]
    network = Network(nodes, [Link(f"n{i}", f"n{i + 1}", 1e9) for i in range(30) for _ in "ab"])
    paths = pair_paths(network, Plan.igp(network), 0, 30)
    assert [path.fraction for path in paths] == [0.5, 0.5]
    assert sorted(paths[0].links + paths[1].links) == list(range(60))


def test_pairs_that_are_not_connected_have_no_entry():
    network = network_of("AB CD")
    plan = Plan.igp(network)
    assert pair_paths(network, plan, 0, 2) == pair_paths(network, plan, 0, 0) == []
    assert len(plan_document(network, plan)["splits"]) == 4


def test_an_unobserved_load_is_null():
    links = links_document(network_of("AB"), np.array([25.0, np.nan]))
    assert [(link["load_bps"], link["utilisation"]) for link in links] == [(25, 0.25), (None, None)]
