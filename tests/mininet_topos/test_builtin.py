import numpy as np
import pytest

from mininet_topos import builtin
from te_core import InputError, Observation, Plan, evaluate, make_scheme, propose
from te_core.formats import load_demands, load_network
from te_core.targets.pbr.traffic import skewed_flows


def load(name):
    return load_network(builtin.resolve(name), warn=pytest.fail)


def links(network):
    return {(ln.source, ln.target): (ln.capacity, ln.weight) for ln in network.links}


@pytest.mark.parametrize("name", builtin.names())
def test_every_network_loads_without_a_warning(name):
    assert load(name).name == name


@pytest.mark.parametrize("text", ["abilene.yaml", "./abilene", "../networks/abilene", "topohub:x"])
def test_anything_else_passes_through(text):
    assert builtin.resolve(text) == text


@pytest.mark.parametrize(
    ("name", "graph"),
    [("abilene", "abilene/abilene.graph"), ("cte-example", "cte-example/example.graph")],
)
def test_agrees_with_the_reference_graph(data, name, graph):
    ours, reference = load(name), load_network(str(data / graph))
    assert ours.names == reference.names
    assert links(ours) == links(reference)


def test_cte_example_gives_the_papers_figures(data):
    network = load("cte-example")
    demands = load_demands(str(data / "cte-example/example.demands"), network)
    plan = propose(make_scheme("cte"), network, Observation(demands)).plan
    assert np.flatnonzero(network.controlled).tolist() == [0, 3]
    assert evaluate(network, Plan.igp(network), demands).mlu == pytest.approx(1.0)
    assert evaluate(network, plan, demands).mlu == pytest.approx(0.4, rel=0.02)


def test_nsfnet_has_three_border_nodes():
    network = load("nsfnet")
    assert (len(network.nodes), len(network.cables)) == (14, 21)
    assert sum(node.border for node in network.nodes) == 3


def test_gravity_falls_only_between_a_fat_trees_edge_switches():
    demands = load_demands("gravity", load("fattree"))
    assert np.count_nonzero(demands) == np.count_nonzero(demands[:8, :8]) == 8 * 7


def test_rules_need_prefixes_only_where_there_is_demand():
    network = load("fattree")
    demands = load_demands("gravity", network)
    assert len(skewed_flows(network, demands, 1)) == 8 * 7
    demands[0, 19] = 1
    with pytest.raises(InputError, match="node 's20': has demand but no prefixes"):
        skewed_flows(network, demands, 1)
