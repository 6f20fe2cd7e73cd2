import re
from dataclasses import fields, replace
from ipaddress import ip_address, ip_network

import pytest
from hypothesis import given, strategies as st

from te_core import Attachment, InputError, Link, Network, Node
from te_core.formats import load_declared, load_network, network_to_yaml, schema
from tests.needs import ROOT
from tests.strategies import networks
from tests.te_core.formats.reading import Reader, described

EVERYTHING = """
version: 1
name: all of it
defaults:
  node: {controlled: no}
  link: {capacity: 1 Gbps, delay: 5 ms}
nodes:
  A:
    controlled: yes
    prefixes: [192.0.2.0/24, 2001:db8::/32]
    dpid: 00:00:00:00:00:00:01:0a
    host_port: 7
    host_mac: 02-00-00-00-00-AA
    position: [-87.6, 41.8]
    transit: false
    border: true
    role: site
  B:
  C: {dpid: 010, prefixes: 198.51.100.0/24}
links:
  - {from: A, to: B, id: main, from_port: 3, to_port: 4, weight: 2, loss: 0.5%,
     risk_groups: [duct, 7], reverse: {id: back, capacity: 100M, up: false}}
  - {from: B, to: C, one_way: true}
  - [A, B]
"""


def test_every_field_can_be_written(read):
    network = read.network(EVERYTHING)
    prefixes = ip_network("192.0.2.0/24"), ip_network("2001:db8::/32")
    assert network.name == "all of it"
    assert network.nodes[0] == Node(
        "A", True, prefixes, 0x10A, 7, "02:00:00:00:00:aa", (-87.6, 41.8), False, True, "site"
    )
    assert (network.nodes[2].dpid, network.controlled.tolist()) == (10, [True, False, False])
    assert network.links[:2] == (
        Link("A", "B", 1e9, 2, 0.005, "main", 3, 4, 0.005, ("duct", "7")),
        Link("B", "A", 1e8, 2, 0.005, "back", 4, 3, 0.005, ("duct", "7"), up=False),
    )
    assert [link.id for link in network.links[2:]] == ["B-C", "A-B", "B-A"]
    assert not read.warnings
    assert read.network(network_to_yaml(network)) == network


def test_the_file_keeps_up_with_the_model():
    assert {field.name for field in fields(Node)} <= schema.NodeEntry.model_fields.keys()
    # Only the controller numbers detours.
    assert {field.name for field in fields(Link)} - {*schema.LinkEntry.model_fields} == {"detour"}


def test_names_that_yaml_would_convert_stay_text(read):
    names = ("NO", "010", "1e3", "null", "~", "on", "1:30", "2024-01-01", "0x1F", "1.10")
    listed = "".join(f"  - {name}\n" for name in names)
    links = "".join(f"  - from: {name}\n    to: Z\n    capacity: 1G\n" for name in names)
    assert read.network(f"version: 1\nnodes:\n{listed}  - Z\nlinks:\n{links}").names[:-1] == names


def test_nodes_follow_from_links_and_anchors_merge(read):
    network = read.network(
        "version: 1\nlinks:\n- &a {from: B, to: A, capacity: 1G}\n- {<<: *a, to: a, weight: 3}\n"
    )
    assert network.names == ("B", "A", "a")
    assert described(network, "capacity", "weight")[2] == ("B", "a", 1e9, 3)
    assert read.said("'A' and 'a'", "look alike")


def test_a_forgotten_unit_is_pointed_out(read):
    read.network("version: 1\nlinks:\n- {from: A, to: B, capacity: 10, delay: 5}\n")
    assert read.said("10 bps (line 3)", "5 s (line 3)")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1\n", "", "the version is missing; add `version: 1`"),
        ("version: 1", "version: 3", "line 2: this release reads version 1 or 2"),
        ("links:", "lnks:", "line 20: unknown key 'lnks'; did you mean 'links'?"),
        ("host_port", "hostport", "line 12: unknown key 'hostport'; did you mean 'host_port'?"),
        ("to: C", "to: CC", "line 23: unknown node 'CC'; did you mean 'C'?"),
        ("from: B, ", "", "line 23: the key 'from' is missing"),
        ("to: C", "to: B", "line 23: link 'B' to 'B': a link must join two different nodes"),
        ("  B:\n", "  A:\n", "line 18: 'A' is given twice, first on line 8"),
        ("dpid: 010", "dpid: 266", "line 19: the dpid 266 is used twice, first at line 11"),
        ("198.51.100.0", "192.0.2.0", "line 19: the prefix 192.0.2.0/24 is used twice"),
        ("100.0/24", "100.1/24", "has host bits set; did you mean 198.51.100.0/24?"),
        ("id: back", "id: main", "the link id main is used twice"),
        ("from_port: 3", "from_port: 7", "port 7 of 'A' is already in use"),
        ("1 Gbps", "-1 Gbps", "line 6: capacity: '-1 Gbps' is negative"),
        ("1 Gbps", ".inf", "line 6: capacity: '.inf' is not a rate"),
        ("1 Gbps", "0", "line 6: capacity should be greater than 0"),
        ("1 Gbps", "1 GB/s", "line 6: capacity: 'GB/s' could be bits or bytes"),
        ("capacity: 1 Gbps, ", "", "line 21: the link has no capacity"),
        ("weight: 2", "weight: nan", "line 21: weight should be a finite number"),
        ("border: true", "border: maybe", "line 16: border should be a valid boolean"),
        ("-87.6, ", "", "line 14: position: expected two numbers"),
        ("00-AA", "00", "line 8: node 'A': '02:00:00:00:00' is not a MAC"),
        ("one_way: true", "one_way: true, reverse: {up: no}", "a one-way link has no reverse"),
        ("  B:", "\tB:", "line 18: YAML is indented with spaces"),
        ("[A, B]", "[A, B", "invalid YAML"),
        ("[A, B]", "A B", "line 24: write a link as"),
        ("[A, B]", "[A, B]\n---\nversion: 1", "line 25: a second YAML document"),
    ],
)
def test_errors_name_the_line_and_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read.network(EVERYTHING.replace(old, new, 1))


def test_json_errors_name_the_path(read):
    text = '{"version": 1, "links": [{"from": "A", "to": "B", "capacity": NaN}]}'
    with pytest.raises(InputError, match=r"links\[0\]\.capacity: capacity: 'NaN' is not a rate"):
        read.network(text)
    with pytest.raises(InputError, match="'to' is given twice"):
        read.network(text.replace("capacity", "to"))


names = st.text(min_size=1, max_size=6) | st.sampled_from(
    ["NO", "010", "null", "<<", "a: b", "e\u0301"]
)
positive = st.floats(1e-9, 1e18)


@st.composite
def untidy_networks(draw):
    base = draw(networks(max_nodes=5, all_controlled=False))
    size = len(base.nodes)
    renamed = dict(
        zip(
            base.names,
            draw(st.lists(names, min_size=size, max_size=size, unique=True)),
            strict=True,
        )
    )
    nodes = [
        replace(
            node,
            name=renamed[node.name],
            dpid=draw(st.sampled_from([node.dpid, 10**15 + node.dpid, 2**64 - node.dpid])),
            position=draw(st.none() | st.tuples(st.floats(-1e9, 1e9), st.floats(-1, 1))),
        )
        for node in base.nodes
    ]
    links = []
    for link in base.links:
        link = replace(link, source=renamed[link.source], target=renamed[link.target])
        if draw(st.booleans()):
            link = replace(link, id="", capacity=draw(positive), weight=draw(positive))
        if draw(st.booleans()):
            link = replace(link, delay=draw(positive), risk_groups=(draw(names),), up=False)
        links.append(link)
    if draw(st.booleans()):
        links = draw(st.permutations(links))[1:]
    return Network(draw(st.permutations(nodes)), links, draw(st.just("") | names))


@given(untidy_networks())
def test_any_network_comes_back_exactly(tmp_path_factory, network):
    assert Reader(tmp_path_factory.getbasetemp()).network(network_to_yaml(network)) == network


@st.composite
def networks_with_attachments(draw):
    base, subnets = draw(networks(max_nodes=5)), ip_network("172.16.0.0/12").subnets(new_prefix=24)

    def prefixes():
        return tuple(next(subnets) for _ in range(draw(st.integers(0, 2))))

    def attachment(port):
        devices = [{}, {"mac": "02:00:00:00:00:aa"}, {"router": ip_address("fd00::fe")}]
        return Attachment(port, prefixes(), **draw(st.sampled_from(devices)))

    def changed(node):
        listed = tuple(map(attachment, draw(st.sets(st.integers(100, 110), max_size=3))))
        bare = replace(node, host_port=0, host_mac="", prefixes=prefixes())
        return draw(st.sampled_from([node, bare, replace(bare, attachments=listed)]))

    links = [replace(link, mtu=draw(st.sampled_from([0, 0, 1400]))) for link in base.links]
    return Network(list(map(changed, base.nodes)), links)


@given(networks_with_attachments())
def test_any_attachments_come_back_exactly(tmp_path_factory, network):
    assert Reader(tmp_path_factory.getbasetemp()).network(network_to_yaml(network)) == network


@pytest.mark.parametrize("none", ["host_port: null", "prefixes: []"])
def test_version_1_says_that_it_replaces_no_host_by_the_default(read, none):
    text = "version: 1\nnodes:\n  A: {" + none + "}\n"
    (node,) = read.network(text).nodes
    assert (node.host_port, len(node.prefixes)) == (1, 2)
    assert "line 3: in version 1 every node has a host port" in read.warnings[0]
    (node,) = read.network(text.replace("1", "2")).nodes
    assert (node.edge, node.prefixes) == ((), ())


@pytest.mark.parametrize(
    ("version", "node", "message"),
    [
        (1, "attachments: [1]", "line 3: attachments needs `version: 2`"),
        (2, "attachments: [1, 1]", "port 1 is attached twice"),
        (2, "attachments: [1], host_port: 2", "host_port or attachments, not both"),
        (2, "attachments: [{port: 1, router: nowhere}]", "'nowhere' is not an address"),
        (2, "attachments: [{port: 1, mac: 5}]", "'5' is not a MAC"),
        (2, "attachments: [{prefixes: 10.0.0.0/8}]", "the key 'port' is missing"),
        (2, "host_mac: 02-00-00-00-00-01", "host_mac needs host_port"),
        (2, "prefixes: ::/0, attachments: [{port: 1, prefixes: ::/0}]", "::/0 is used twice"),
    ],
)
def test_a_bad_attachment_is_named(read, version, node, message):
    text = f"version: {version}\nnodes:\n  A: {{{node.replace('::/0', repr('::/0'))}}}\n"
    for load in (load_network, load_declared):
        with pytest.raises(InputError, match=re.escape(message)):
            load(read.write(text))


def test_a_partial_file_leaves_what_it_does_not_state(read):
    declared = load_declared(read.write("version: 2\nlinks:\n- {from: s2, to: s1, weight: 5}\n"))
    assert (declared.partial, declared.fixed) == (True, None)
    assert [(node.name, node.dpid) for node in declared.nodes] == [("s2", 0), ("s1", 0)]
    assert declared.links[0] == Link("s2", "s1", 0, weight=5)
    assert not load_declared(read.write("version: 2\nnodes: [s1, s2]\n")).partial


def test_names_that_disagree_with_derived_dpids_get_a_warning(read):
    def warning(text):
        return load_declared(read.write(f"version: 1\n{text}\n")).misnumbered()

    assert "s3 gets dpid 1" in warning("links: [{from: s3, to: s4, capacity: 1G}]")
    assert warning("nodes: [s1, s2, Oslo]") is None
    assert warning("nodes: {s2: {dpid: 1}}") is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("defaults: {link: {capacity: 10}}", "is a unit missing"),
        ("nodes:\n  s1:\n    attachments:", "write `attachments: []`"),
    ],
)
def test_what_discovery_would_take_amiss_gets_a_warning(read, text, words):
    load_declared(read.write(f"version: 2\n{text}\n"), warn=read.warnings.append)
    assert read.said(words)


@pytest.mark.parametrize("written", ["'1, 2'", "1-4", "none", "{port: 1}"])
def test_attachments_that_are_no_list_get_an_example(read, written):
    with pytest.raises(InputError, match=r"line 2: attachments: expected a list, such as \[1, 2\]"):
        load_declared(read.write(f"version: 2\nnodes: {{s1: {{attachments: {written}}}}}\n"))


def test_the_writer_leaves_out_what_is_derived():
    links = [Link(*ends, 1e10, delay=0.005) for ends in ("AB", "BA", "BC", "CB")]
    links[3] = replace(links[3], weight=2)
    assert network_to_yaml(Network([Node("A"), Node("B", False), Node("C")], links)) == (
        "version: 1\n\n"
        "defaults:\n  link: {capacity: 10 Gbps, delay: 5 ms}\n\n"
        "nodes:\n  - A\n  - {name: B, controlled: false}\n  - C\n\n"
        "links:\n  - {from: A, to: B}\n  - {from: B, to: C, reverse: {weight: 2}}\n"
    )


def test_the_examples_in_the_manual_load(read):
    page = (ROOT / "docs" / "network-file.md").read_text("utf-8")
    examples = re.findall(r"```(?:yaml|json)\n(.*?)```", page, re.S)
    assert examples
    for example in examples:
        assert load_network(read.write(example), warn=pytest.fail).links
