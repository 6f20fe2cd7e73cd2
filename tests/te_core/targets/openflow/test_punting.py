import pytest
from hypothesis import given, strategies as st

from te_core.targets.openflow import punting
from te_core.targets.openflow.pipeline import CONTROLLER_TABLE
from te_core.targets.openflow.rules import Action, Features, Flow

FULL = Features(inspection=True, meters=True)
ARP, LLDP, IPV4 = ({"eth_type": each} for each in (0x0806, 0x88CC, 0x0800))
SOLICITATION, ECHO = ({"eth_type": 0x86DD, "ip_proto": 58, "icmpv6_type": n} for n in (135, 128))
SEND = Flow((Action("output", 1),))


def taken(flows, **fields):
    """The flow of the controller's table that a frame with these fields matches."""

    def fits(name, value):
        if name == "metadata":
            return fields.get(name, 0) & value[1] == value[0]
        return fields.get(name) == value

    keys = (key for key in flows if key.table == CONTROLLER_TABLE)
    return flows[max(key for key in keys if all(fits(*each) for each in key.match))]


def frame(eth_type, ip_proto=0, icmpv6_type=0):
    header = bytes(12) + eth_type.to_bytes(2)
    return header + bytes(6) + bytes([ip_proto]) + bytes(33) + bytes([icmpv6_type])


def test_each_kind_of_frame_has_a_meter_of_its_own_and_the_controller_tells_the_same_kinds():
    rules = punting.punting_rules(FULL)
    frames = ARP, SOLICITATION, LLDP, IPV4, ECHO
    kinds = [punting.kind_of(frame(**each)) for each in frames]
    meters = [taken(rules.flows, **each).meter for each in frames]
    assert kinds == ["neighbour", "neighbour", "lldp", "other", "other"]
    assert len(set(zip(kinds, meters, strict=True))) == len(set(meters) & rules.meters.keys()) == 3


def test_a_frame_that_is_cut_short_is_of_no_special_kind():
    assert {punting.kind_of(frame(**SOLICITATION)[:size]) for size in range(55)} == {"other"}


def test_a_plain_switch_gets_no_meter_and_no_length_check():
    rules = punting.punting_rules(Features())
    assert not rules.meters and not any(flow.meter for flow in rules.flows.values())
    assert punting.with_length_check(SEND, Features(), 1400) == SEND


@pytest.mark.parametrize("features", [FULL, Features()])
def test_a_flood_is_held_back_on_its_own_port_and_for_its_own_kind_only(features):
    rules = punting.punting_rules(features)
    flooded = {**rules.flows, **dict(punting.flood_flows(features, 3, "other"))}
    for port, fields in ((4, IPV4), (3, ARP), (3, LLDP)):
        assert taken(flooded, in_port=port, **fields) == taken(rules.flows, **fields)
    slowed, usual = taken(flooded, in_port=3, **IPV4), taken(rules.flows, **IPV4)
    if features.meters:
        assert rules.meters[slowed.meter].kbps < rules.meters[usual.meter].kbps
    else:
        assert slowed == Flow()


@given(st.integers(68, 9000), st.booleans())
def test_only_a_packet_over_the_mtu_is_copied_up_and_it_carries_that_mtu(mtu, tagged):
    checked, flows = (
        punting.with_length_check(SEND, FULL, mtu, tagged),
        punting.punting_rules(FULL).flows,
    )
    actions = dict(checked.actions)
    assert checked.goto == CONTROLLER_TABLE and actions["output"] == 1
    assert actions["check_pkt_larger"] == mtu + (18 if tagged else 14)
    fits, too_big = actions["metadata"], actions["metadata"] | 1
    assert taken(flows, metadata=fits, **IPV4) == Flow()
    assert taken(flows, metadata=too_big, **IPV4) == taken(flows, **IPV4)
    assert (punting.exceeded_mtu(fits), punting.exceeded_mtu(too_big)) == (0, mtu)
