from dataclasses import replace
from ipaddress import ip_network

import pytest
from hypothesis import given, settings, strategies as st

from te_core.control.discovery.merging import PortFacts, SwitchFacts, merge
from te_core.model import Attachment, Declared, End, Network
from tests.te_core.control.discovery.facts import cables, declared, version_2

NO_FILE, NOTHING = Declared(), Network.empty()
DEVICE = Attachment(1, (ip_network("10.0.1.0/24"),), "02:00:00:00:00:01")


def switches(*names, **ports):
    return {
        dpid: SwitchFacts(name, dict.fromkeys(range(1, 5), PortFacts(**ports)))
        for dpid, name in enumerate(names, 1)
    }


def network(file, found, wiring="", previous=NOTHING):
    return merge(file, found, cables(wiring), None, previous).network


def by_ends(network, field):
    return {network.ends(link): getattr(link, field) for link in network.links}


@pytest.mark.parametrize(
    ("stated", "shaper", "default", "speed", "capacity", "source"),
    [
        (", capacity: 1 Mbps", 2e6, 3e6, 4e6, 1e6, None),
        ("", 2e6, 3e6, 4e6, 2e6, "shaper"),
        ("", 0, 3e6, 4e6, 3e6, "default"),
        ("", 0, None, 4e6, 4e6, "port_speed"),
        ("", 0, None, 0, 1e9, "assumed"),
    ],
)
def test_a_capacity_comes_from_the_first_source_that_has_one(
    stated, shaper, default, speed, capacity, source
):
    file = version_2(f"nodes: [a, b]\nlinks: [{{from: a, to: b{stated}}}]")
    found = switches("a", "b", shaper=shaper, speed=speed)
    merged = merge(file, found, cables("12-22"), default, NOTHING)
    assert list(merged.network.capacities) == [capacity] * 2
    assert merged.capacity_sources.get("a-b") == source


def test_each_direction_has_the_shaper_of_the_port_that_it_leaves_by():
    found = switches("a", "b", speed=1e9)
    found[1].ports[2] = PortFacts(shaper=5e6)
    links = network(NO_FILE, found, "12-22").links
    assert {link.id: link.capacity for link in links} == {"a-b": 5e6, "b-a": 1e9}


def test_a_listed_node_is_matched_by_its_dpid_or_else_by_its_name():
    file = version_2(
        "partial: true\nnodes: [{name: core, dpid: 1, controlled: false}, {name: s2, border: true}]"
    )
    nodes = network(file, switches("s1", "s2", "s3")).nodes
    assert [(n.name, n.dpid, n.controlled, n.border) for n in nodes] == [
        ("core", 1, False, False),
        ("s2", 2, True, True),
        ("s3", 3, True, False),
    ]


def test_a_switch_with_the_name_of_another_gets_one_of_its_own():
    file = version_2("partial: true\nnodes: [{name: s2, dpid: 1}]")
    assert network(file, switches("s1", "s2", "x", "x")).names == ("s2", "s2@2", "x", "x@4")
    assert network(NO_FILE, switches("x", "x@3", "x")).names == ("x", "x@3", "x@3@3")


def test_a_partial_file_does_not_wait_for_its_nodes_but_a_whole_one_does():
    assert network(version_2("partial: true\nnodes: [a, b]"), switches("a")).names == ("a",)
    assert network(version_2("nodes: [a, b]"), switches("a")).names == ("a", "b")


def test_strangers_and_their_cables_are_kept_out():
    file = version_2("nodes: [a, b]")
    merged = network(file, switches("a", "b", "c"), "12-22 13-32")
    assert (merged.names, [link.id for link in merged.links]) == (("a", "b"), ["a-b", "b-a"])
    assert file.admits(9, "a") and not file.admits(3, "c")


def test_a_file_of_version_1_leaves_nothing_to_discovery():
    file = declared("version: 1\nnodes: [a, b]\nlinks: [{from: a, to: b, capacity: 1 Mbps}]")
    assert network(file, switches("a", "b", "c", shaper=5e6), "13-23 14-32") == file.fixed


def test_a_listed_link_takes_the_cable_that_fits_and_is_reported_until_there_is_one():
    file = version_2("nodes: [a, b]\nlinks: [{from: a, to: b, from_port: 3, weight: 7}]")
    early = merge(file, switches("a", "b"), cables("12-22"), None, NOTHING)
    assert [link.weight for link in early.not_found] == [7]
    links = network(file, switches("a", "b"), "12-22 13-24").links
    assert {ln.source_port: ln.weight for ln in links if ln.source == "a"} == {2: 1, 3: 7}


def test_a_listed_edge_port_takes_no_cable():
    file = version_2("nodes: [{name: a, attachments: [2]}, b]")
    assert network(file, switches("a", "b"), "12-22").links == ()


def test_devices_in_old_rules_are_inherited_unless_their_prefix_is_taken():
    found = switches("a", "b")
    found[1].inherited = found[2].inherited = [DEVICE]
    first, second = network(NO_FILE, found).nodes
    assert first.edge == (DEVICE,) and second.any_port


@pytest.mark.parametrize("other", [replace(DEVICE, port=2), Attachment(1, (), "02:00:00:00:00:02")])
def test_old_rules_that_contradict_each_other_are_not_inherited(other):
    assert network(NO_FILE, {1: SwitchFacts("a", inherited=[DEVICE, other])}).nodes[0].any_port


def test_an_mtu_that_ip_cannot_have_is_ignored():
    found = switches("a", "b", mtu=70_000)
    found[1].ports[2], found[1].ports[3] = PortFacts(mtu=60), PortFacts(mtu=65_536)
    assert not any(link.mtu for link in network(NO_FILE, found, "12-22 13-23").links)


def test_only_ports_and_links_narrower_than_some_edge_port_get_an_mtu():
    found = switches("a", "b", mtu=1500)
    assert not any(link.mtu for link in network(NO_FILE, found, "12-22").links)
    found[1].ports[2], found[2].ports[1] = PortFacts(mtu=1400), PortFacts(mtu=1300)
    merged = merge(NO_FILE, found, cables("12-22"), None, NOTHING)
    assert [link.mtu for link in merged.network.links] == [1400, 1400]
    assert merged.narrow_ports == {End(2, 1): 1300}


@pytest.mark.parametrize("field", ["id", "detour"])
def test_a_cable_keeps_its_id_and_its_detour_when_a_parallel_one_leaves(field):
    found = switches("a", "b")
    before = network(NO_FILE, found, "11-21 12-22 13-23")
    after = network(NO_FILE, found, "12-22 13-23", before)
    assert by_ends(after, field).items() < by_ends(before, field).items()


def test_a_link_takes_the_detour_number_in_its_switchs_rules_unless_another_has_it():
    found = switches("a", "b")
    found[1].detours, found[2].detours = {1: 7}, {1: 7}
    first = network(NO_FILE, found, "11-21")
    assert first.detour_numbers[0] == 7 != first.detour_numbers[1]
    # The old detour still ends where the cable used to.
    assert 7 not in network(NO_FILE, found, "11-22", first).detour_numbers


FILES = [
    NO_FILE,
    version_2("partial: true\ndefaults: {node: {host_port: 1}}\nnodes: [a]"),
    version_2("nodes: [a, {name: b, dpid: 2}]\nlinks: [{from: a, to: b, id: b-a}]"),
    version_2(
        "partial: true\n"
        "nodes: [{name: a, host_port: 1}, {name: b, dpid: 1, attachments: [2]}, c]\n"
        "links: [{from: a, to: c, from_port: 2, to_port: 2}, {from: b, to: c, one_way: true},\n"
        "  {from: a, to: b, from_port: 3, id: a-c#2}]"
    ),
]
ports = st.builds(
    PortFacts,
    speed=st.sampled_from([0, 1e9]),
    shaper=st.sampled_from([0, 1e6]),
    mtu=st.sampled_from([0, 60, 1500, 65_535, 65_536, 70_000]),
)
inherited = st.lists(
    st.builds(
        Attachment,
        st.integers(1, 2),
        st.sampled_from([DEVICE.prefixes, (ip_network("10.0.2.0/24"),)]),
        st.sampled_from([DEVICE.mac, "02:00:00:00:00:02"]),
    ),
    max_size=2,
)
found_switch = st.builds(
    SwitchFacts,
    st.sampled_from(["a", "b", "c", "a-b", "b-c", "a@3", "a@4"]),
    st.dictionaries(st.integers(1, 3), ports, min_size=2),
    inherited,
    st.dictionaries(st.integers(1, 3), st.integers(0, 3)),
)


@st.composite
def discoveries(draw):
    found = draw(st.dictionaries(st.integers(1, 4), found_switch, min_size=1))
    ends = draw(st.permutations([End(dpid, port) for dpid in found for port in (1, 2, 3)]))
    return found, list(zip(ends[::2], ends[1::2], strict=False))[: draw(st.integers(0, 6))]


@settings(max_examples=max(150, settings().max_examples))
@given(st.sampled_from(FILES), st.lists(discoveries(), min_size=1, max_size=2))
def test_whatever_is_discovered_gives_a_network_that_stays_as_it_is(file, steps):
    previous = NOTHING
    for found, wiring in steps:
        previous = merge(file, found, wiring, None, previous).network
        assert merge(file, found, wiring, None, previous).network == previous
        assert len(set(previous.detour_numbers)) == len(previous.links)
        assert not file.partial or previous.by_dpid.keys() == found.keys()
