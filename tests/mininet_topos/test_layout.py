from ipaddress import ip_address, ip_network

import pytest

from mininet_topos.layout import default_layout
from mininet_topos.links.wiring import TRUNK_MTU, Wiring
from mininet_topos.routers.lab import RouterLab
from te_core import InputError, Link, Network, Node
from te_core.model import Attachment


def prefixes(text):
    return tuple(map(ip_network, text.split()))


def hosts(*nodes, links=()):
    return {
        host.key: (host.node.name, host.port, " ".join(map(str, host.addresses)))
        for host in default_layout(Network(nodes, links)).hosts
    }


def test_every_edge_port_gets_a_host():
    edge = (
        Attachment(1),
        Attachment(2),
        Attachment(3, prefixes("10.7.0.9/32")),
        Attachment(4, prefixes("192.0.2.0/24"), router=ip_address("10.0.0.3")),
        Attachment(5, prefixes("198.51.100.0/24"), mac="02:00:00:00:00:aa"),
    )
    assert hosts(
        Node("core", attachments=()),
        Node("many", prefixes=prefixes("10.0.0.0/24"), attachments=edge),
        Node("old", host_port=7, prefixes=prefixes("10.9.0.0/16")),
        Node("any", host_port=0),
        links=[Link("any", "core", 1e6)],
    ) == {
        "h1": ("many", 1, "10.0.0.2/24"),
        "h2": ("many", 2, "10.0.0.4/24"),
        "h3": ("many", 3, "10.7.0.9/32"),
        "h4": ("many", 4, "10.0.0.3/24 192.0.2.2/24"),
        "h5": ("many", 5, "198.51.100.2/24"),
        "old": ("old", 7, "10.9.0.2/16"),
        "h7": ("any", 2, "10.0.1.1/8"),
    }


def test_a_host_does_not_take_the_name_of_a_node():
    assert list(hosts(Node("A", host_port=0), Node("h1"))) == ["h2", "h1"]


def test_a_node_without_a_host_is_named():
    with pytest.raises(InputError, match="'A' has no host"):
        Wiring(Network([Node("A", attachments=())], [])).host("A")


@pytest.mark.parametrize(
    ("forth", "back", "mtu"), [(0, 0, TRUNK_MTU), (0, 900, 900), (9000, 9000, 9000)]
)
def test_a_cable_has_the_smaller_mtu(forth, back, mtu):
    links = [Link("A", "B", 1e6, mtu=forth), Link("B", "A", 1e6, mtu=back)]
    wiring = Wiring(Network([Node("A"), Node("B")], links))
    assert list(map(wiring.mtu, wiring.network.links)) == [mtu, mtu]


def test_the_router_lab_refuses_attachments():
    with pytest.raises(InputError, match="node 'B': a lab of routers needs one host a node"):
        RouterLab(Network([Node("A"), Node("B", attachments=())], []))
