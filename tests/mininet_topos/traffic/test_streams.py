from ipaddress import ip_address, ip_network
from random import Random

import numpy as np
import pytest
from hypothesis import given, strategies as st

from mininet_topos.builtin import resolve
from mininet_topos.layout import default_layout
from mininet_topos.traffic.generator.frames import Stream
from mininet_topos.traffic.hosts import Host
from mininet_topos.traffic.streams import Streams
from te_core import InputError, Network, Node
from te_core.formats import load_network


def streams(*prefixes, version=None):
    nodes = [
        Node(name, prefixes=tuple(map(ip_network, own.split())))
        for name, own in zip("ABC", prefixes, strict=False)
    ]
    hosts = [Host(plan, None) for plan in default_layout(Network(nodes, [])).hosts]
    return Streams(hosts, version)


def frames(source, demands, count, size=100, flows=50_000, seed=0):
    (key,) = source.rates(demands)
    stream = Stream(key, size, flows, Random(seed))
    return [stream.frame(0xFEEDBEEF, number) for number in range(count)]


def ones_complement_sum(data):
    total = sum(int.from_bytes(data[i : i + 2].ljust(2, b"\0")) for i in range(0, len(data), 2))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return total


@given(st.sampled_from([4, 6]), st.integers(74, 1514), st.integers(0, 1000))
def test_frames_have_the_asked_size_and_valid_checksums(version, size, seed):
    (frame,) = frames(streams("", "", version=version), {("A", "B"): 1}, 1, size, seed=seed)
    addresses, udp = (frame[26:34], frame[34:]) if version == 4 else (frame[22:54], frame[54:])
    assert len(frame) == size
    assert version == 6 or ones_complement_sum(frame[14:34]) == 0xFFFF
    assert ones_complement_sum(addresses + b"\0\x11" + len(udp).to_bytes(2) + udp) == 0xFFFF


def test_flows_differ_in_addresses_and_cover_every_prefix():
    source = streams("10.1.1.0/24 10.1.2.0/24", "10.2.1.0/24 10.2.2.0/24")
    sent = frames(source, {("A", "B"): 1}, 4000)
    assert len({frame[26:34] for frame in sent}) == 4000
    assert len({frame[26:29] + frame[30:33] for frame in sent}) == 4
    assert not {frame[33] for frame in sent} & {0, 1, 2, 255}


def test_the_number_of_flows_can_be_limited():
    sent = frames(streams("", ""), {("A", "B"): 1}, 100, flows=7)
    assert len({frame[26:38] for frame in sent}) == 7


def test_addresses_avoid_a_longer_prefix_of_another_node():
    source = streams("10.1.0.0/24", "10.2.0.0/23", "10.2.0.0/24")
    targets = {ip_address(frame[30:34]) for frame in frames(source, {("A", "B"): 1}, 500)}
    assert all(target in ip_network("10.2.1.0/24") for target in targets)


def test_prefix_demands_find_their_hosts_and_local_traffic_is_left_out():
    a1, a2, b = map(ip_network, ["10.1.1.0/24", "10.1.2.0/24", "10.2.0.0/25"])
    rates = streams(f"{a1} {a2}", "10.2.0.0/24").rates({(a1, a2): 1, (b, a2): 2, (a1, b): 0})
    assert [(key[:3], rate) for key, rate in rates.items()] == [((1, 0, 4), 2)]


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        ({("A", "Z"): 1}, "unknown node 'Z'"),
        ({("A", "B"): -1}, "not negative"),
        ({("A", "B"): float("nan")}, "finite"),
        ({("A", "B"): 1}, "no IP version in common"),
        ({(ip_network("10.9.0.0/24"), ip_network("10.1.0.0/24")): 1}, "no node has the prefix"),
        (np.ones((3, 3)), "does not fit 2 nodes"),
    ],
)
def test_bad_demands(demands, message):
    with pytest.raises(InputError, match=message):
        streams("10.1.0.0/24", "fd00::/64").rates(demands)


def fat_tree():
    network = load_network(resolve("fattree"))
    return Streams(
        [Host(plan, None) for plan in default_layout(network).hosts], None, network.names
    )


def test_a_nodes_demand_is_spread_over_its_hosts():
    demands = np.zeros((20, 20))
    demands[0, :2] = 8
    rates = {key[:2]: rate for key, rate in fat_tree().rates(demands).items()}
    assert rates == {(0, 2): 2, (0, 3): 2, (1, 2): 2, (1, 3): 2}


def test_ordinary_hosts_use_their_own_addresses_even_on_one_switch():
    sent = frames(fat_tree(), {("h1", "h2"): 1}, 50)
    assert {frame[26:34] for frame in sent} == {bytes([10, 0, 0, 1, 10, 0, 0, 2])}


def test_demand_needs_a_host():
    with pytest.raises(InputError, match="'s20' has demand, but no host"):
        fat_tree().rates({("s1", "s20"): 1})
