from ipaddress import IPv4Address, ip_network

import pytest
from hypothesis import given

from ryu_apps.control import DeviceError
from ryu_apps.southbound.frr.importing import RouterFacts, assemble
from ryu_apps.southbound.frr.ospf import parse_database, view_of
from tests.routers import ModelNetwork, example
from tests.strategies import networks


def state(router, *links, age=1):
    entries = {f"link{n}": {"tos0Metric": 10, **link} for n, link in enumerate(links)}
    heading = {"lsaAge": age, "advertisingRouter": router, "lsaSeqNumber": "80000001"}
    return {**heading, "routerLinks": entries}


def shared(address):
    return {"designatedRouterAddress": "192.0.2.1", "routerInterfaceAddress": address}


def stub(address):
    return {"networkAddress": address, "networkMask": "255.255.255.0"}


def database(*states, externals=()):
    routers = {"routerId": "1.1.1.1", "routerLinkStates": {"areas": {"0.0.0.0": states}}}
    return parse_database(routers, {"asExternalLinkStates": externals})


@given(networks())
def test_a_network_survives_the_trip_through_ospf(network):
    model = ModelNetwork(network)
    found = parse_database(model.database("n0"), {})
    imported, inventory = assemble(found, [], 1e9, lambda warning: None)
    inventory.check(imported)

    def cables(net):
        ends = zip(net.tails, net.heads, net.weights, net.weights[net.reverse], strict=True)
        return sorted(ends)

    assert cables(imported) == cables(network)
    assert [node.prefixes for node in imported.nodes] == [n.prefixes[:1] for n in network.nodes]
    view = view_of(imported, inventory, found)
    assert (view.network, view.unknown) == (imported, ())


def test_a_shared_segment_joins_every_pair_and_dead_routers_are_left_out():
    warnings = []
    found = database(
        state("1.1.1.1", shared("192.0.2.1"), stub("10.1.0.0"), stub("10.9.0.0")),
        state("2.2.2.2", shared("192.0.2.2"), stub("10.9.0.0")),
        state("3.3.3.3", shared("192.0.2.3")),
        state("4.4.4.4", shared("192.0.2.4"), age=3600),
        state("5.5.5.5", {"neighborRouterId": "1.1.1.1", "routerInterfaceAddress": "192.0.3.1"}),
        externals=[
            {"lsaAge": 1, "linkStateId": "10.3.0.0", "networkMask": 16}
            | {"advertisingRouter": "3.3.3.3", "forwardAddress": "0.0.0.0"}
        ],
    )
    own = {IPv4Address("192.0.2.1"): "eth0"}
    visit = RouterFacts(IPv4Address("1.1.1.1"), ("vtysh",), "core", own, {"eth0": 4e10})
    network, inventory = assemble(found, [visit], 1e9, warnings.append)
    assert [(n.name, n.controlled, *map(str, n.prefixes)) for n in network.nodes] == [
        ("core", True, "10.1.0.0/24"),
        ("2.2.2.2", False, "2.2.2.2/32"),
        ("3.3.3.3", False, "10.3.0.0/16"),
    ]
    assert sorted(network.capacities) == [1e9] * 2 + [4e10] * 4
    assert inventory.routers["core"].links["core-3.3.3.3"].via == IPv4Address("192.0.2.3")
    assert len(warnings) == 3
    steerable = view_of(network, inventory, found).steerable
    assert steerable == {ip_network("10.1.0.0/24"), ip_network("10.3.0.0/16")}


def test_a_prefix_round_an_unlisted_longer_one_is_not_steerable():
    network, _ = example()
    model = ModelNetwork(network)
    routers = model.database("A")
    longer = {"networkAddress": "10.6.1.7", "networkMask": "255.255.255.255"}
    routers["routerLinkStates"]["areas"]["0.0.0.0"][1]["routerLinks"]["more"] = longer
    steerable = view_of(network, model.inventory, parse_database(routers, {})).steerable
    assert ip_network("10.6.1.0/24") not in steerable
    assert ip_network("10.6.2.0/24") in steerable


def test_several_areas_need_a_choice():
    areas = {"0.0.0.0": [], "0.0.0.1": [state("1.1.1.1")]}
    routers = {"routerId": "1.1.1.1", "routerLinkStates": {"areas": areas}}
    with pytest.raises(DeviceError, match=r"0\.0\.0\.0, 0\.0\.0\.1: name one"):
        parse_database(routers, {})
    assert len(parse_database(routers, {}, IPv4Address(1)).reachable) == 1
