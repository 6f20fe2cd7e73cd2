from ipaddress import ip_address, ip_network
from random import Random

import numpy as np
import pytest
from hypothesis import given, strategies as st

from mininet_topos.traffic.generator import Stream
from mininet_topos.traffic.hosts import Host
from mininet_topos.traffic.streams import Streams
from te_core import InputError, Network, Node


def streams(*prefixes, version=None):
    nodes = [
        Node(name, prefixes=tuple(map(ip_network, own.split())))
        for name, own in zip("ABC", prefixes, strict=False)
    ]
    hosts = [Host(node, None, "", "06:00:00:00:00:01") for node in Network(nodes, []).nodes]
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
