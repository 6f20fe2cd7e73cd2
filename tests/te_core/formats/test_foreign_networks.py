import json
import re

import networkx as nx
import pytest

from te_core import InputError
from te_core.formats import hub, load_demands, load_network, network_to_yaml
from tests.te_core.formats.reading import SAMPLES, described, ignore

UNTIDY = """graph [
  node [ id 0 label "Paris" Longitude 2.35 Latitude 48.86 ]
  node [ id 1 label "London" Longitude -0.13 Latitude 51.51 ]
  node [ id 2 label "Paris" ]
  node [ id 3 label "" ]
  node [ id 4 label "AT&T &amp; co" ]
  edge [ source 0 target 1 LinkLabel "OC-192c" ]
  edge [ source 0 target 1 LinkSpeedRaw 1000000000.0 ]
  edge [ source 1 target 1 ]
  edge [ source 2 target 3 LinkLabel "Dark Blue" ]
]"""


def sample(name):
    return (SAMPLES / "networks" / name).read_text("utf-8")


def test_each_repair_is_said_once(read):
    network = read.network(UNTIDY)
    assert network.names == ("Paris", "London", "Paris#2", "3", "AT&T & co")
    assert network.capacities[::2].tolist() == [9953.28e6, 1e9, 1e9]
    assert network.delays.tolist() == pytest.approx([344e3 / 2e8] * 6, rel=0.01)
    assert len(read.warnings) == 5
    assert read.said("2 nodes", "Paris#2")
    assert read.said("1 self-loop", "London")
    assert read.said("1 of 3 links", "1 Gbps", "--default-capacity")
    assert read.said("weight", "--weights")
    assert read.said("delay", "1 of 3 links")


def test_flags_replace_assumptions(read):
    network = read.network(UNTIDY, default_capacity="5 Gbps", weights="capacity", directed=True)
    assert (network.capacities[2], network.weights.tolist()) == (5e9, [1, 10, 2])
    assert not read.said("--default-capacity") and not read.said("--weights")
    assert read.network(sample("edges.csv"), weights="delay").weights[::2].tolist() == [
        150,
        1200,
        400,
    ]
    assert set(read.network(sample("edges.csv"), weights="hops").weights) == {1}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_what_networkx_writes(read, kind):
    graph = kind()
    graph.add_node("Köln, DE", controlled=True)
    for one, other, capacity in [("Köln, DE", 'the "hub"', 1e9), ('the "hub"', "x", 2.5e9)] * 2:
        graph.add_edge(one, other, capacity=capacity, weight=7)
    expected = sorted(
        (*ends, capacity, 7) for *ends, capacity in graph.to_directed().edges(data="capacity")
    )
    for text in (
        "\n".join(nx.generate_gml(graph)),
        "\n".join(nx.generate_graphml(graph)),
        json.dumps(nx.node_link_data(graph, edges="edges")),
        json.dumps(nx.node_link_data(graph, edges="links")),
    ):
        network = read.network(text)
        assert sorted(described(network, "capacity", "weight")) == expected
        assert network.controlled.tolist() == [True, False, False]
        assert read.said("assumed bps", "--capacity-unit")


def test_sndlib_takes_modules_where_nothing_is_installed(read):
    network = read.network(sample("sndlib.txt"))
    assert read.said("1 of 3 links", "largest module", "--default-capacity")
    assert [link.id for link in network.links[::2]] == ["L1", "L2", "L3"]
    assert read.network(sample("sndlib.xml"), default_capacity=7e9).capacities[4] == 7e9


def test_totem_prefers_reservable_bandwidth_and_knows_failures(read):
    text = sample("totem.xml").replace("</metric>", "</metric><mrbw>622</mrbw>", 1)
    network = read.network(
        text.replace('<node id="010"/>', '<node id="010"><status>DOWN</status></node>')
    )
    assert network.capacities[:2].tolist() == [622e6, 10e9]
    assert network.up.tolist() == [True, True, False, False, False, False]
    assert [node.position for node in network.nodes] == [(8.54, 47.37), None, None]


def test_repetita_keeps_its_labels_as_link_ids(read):
    assert read.network(sample("repetita.graph")).links[5].id == "edge_5"
    assert not read.warnings


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("repetita.graph", "EDGES 6", "EDGES 7", "line 7: EDGES announces 7, but 6 follow"),
        ("repetita.graph", "edge_2 1 2", "edge_2 1 3", "line 11: no node has the number 3"),
        ("repetita.graph", " 3 2500500", " -3 2500500", "line 11: the weight must not be negative"),
        ("repetita.graph", " 1500\n", "\n", "line 9: expected `label src dest weight bw delay`"),
        ("zoo.gml", "target 2", "target 22", "line 9: unknown node '22'; did you mean '2'?"),
        ("zoo.gml", "id 1", "id 0", "line 6: the node '0' is defined twice"),
        ("zoo.gml", "2500500000.0", "NAN", "line 9: the capacity must be finite"),
        ("zoo.gml", "\n]", "", "the file ends in the middle of graph from line 1"),
        ("zoo.graphml", "2500500000.0", "-5", "line 12: the capacity must not be negative"),
        ("zoo.graphml", "</node>", "</nod>", "line 8: invalid XML: mismatched tag"),
        ("node-link.json", "2500.5", "Infinity", "edges[1]: the capacity must be finite"),
        ("sndlib.txt", "( NO 010 ) 2500", "( N0 010 ) 2500", "line 19: unknown node 'N0'"),
        ("sndlib.txt", "0.00 ( )", "( )", "line 19: expected `id ( source target )"),
        ("sndlib.txt", "  )\n)", "  )", "line 29: the ADMISSIBLE_PATHS section is never closed"),
        ("sndlib.xml", '<node id="010"/>', '<nod id="010"/>', "line 8: unknown element 'nod'"),
        ("totem.xml", "mbps", "furlongs", "unknown rate unit 'furlongs'"),
    ],
)
def test_errors_name_the_place_and_the_cause(read, name, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read.network(sample(name).replace(old, new, 1))


def test_the_zoo_reads_alike_from_gml_and_graphml(data, read):
    paths = sorted((data / "zoo").glob("*.gml"))
    assert paths
    for path in paths:
        gml, graphml = (
            load_network(path.with_suffix(s), warn=ignore) for s in (".gml", ".graphml")
        )
        reference = nx.read_graphml(path.with_suffix(".graphml"), force_multigraph=True)
        cables = reference.number_of_edges() - nx.number_of_selfloops(reference)
        assert (len(gml.nodes), len(gml.links)) == (len(reference), 2 * cables)
        assert gml.nodes == graphml.nodes
        assert sorted(described(gml, "capacity", "delay")) == sorted(
            described(graphml, "capacity", "delay")
        )
        if len(gml.nodes) < 150:
            assert read.network(network_to_yaml(gml)) == gml


def test_every_zoo_and_sndlib_network_in_topohub_loads():
    paths = {
        key: path for key, path in hub.keys().items() if key.startswith(("topozoo/", "sndlib/"))
    }
    assert len(paths) > 200
    for key, path in paths.items():
        with open(path, encoding="utf-8") as file:
            reference = json.load(file)
        network = load_network(f"topohub:{key}", warn=ignore)
        assert len(network.nodes) == len(reference["nodes"])
        assert len(network.links) == 2 * len(reference["edges"])


def test_topohub_names():
    assert len(load_network("topohub:Abilene", warn=ignore).nodes) == 11
    network = load_network("topohub:abilene", warn=ignore)
    demands = load_demands("topohub:sndlib/abilene", network, warn=ignore)
    assert demands[network.node_index("IPLSng"), network.node_index("STTLng")] == 3580e6
    with pytest.raises(InputError, match="could be sndlib/abilene or topozoo/Abilene"):
        load_network("topohub:ABILENE")
    with pytest.raises(InputError, match="did you mean 'germany50'"):
        load_network("topohub:germany5")
    with pytest.raises(InputError, match="unknown topohub network"):
        load_network("topohub:../data/sndlib/abilene")
