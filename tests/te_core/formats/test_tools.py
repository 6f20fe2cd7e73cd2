"""The files of YATES, pyNTM, MiniEdit, containerlab and netlab."""

import json
import re

import networkx as nx
import numpy as np
import pytest
import yaml
from hypothesis import given, settings, strategies as st

from te_core import InputError
from te_core.formats import limits, network_to_yaml
from te_core.model.routing import igp_distances
from tests.te_core.formats.reading import SAMPLES, Reader, described


def sample(name):
    return (SAMPLES / "tools" / name).read_text("utf-8")


def test_yates(read):
    network = read.network(sample("yates.dot"))
    assert described(network, "weight", "capacity") == [
        ("s1", "s2", 5, 1e9),
        ("s2", "s1", 7, 1e9),
        ("s2", "s3", 1, 2.5e9),
        ("s3", "s2", 1, 2.5e9),
    ]
    assert network.names == ("s1", "s2", "s3") and read.said("merged 3 hosts")


def test_yates_has_a_row_for_each_host(read, tmp_path):
    network, line = read.network(sample("yates.dot")), "0 1 2 4 0 8 16 32 0\n"
    for each in (network, read.network(network_to_yaml(network))):
        assert read.matrix(line, each).tolist() == [[0, 0, 12], [0, 0, 0], [33, 0, 18]]
    read.matrix(line, network)
    assert read.said("hosts", "s3, s1, s3", "--matrix-order")
    (hosts := tmp_path / "hosts").write_text("h1\nh3\nh4\n\n")
    matrix = read.matrix(line, network, matrix_order=str(hosts))
    assert matrix.tolist() == [[0, 0, 3], [0, 0, 0], [20, 0, 40]]
    assert read.matrix("src,dst,bps\nh1,h4,5\n", network)[0, 2] == 5


def test_a_host_on_two_switches_stays_and_carries_no_transit(read):
    network = read.network("graph { h [type=host]; a -- h -- b }")
    assert (network.names, network.transit.tolist()) == (("h", "a", "b"), [False, True, True])


def test_the_rest_of_dot(read):
    network = read.network(
        '/* a map */ strict graph "my net" {\n graph [rankdir=LR] // drawn\n'
        '"New \\"York\\"":p1 -- 7 [label="2x10G"]; 7 [label="Os;lo"; pos="1,2!"]\n'
        'subgraph cluster { edge [weight=3]; x -- 7 }\n x -- y; 7 -- x [capacity="1G"] }'
    )
    assert sorted(described(network, "weight", "capacity")[::2]) == [
        ('New "York"', "Os;lo", 1, 20e9),
        ("Os;lo", "x", 3, 1e9),
        ("x", "y", 1, 1e9),
    ]
    assert network.nodes[1].position == (1, 2)


@pytest.mark.parametrize("rate", ["1e9", "1.0E+09", "1Gbps", '"1" + "Gbps"', "<1 Gbps>"])
def test_a_value_in_dot_is_read_whole(read, rate):
    network = read.network(
        f"graph {{ a [label=<<b>x;y</b>>]; a--b, -1 [capacity={rate}][cost=2] }}"
    )
    assert described(network, "capacity", "weight")[::2] == [
        ("a", "b", 1e9, 2),
        ("a", "-1", 1e9, 2),
    ]


def test_dot_nests_as_deep_as_other_formats(read):
    network = read.network("graph { " + "subgraph { " * 63 + "a -- b" + "}" * 63 + " -- c }")
    assert described(network)[::2] == [("a", "b"), ("a", "c"), ("b", "c")]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_the_edge_list_of_networkx(read, kind):
    graph = nx.Graph([(2, 0, {"capacity": np.float64(1e16), "note": "a, b", "weight": 3}), (0, 1)])
    text = "\n".join(nx.generate_edgelist(kind(graph)))
    network = read.network(text, default_capacity=5)
    assert sorted(described(network, "capacity", "weight")) == [
        ("0", "1", 5, 1),
        ("0", "2", 1e16, 3),
        ("1", "0", 5, 1),
        ("2", "0", 1e16, 3),
    ]
    assert network.matrix_order.nodes == ("0", "1", "2")
    with pytest.raises(InputError, match="line 1: expected two nodes and plain values"):
        read.network(text.replace("3", "[3]"))


def test_pyntm(read):
    for text in (sample("pyntm.csv").replace("\t", mark) for mark in "\t, "):
        network = read.network(text)
        assert described(network, "weight", "capacity") == [
            ("A", "B", 4, 100),
            ("B", "A", 4, 100),
            ("A", "B", 6, 50),
            ("B", "A", 6, 50),
        ]
        assert [node.position for node in network.nodes] == [None, (3, 4), None]
        assert read.said("1 RSVP LSP") and read.said("--capacity-unit")
        assert read.matrix(text, network)[0, 1] == 42
        assert read.said("line 17", "repeat")


def test_the_headers_of_pyntm_place_its_columns(read):
    text = (
        ",,INTERFACES_TABLE\nowner,capacity,cost,name,remote_node_object_name,node_object_name\n"
        "x,100,4,ab,B,A\nx,50,6,ba,A,B\n\nNODES_TABLE,,seen\nname,lat,lon\nA,60,10\n\n"
        "DEMANDS_TABLE\nname,dest,source,traffic\nd1,B,A,40\n"
    )
    network = read.network(text)
    assert described(network, "weight", "capacity") == [("A", "B", 4, 100), ("B", "A", 6, 50)]
    assert network.nodes[0].position == (10, 60) and read.said("ignored", "owner")
    assert read.matrix(text, network).tolist() == [[0, 40], [0, 0]]


def test_miniedit(read):
    network = read.network(sample("miniedit.mn"))
    assert described(network, "capacity", "delay", "loss")[::2] == [
        ("s7", "core", 10e6, 0.005, 0.02),
        ("r3", "core", 100e6, 0.00025, 0),
    ]
    nodes = [(node.name, node.dpid, node.controlled) for node in network.nodes]
    assert nodes == [("core", 26, True), ("r3", 2, False), ("s7", 7, True)]
    assert read.said("merged 1 host")
    clashing = read.network(sample("miniedit.mn").replace("001a", "7"))
    assert [node.dpid for node in clashing.nodes] == [1, 2, 3] and read.said("share a dpid")


def test_containerlab(read):
    network = read.network(sample("lab.clab.yml"), default_capacity="1G")
    assert described(network, "capacity", "delay", "loss") == [
        ("r1", "r2", 2e6, 0.005, 0),
        ("r2", "r1", 4e6, 0, 0),
        ("r2", "br", 1e9, 0, 0.01),
        ("br", "r2", 1e9, 0, 0),
    ]
    assert network.name == "ring" and read.said("2 links to outside")


def test_netlab(read):
    network = read.network(sample("netlab.yml"))
    assert described(network, "capacity", "weight", "delay", "up")[:5] == [
        ("r1", "r2", 1e8, 7, 0, True),
        ("r2", "r1", 1e8, 3, 0, True),
        ("r2", "r3", 2e6, 1, 0.005, True),
        ("r3", "r2", 2e6, 1, 0.005, True),
        ("r3", "r1", 2e6, 1, 0.005, False),
    ]
    assert network.names[3:] == ("h", "lan-r1-r3-h") and len(network.cables) == 6
    assert network.transit.tolist() == [True, True, True, False, True]
    # Crossing the LAN costs what one interface does.
    assert igp_distances(network)[2, 0] == 1
    assert read.said("1 stub link") and read.said("disabled") and read.said("becomes a node")


def test_netlab_without_its_usual_keys(read):
    assert len(read.network("nodes: [r1, r2, r3]\nlinks:\n- r1-r2\n- r2-r3\n").cables) == 2
    groups = "groups:\n  _auto_create: true\n  all: {members: [a, b]}\n"
    assert len(read.network(groups + "links:\n- lag.members: [a-b, a-b]\n").cables) == 2
    read.network(sample("netlab.yml").replace("r1: {ospf", "r11: {ospf"))
    assert read.said("line 10", "'r11'", "no node")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("yates.dot", "s2 -> s3 [", "s2 -> [", "line 7: invalid DOT"),
        ("yates.dot", "2.5Gbps", "fast", "line 7: 'fast' is not a rate"),
        ("yates.dot", "\n}", "\n} graph {}", "line 10: holds several graphs"),
        ("yates.dot", "{h3 h4}", "{" * 64 + "h3" + "}" * 64, "line 9: nests deeper than 64"),
        ("yates.dot", '"2.5Gbps"', "2.5 Gbps", "line 7: invalid DOT: expected '='"),
        ("yates.dot", "\n}", "", "line 9: the file ends in the middle of the graph"),
        ("pyntm.csv", "\t6\t50\t2", "", "line 4: expected `node_object_name"),
        ("pyntm.csv", "\t100", "\t-1", "line 3: the capacity must not be negative"),
        ("miniedit.mn", '"dest": "s7"', '"dest": "s8"', "links[2]: unknown node 's8'"),
        ("miniedit.mn", "001a", "xyz", "switches[2].opts.dpid: the dpid 'xyz' is not"),
        ("miniedit.mn", '"src": "r3", ', "", "links[1].src: src is missing"),
        (
            "lab.clab.yml",
            '"r2:eth1"',
            '"r22:eth1"',
            "line 8: unknown node 'r22'; did you mean 'r2'",
        ),
        ("lab.clab.yml", ', "r2:eth1"', "", "line 8: a link needs two endpoints"),
        ("lab.clab.yml", '["r1:eth1", "r2:eth1"]', "r1", "line 8: endpoints must be a list"),
        ("netlab.yml", "      r2:\n", "      r22:\n", "line 11: unknown node 'r22'"),
        ("netlab.yml", "r2-r3", "r2-r4", "line 16: unknown node 'r4'"),
        ("netlab.yml", "module:", "components:", "line 2: netlab's components are not read"),
    ],
)
def test_errors_name_the_place_and_the_cause(read, name, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read.network(sample(name).replace(old, new, 1))


def test_dot_cannot_multiply_its_edges(read, monkeypatch):
    monkeypatch.setattr(limits, "LINKS", 5)
    with pytest.raises(InputError, match="more than 5 links"):
        read.network("digraph { {a b c} -> {d e f} }")


def as_dot(names, cables):
    graph = nx.MultiGraph()
    graph.add_nodes_from(names)
    graph.add_edges_from((a, b, {"capacity": f"{rate}Mbps"}) for a, b, rate in cables)
    return nx.nx_pydot.to_pydot(graph).to_string()


def as_pyntm(names, cables):
    rows = [f"{a}\t{b}\tx\t1\t{rate}e6" for *ends, rate in cables for a, b in (ends, ends[::-1])]
    return "\n".join(["INTERFACES_TABLE", "header", *rows, "", "NODES_TABLE", "name", *names])


def as_miniedit(names, cables):
    links = [{"src": a, "dest": b, "opts": {"bw": rate}} for a, b, rate in cables]
    switches = [{"number": i, "opts": {"hostname": name}} for i, name in enumerate(names)]
    return json.dumps({"controllers": [], "hosts": [], "switches": switches, "links": links})


def as_containerlab(names, cables):
    links = [
        {"endpoints": [f"{a}:e1", f"{b}:e1"], "netem": [{"rate": 1000 * rate}] * 2}
        for a, b, rate in cables
    ]
    return yaml.safe_dump({"topology": {"nodes": dict.fromkeys(names), "links": links}})


def as_netlab(names, cables):
    links = [{a: None, b: {}, "bandwidth": 1000 * rate} for a, b, rate in cables]
    return yaml.safe_dump({"provider": "clab", "nodes": names, "links": links})


NAMES = ["r1", "R1", "NO", "s10", "Köln", "a_b"]
CABLES = st.tuples(st.permutations(NAMES), st.integers(1, 9999)).map(lambda c: (*c[0][:2], c[1]))


@pytest.mark.parametrize("write", [as_dot, as_pyntm, as_miniedit, as_containerlab, as_netlab])
@settings(max_examples=15)
@given(st.lists(CABLES, min_size=1, max_size=6))
def test_any_network_is_read_back(tmp_path_factory, write, cables):
    network = Reader(tmp_path_factory.mktemp("tool")).network(write(NAMES, cables))
    expected = [(*ends, rate * 1e6) for a, b, rate in cables for ends in ((a, b), (b, a))]
    assert sorted(network.names) == sorted(NAMES)
    assert sorted(described(network, "capacity")) == sorted(expected)
    assert np.array_equal(network.capacities[network.reverse], network.capacities)
