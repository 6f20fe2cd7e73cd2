from ipaddress import ip_address, ip_network

import pytest

from te_core.control.discovery import Ownership
from te_core.control.discovery.merging import SwitchFacts, merge
from te_core.model import Network
from tests.te_core.control.discovery.facts import cables, host, version_2

FILE = version_2("""
nodes:
  - {name: open, dpid: 1, prefixes: [10.1.0.0/16]}
  - name: listed
    dpid: 2
    attachments:
      - {port: 1, prefixes: [10.1.2.0/24]}
      - {port: 2, prefixes: [10.3.0.0/24], mac: "02:00:00:00:00:0d"}
      - {port: 3, prefixes: [10.4.0.0/24], router: 10.9.0.1}
""")
FOUND = {1: SwitchFacts("s1"), 2: SwitchFacts("s2")}
NETWORK = merge(FILE, FOUND, cables("19-29"), None, Network.empty()).network
OWNERSHIP = Ownership(NETWORK)


@pytest.mark.parametrize(
    ("claim", "labelled"),
    [
        (host("10.1.0.5", 1, 7), False),
        (host("10.1.2.5", 2, 1), False),
        (host("172.16.0.1", 1, 7), True),
        (host("fd01::1", 2, 1), True),
        (host("10.9.0.1", 2, 3), True),
        (host("10.1.0.5", 1, 7, routes=True), True),
    ],
)
def test_an_admitted_host_needs_a_label_unless_a_prefix_leads_to_it(claim, labelled):
    assert OWNERSHIP.refusal(claim) is None
    assert OWNERSHIP.needs_label(claim) == labelled


@pytest.mark.parametrize(
    ("claim", "cause"),
    [
        (host("172.16.0.1", 1, 9), "no edge port"),
        (host("172.16.0.1", 2, 4), "no edge port"),
        (host("172.16.0.1", 2, 2), "expects 02:00:00:00:00:0d"),
        (host("10.1.0.1", 1, 7), "gateway"),
        (host("10.1.0.5", 2, 1), "10.1.0.0/16 at open"),
        (host("10.1.2.5", 1, 7), "10.1.2.0/24 at port 1 of listed"),
        (host("10.9.0.1", 1, 7), "at port 3 of listed"),
    ],
)
def test_a_refusal_says_why(claim, cause):
    assert cause in OWNERSHIP.refusal(claim)


def test_with_subnets_only_their_addresses_may_roam():
    ownership = Ownership(NETWORK, [ip_network("172.16.0.0/24"), ip_network("10.1.7.0/24")])
    assert "no declared prefix" in ownership.refusal(host("172.17.0.1", 1, 7))
    for roaming in (host("172.16.0.1", 1, 7), host("10.1.7.5", 2, 1)):
        assert ownership.refusal(roaming) is None and ownership.needs_label(roaming)


def test_an_address_is_looked_for_only_where_it_may_be():
    ports = {1: [6, 7], 2: [1, 3]}
    places = {
        "172.16.0.1": ports,
        "10.1.0.5": {1: [6, 7]},
        "10.1.2.5": {2: [1]},
        "10.4.0.5": {},
    }
    assert {each: OWNERSHIP.places(ip_address(each), ports) for each in places} == places


def test_what_lies_behind_a_declared_device_is_not_learnt():
    assert OWNERSHIP.is_behind_device(host("10.3.0.5", 2, 2, "02:00:00:00:00:0d"))
    assert OWNERSHIP.is_behind_device(host("10.4.0.5", 2, 3))
    assert not OWNERSHIP.is_behind_device(host("10.9.0.1", 2, 3))
