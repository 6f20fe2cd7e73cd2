"""The demand at nodes with several edge ports, with none, and with any."""

import pytest

from te_core import Link, Network, Node
from te_core.dataplane.tables import INGRESS, Key
from te_core.model import Attachment
from te_core.targets.openflow.counters import UNKNOWN, Counters, FlowCount, PortCount, RateMeter
from te_core.targets.openflow.pipeline import (
    ETH_ARP,
    ETH_IPV4,
    PORT_PRIORITY,
    PORT_TABLE,
    TOP_PRIORITY,
    pipeline_for,
)
from te_core.targets.openflow.rules import FlowKey

SEVERAL = Node("a", attachments=(Attachment(1), Attachment(2)))
NONE, ANY = Node("a", attachments=()), Node("a", host_port=0)
CABLE = 9


def rates(node, before, after, arp=0):
    """Ports' bytes are given. In one second 300 bytes go to b, and 5000 arrive over the cable."""
    links = [Link(*ends, 1e6, source_port=CABLE, target_port=CABLE) for ends in ("ab", "ba")]
    network = Network([node, Node("b", host_port=0)], links)
    pipeline, meter = pipeline_for(network), RateMeter(network, 0)
    flows = {FlowKey.of(PORT_TABLE, PORT_PRIORITY, in_port=CABLE): 5000}
    for key in pipeline.from_edge(0, 200, eth_type=ETH_IPV4, vlan_vid=0)[:1]:
        flows |= {key: 300, pipeline.flow_keys(Key(1, INGRESS))[0]: 300}
    flows |= dict.fromkeys(pipeline.from_edge(0, TOP_PRIORITY, eth_type=ETH_ARP)[:1], arp)

    def reading(time, ports):
        counts = {port: PortCount(n, 0) for port, n in (ports | {CABLE: 5000 * time}).items()}
        return Counters(time, counts, {key: FlowCount(time, n * time) for key, n in flows.items()})

    meter.update(reading(0, before))
    return meter.update(reading(1, after))


@pytest.mark.parametrize(("node", "octets"), [(SEVERAL, 300), (ANY, 700), (NONE, 0)])
def test_the_demand_is_what_the_edge_ports_received(node, octets):
    measured = rates(node, {1: 0, 2: 0, 3: 0}, {1: 100, 2: 200, 3: 400})
    assert list(measured.ingress) == [0, 8 * octets]
    assert measured.received[CABLE] == 8 * 5000


@pytest.mark.parametrize("node", [SEVERAL, ANY])
class TestWithEdgePorts:
    def test_frames_for_the_controller_are_no_demand(self, node):
        assert list(rates(node, {1: 0}, {1: 400}, arp=100).ingress) == [0, 8 * 300]

    def test_a_port_that_comes_or_goes_does_not_cost_the_interval(self, node):
        assert list(rates(node, {1: 0}, {1: 300, 2: 10**9}).ingress) == [0, 8 * 300]
        assert list(rates(node, {1: 0, 2: 7}, {1: 300}).ingress) == [0, 8 * 300]

    @pytest.mark.parametrize("count", [0, UNKNOWN])
    def test_one_unusable_edge_counter_gives_no_rates(self, node, count):
        assert rates(node, {1: 0, 2: 7}, {1: 300, 2: count}) is None
