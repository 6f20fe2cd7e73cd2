import pickle
from ipaddress import ip_network

import pytest
from hypothesis import given

from te_core import InputError, Link, Network, Node
from tests.strategies import networks

A, B = Node("A"), Node("B")


def test_defaults_step_round_what_is_given():
    given_prefix = ip_network("10.0.1.0/24")
    network = Network(
        [A, Node("B", dpid=1, prefixes=(given_prefix,))],
        [Link("A", "B", 1), Link("A", "B", 1, source_port=2, id="A-B"), Link("B", "A", 1)],
    )
    assert [node.dpid for node in network.nodes] == [3, 1]
    assert given_prefix not in network.nodes[0].prefixes
    ports = [(link.id, link.source_port, link.target_port) for link in network.links]
    assert ports == [("A-B#2", 3, 2), ("A-B", 2, 3), ("B-A", 2, 3)]
    assert network.cables == ((0, 2), (1,))


@given(networks())
def test_a_completed_network_stays_as_it_is(network):
    assert Network(network.nodes, network.links, network.name) == network
    assert hash(pickle.loads(pickle.dumps(network))) == hash(network)
    assert (network.tails[network.reverse] == network.heads).all()


@pytest.mark.parametrize(
    ("nodes", "links", "message"),
    [
        ([], [], "at least one node"),
        ([A, A], [], "the name A is used twice"),
        ([Node("A", dpid=7), Node("B", dpid=7)], [], "dpid 7 is used twice, by A and B"),
        ([A, B], [Link("A", "b", 1)], "unknown node 'b'; did you mean 'B'"),
        ([A, B], [Link("A", "A", 1)], "two different nodes"),
        ([A, B], [Link("A", "B", float("nan"))], "capacity must be positive"),
        ([A, B], [Link("A", "B", 1, weight=0)], "weight must be positive"),
        ([A, B], [Link("A", "B", 1, source_port=1)], "port 1 of 'A' is already in use"),
        ([A, B], [Link("A", "B", 1, source_port=5)] * 2, "port 5 of 'A' is already in use"),
    ],
)
def test_a_bad_network_is_refused(nodes, links, message):
    with pytest.raises(InputError, match=message):
        Network(nodes, links)
