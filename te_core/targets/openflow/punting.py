"""The rules that pass frames to the controller, at a limited rate.

Every flow that cannot forward a frame leads to one table, which has a meter for each kind of frame.
So a flood of one kind does not crowd out the others.
"""

from collections.abc import Iterator
from typing import Any, Literal

from te_core.model import End
from te_core.targets.openflow.pipeline import (
    CONTROLLER_TABLE,
    ETH_ARP,
    ETH_IPV6,
    ETH_LLDP,
    PORT_TABLE,
    TOP_PRIORITY,
)
from te_core.targets.openflow.rules import (
    CONTROLLER_PORT,
    PUNT_METERS,
    Action,
    Features,
    Flow,
    FlowKey,
    Meter,
    RuleSet,
)

Kind = Literal["lldp", "neighbour", "other"]
#: A port that has sent too many frames of a kind.
Flood = tuple[End, Kind]

PUNT = Flow(goto=CONTROLLER_TABLE)
ICMPV6, SOLICITATION, ADVERTISEMENT = 58, 135, 136
NEIGHBOUR_MATCHES: list[dict[str, Any]] = [
    {"eth_type": ETH_ARP},
    {"eth_type": ETH_IPV6, "ip_proto": ICMPV6, "icmpv6_type": SOLICITATION},
    {"eth_type": ETH_IPV6, "ip_proto": ICMPV6, "icmpv6_type": ADVERTISEMENT},
]
# Above the priority 0 that other applications give their table-miss flows.
_CATCH_ALL_PRIORITY = 10
_LLDP_METER, _NEIGHBOUR_METER, _OTHER_METER, _FLOOD_METER = PUNT_METERS[:4]
_METERS = {
    _LLDP_METER: Meter(kbps=200, burst_kbit=200),
    _NEIGHBOUR_METER: Meter(kbps=400, burst_kbit=400),
    _OTHER_METER: Meter(kbps=400, burst_kbit=600),
    # The burst must hold one jumbo frame.
    _FLOOD_METER: Meter(kbps=10, burst_kbit=80),
}
_KINDS: dict[Kind, tuple[int, list[dict[str, Any]], int]] = {
    "lldp": (20, [{"eth_type": ETH_LLDP}], _LLDP_METER),
    "neighbour": (10, NEIGHBOUR_MATCHES, _NEIGHBOUR_METER),
    "other": (0, [{}], _OTHER_METER),
}
# A length check leaves the MTU in the metadata, above these two bits.
_TOO_BIG, _CHECKED, _MTU_SHIFT = 1, 2, 2
_ETHERNET_HEADER, _TAG = 14, 4


def punting_rules(features: Features) -> RuleSet:
    """What a switch needs for the controller to hear it, before it has any place in a network."""
    flows = {
        FlowKey.of(PORT_TABLE, TOP_PRIORITY + 1, eth_type=ETH_LLDP): PUNT,
        FlowKey.of(PORT_TABLE, _CATCH_ALL_PRIORITY): PUNT,
    }
    for priority, matches, meter in _KINDS.values():
        for match in matches:
            flows[FlowKey.of(CONTROLLER_TABLE, priority, **match)] = _send_up(features, meter)
    if features.inspection:
        flows[FlowKey.of(CONTROLLER_TABLE, 100, metadata=(_CHECKED, _CHECKED | _TOO_BIG))] = Flow()
    return RuleSet(flows, meters=_METERS if features.meters else {})


def flood_flows(features: Features, port: int, kind: Kind) -> Iterator[tuple[FlowKey, Flow]]:
    """Move a port's frames of one kind to a slow meter, so that other ports are still heard."""
    priority, matches, _ = _KINDS[kind]
    flow = _send_up(features, _FLOOD_METER) if features.meters else Flow()
    for match in matches:
        yield FlowKey.of(CONTROLLER_TABLE, priority + 1, in_port=port, **match), flow


def with_length_check(flow: Flow, features: Features, mtu: int, tagged: bool = False) -> Flow:
    """`flow`, which also gives the controller a copy of each packet that exceeds `mtu`, if any."""
    if not (mtu and features.inspection):
        return flow
    mark = Action("metadata", mtu << _MTU_SHIFT | _CHECKED)
    check = Action("check_pkt_larger", min(mtu + _ETHERNET_HEADER + _TAG * tagged, 0xFFFF))
    return flow._replace(actions=(*flow.actions, mark, check), goto=CONTROLLER_TABLE)


def kind_of(frame: bytes) -> Kind:
    """The meter that a frame has passed, told without parsing it, since there may be a flood."""
    eth_type = int.from_bytes(frame[12:14])
    icmpv6_type = frame[54] if eth_type == ETH_IPV6 and frame[54:] and frame[20] == ICMPV6 else 0
    if eth_type == ETH_ARP or icmpv6_type in (SOLICITATION, ADVERTISEMENT):
        return "neighbour"
    return "lldp" if eth_type == ETH_LLDP else "other"


def exceeded_mtu(metadata: int) -> int:
    """The MTU that a punted packet exceeded, or 0 if it came for another reason."""
    return metadata >> _MTU_SHIFT if metadata & _TOO_BIG else 0


def _send_up(features: Features, meter: int) -> Flow:
    return Flow((Action("output", CONTROLLER_PORT),), meter=meter if features.meters else None)
