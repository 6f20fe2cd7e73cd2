from ipaddress import ip_network

import pytest

from mininet_topos.layout import default_layout
from mininet_topos.traffic.flows import Flow, socket_rates
from mininet_topos.traffic.hosts import Host
from mininet_topos.traffic.streams import Streams
from te_core import InputError, Network, Node

NETWORK = Network([Node("A"), Node("B"), Node("C", prefixes=(ip_network("fd00:c::/64"),))], [])
HOSTS = {plan.key: Host(plan, None) for plan in default_layout(NETWORK).hosts}


def rates(demands, count=1, seed=0):
    return socket_rates(HOSTS, Streams(list(HOSTS.values())), demands, count, seed)


def test_a_pair_is_shared_equally_by_sockets_to_the_hosts_own_address():
    sockets = rates({("A", "B"): 8e3, ("A", "C"): 4e3}, count=4)
    assert [(*key[:4], rate) for key, rate in sockets.items()] == [
        *[(0, 1, 4, HOSTS["B"].addresses(4)[0], 2e3)] * 4,
        *[(0, 2, 6, "fd00:c::2", 1e3)] * 4,
    ]


def test_ports_follow_the_seed_and_outlast_a_change_of_demands():
    before = rates({("B", "A"): 1e3}, count=3).keys()
    assert before < rates({("A", "B"): 5e3, ("B", "A"): 9e3}, count=3).keys()
    assert before.isdisjoint(rates({("B", "A"): 1e3}, count=3, seed=1))


def test_listed_flows_keep_their_ports():
    sockets = rates([Flow("A", "B", 20_000, 1e3), Flow("B", "A", 30_000, 2e3)])
    assert [(key[:2], key[4], rate) for key, rate in sockets.items()] == [
        ((0, 1), 20_000, 1e3),
        ((1, 0), 30_000, 2e3),
    ]


def test_what_sockets_cannot_play_is_refused():
    with pytest.raises(InputError, match="2 pairs of hosts would need 12,000 sockets"):
        rates({("A", "B"): 1, ("B", "A"): 1}, count=6000)
    with pytest.raises(InputError, match="'C' has no IPv4 address"):
        rates([Flow("A", "C", 20_000, 1e3)])
