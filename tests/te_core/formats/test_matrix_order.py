import io
import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, strategies as st

from te_core import InputError
from te_core.formats import load_declared, network_to_yaml
from tests.te_core.formats.reading import Reader, ignore

LINKS = "source,target,capacity\n2,0,1G\n0,1,10G\n"
EDGES = [{"source": 2, "target": 0, "capacity": 1e9}, {"source": 0, "target": 1, "capacity": 1e10}]
NETWORKS = {
    "edge list": LINKS,
    "node-link": json.dumps({"nodes": [{"id": n} for n in (2, 0, 1)], "links": EDGES}),
    "no header": "0,2,1e9\n2,0,1e9\n0,1,1e10\n1,0,1e10\n",
    "no nodes": "version: 1\nlinks:\n- {from: 2, to: 0, capacity: 1G}\n"
    "- {from: 0, to: 1, capacity: 10G}\n",
}
FLAT = "0 5e8 0 0 0 0 0 0 0\n"
np.save(_array := io.BytesIO(), np.array(FLAT.split(), float).reshape(3, 3))
DEMANDS = {
    "line": FLAT.encode(),
    "square": b"0 5e8 0\n0 0 0\n0 0 0\n",
    "no diagonal": b"5e8 0 0 0 0 0\n",
    "npy": _array.getvalue(),
    "REPETITA": b"DEMANDS 1\nlabel src dest bw\nd 0 1 500000\n",
}
NAMED = "source,target\ns10,s2\ns2,s1\n"


def pairs(network, matrix):
    return {(network.names[i], network.names[j]): matrix[i, j] for i, j in np.argwhere(matrix)}


@pytest.mark.parametrize("links", NETWORKS)
@pytest.mark.parametrize("demands", DEMANDS)
def test_numbered_nodes_index_a_matrix(read, links, demands):
    network = read.network(NETWORKS[links])
    assert pairs(network, read.matrix(DEMANDS[demands], network)) == {("0", "1"): 5e8}
    assert read.said("by number: 0, 1, 2", "--matrix-order")


@given(st.integers(0, 1), st.integers(4, 12).flatmap(lambda n: st.permutations(range(n))))
def test_any_order_of_mention_gives_one_meaning(tmp_path_factory, first, mentions):
    read, size = Reader(tmp_path_factory.mktemp("order")), len(mentions)
    names = [str(number + first) for number in mentions]
    network = read.network("u,v\n" + "".join(f"{names[0]},{name}\n" for name in names[1:]))
    assert [(n.name, n.dpid) for n in network.nodes] == [(n, i) for i, n in enumerate(names, 1)]
    converted = read.network(network_to_yaml(network))
    assert converted == network
    for each in (network, converted, pickle.loads(pickle.dumps(network.with_controlled([])))):
        matrix = read.matrix(" ".join(str(7 * i) for i in range(size * size)), each)
        assert matrix.tolist() == [[7 * (i * size + j) for j in mentions] for i in mentions]


@pytest.mark.parametrize("links", ["edge list", "node-link", "no nodes"])
def test_a_controller_keeps_its_dpids_ports_and_prefixes(read, links):
    network = load_declared(read.write(NETWORKS[links]), warn=ignore).fixed
    assert [(n.name, n.dpid, str(n.prefixes[0])) for n in network.nodes] == [
        ("2", 1, "10.0.1.0/24"),
        ("0", 2, "10.0.2.0/24"),
        ("1", 3, "10.0.3.0/24"),
    ]
    assert [link.source_port for link in network.links] == [2, 2, 3, 2]


@pytest.mark.parametrize(
    "text",
    [
        "version: 1\nnodes: [2, 0, 1]\nlinks: []\n",
        "NODES 3\n2 0 0\n0 0 0\n1 0 0\nEDGES 0\n",
    ],
)
def test_a_stated_order_stays(read, text):
    network = read.network(text)
    assert pairs(network, read.matrix(FLAT, network, demand_unit="bps")) == {("2", "0"): 5e8}
    assert not read.warnings


def test_ids_number_the_nodes_that_have_names(read):
    nodes = "".join(
        f'node [ id {n} label "{name}" ] ' for n, name in ((3, "C"), (1, "A"), (2, "B"))
    )
    network = read.network(f"graph [ {nodes}]")
    assert pairs(network, read.matrix(FLAT, network)) == {("A", "B"): 5e8}


def test_an_order_of_mention_is_said_only_for_a_matrix_without_labels(read):
    network = read.network(NAMED, weights="hops")
    assert pairs(network, read.matrix(FLAT, network)) == {("s10", "s2"): 5e8}
    assert read.said("first mention them: s10, s2, s1", "--matrix-order")
    read.matrix("src,dst,bps\ns1,s2,5\n", network)
    assert not read.warnings


def test_the_order_can_be_chosen(read, tmp_path):
    (listing := tmp_path / "order").write_text("# rows\r\ns2\r\ns10\r\ns1\r\n\r\n")
    for choice, pair in {
        "file": ("s10", "s2"),
        "sorted": ("s1", "s2"),
        "s1, s10, s2": ("s1", "s10"),
        str(listing): ("s2", "s10"),
    }.items():
        for early, late in ((choice, None), (None, choice)):
            network = read.network(NAMED, matrix_order=early)
            assert pairs(network, read.matrix(FLAT, network, matrix_order=late)) == {pair: 5e8}
            assert not read.said("--matrix-order")


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("s1,s22", "--matrix-order: unknown node 's22'; did you mean 's2'?"),
        ("s1,s2,s1", "'s1' is listed twice"),
        ("sortd", "'sortd' is not file, sorted"),
        (",", "names no node"),
        ("s1,s2", "the 2 rows of the matrix order (--matrix-order) need 4"),
    ],
)
def test_faulty_orders(read, choice, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read.matrix(FLAT, read.network(NAMED, matrix_order=choice))


def test_a_network_files_order_names_its_nodes(read):
    with pytest.raises(InputError, match="line 4: unknown node 'C'"):
        read.network("version: 1\nnodes: [A, B]\nlinks: []\nmatrix_order: [B, C]\n")


def test_the_commands_show_keep_and_change_the_order(cli, tmp_path):
    (links := tmp_path / "links.csv").write_text(LINKS)
    (flat := tmp_path / "flat.tm").write_text(FLAT)
    assert "order     0, 1, 2 (by number)" in cli("check", links).out
    cli("convert", links, "-o", converted := tmp_path / "converted.yaml")
    for network in (links, converted):
        assert cli("check", network, "--json").json["matrix_order"] == ["0", "1", "2"]
        plan = "plan", network, flat, "--scheme", "igp", "--json"
        assert cli(*plan).json["mlu"] == pytest.approx(0.05)
        assert cli(*plan, "--matrix-order", "file").json["mlu"] == pytest.approx(0.5)
