"""Rules as OpenFlow messages."""

import struct
from functools import lru_cache
from ipaddress import ip_network
from typing import Any

from ryu_apps.platform.framework import ofproto15, parser15
from ryu_apps.southbound.openflow.session import Session
from te_core.targets.openflow.rules import (
    COOKIE,
    Action,
    Bucket,
    Flow,
    FlowKey,
    Group,
    Meter,
    Modification,
)

WHOLE_COOKIE = 2**64 - 1
PREFIX_FIELDS = ("ipv4_dst", "ipv6_dst")
#: A match that is not ours is kept under this one field name, as its raw bytes in hex.
FOREIGN_MATCH = "foreign"
# The group property with which Open vSwitch lets a controller choose the hash.
SELECTION_EXPERIMENTER, SELECTION_METHOD = 0x154D, 1
#: Open vSwitch's action `check_pkt_larger`, and its body: a length, and a bit of a field to set.
LENGTH_CHECK, LENGTH_CHECK_BODY = 49, struct.Struct("!HHI6x")
#: The one field outside the standard that we match.
TTL_FIELD = "nw_ttl"
_ETH_VLAN, _METADATA_FIELD = 0x8100, 0x8000_0408


def encode(session: Session, modification: Modification) -> Any:
    command, key, rule = modification
    if isinstance(rule, Flow):
        return _flow_mod(session, command, key, rule)
    if isinstance(rule, Group):
        return _group_mod(session, command, key, rule)
    return _meter_mod(session, command, key, rule)


class _Encoded:
    """A Ryu structure that is already serialised. Most of them recur many times in an update."""

    def __init__(self, data: bytes) -> None:
        self._bytes = data
        self.len = len(data)

    @classmethod
    def of(cls, structure: Any) -> "_Encoded":
        data = bytearray()
        structure.serialize(data, 0)
        return cls(bytes(data))

    def serialize(self, buffer: bytearray, offset: int) -> int:
        buffer[offset:] = bytes(max(offset - len(buffer), 0)) + self._bytes
        return self.len


def _flow_mod(session: Session, command: str, key: FlowKey, flow: Flow) -> Any:
    ofproto, parser = session.ofproto, session.parser
    deleting = command == "delete"
    message = parser.OFPFlowMod(
        session.datapath,
        cookie=COOKIE,
        cookie_mask=WHOLE_COOKIE if deleting else 0,
        table_id=key.table,
        # Adding over a flow replaces it in one step and keeps its counters.
        command=ofproto.OFPFC_DELETE_STRICT if deleting else ofproto.OFPFC_ADD,
        priority=key.priority,
        out_port=ofproto.OFPP_ANY,
        out_group=ofproto.OFPG_ANY,
    )
    message.match = _match(parser, key.match)
    message.instructions = [] if deleting else _instructions(parser, flow)
    return message


@lru_cache(maxsize=16384)
def _match(parser: Any, fields: tuple[tuple[str, Any], ...]) -> _Encoded:
    values = dict(fields)
    if FOREIGN_MATCH in values:
        data = bytes.fromhex(values[FOREIGN_MATCH])
        return _Encoded(data + bytes(-len(data) % 8))
    for name in values.keys() & PREFIX_FIELDS:
        prefix = ip_network(values[name])
        values[name] = str(prefix.network_address), str(prefix.netmask)
    # Ryu would write the TTL ahead of the Ethernet type that it depends on, which a switch rejects.
    ttl = [(TTL_FIELD, values.pop(TTL_FIELD))] if TTL_FIELD in values else []
    return _Encoded.of(parser.OFPMatch(_ordered_fields=parser.OFPMatch(**values).items() + ttl))


# The cache is small because group ids are not reused, so most entries soon go out of date.
@lru_cache(maxsize=512)
def _instructions(parser: Any, flow: Flow) -> list[_Encoded]:
    actions = [_action(parser, action) for action in flow.actions]
    instructions = []
    if flow.meter is not None:
        if parser is parser15:
            actions.insert(0, parser.OFPActionMeter(flow.meter))
        else:
            instructions.append(parser.OFPInstructionMeter(flow.meter))
    if actions:
        instructions.append(parser.OFPInstructionActions(ofproto15.OFPIT_APPLY_ACTIONS, actions))
    if flow.goto is not None:
        instructions.append(parser.OFPInstructionGotoTable(flow.goto))
    return [_Encoded.of(instruction) for instruction in instructions]


def _action(parser: Any, action: Action) -> Any:
    match action.kind:
        case "output":
            return parser.OFPActionOutput(action.value, ofproto15.OFPCML_NO_BUFFER)
        case "group":
            return parser.OFPActionGroup(action.value)
        case "push_vlan":
            return parser.OFPActionPushVlan(_ETH_VLAN)
        case "pop_vlan":
            return parser.OFPActionPopVlan()
        case "dec_ttl":
            return parser.OFPActionDecNwTtl()
        case "check_pkt_larger":
            body = LENGTH_CHECK_BODY.pack(action.value, 0, _METADATA_FIELD)
            return parser.NXActionUnknown(LENGTH_CHECK, body)
        case field:
            return parser.OFPActionSetField(**{field: action.value})


def _group_mod(session: Session, command: str, number: int, group: Group) -> Any:
    ofproto, parser = session.ofproto, session.parser
    select = group.kind == "select"
    message = parser.OFPGroupMod(
        session.datapath,
        # Always the whole group: inserting single buckets skews Open vSwitch's split.
        command=getattr(ofproto, f"OFPGC_{command.upper()}"),
        type_=ofproto.OFPGT_SELECT if select else ofproto.OFPGT_FF,
        group_id=number,
    )
    if command != "delete":
        slots = enumerate(group.buckets)
        message.buckets = [_bucket(parser, bucket, slot, select) for slot, bucket in slots]
        if group.hash_basis is not None:
            message.properties = [_own_hash(group.hash_basis)]
    return message


@lru_cache(maxsize=16384)
def _bucket(parser: Any, bucket: Bucket, slot: int, select: bool) -> _Encoded:
    actions = [_action(parser, action) for action in bucket.actions]
    watched = bucket.watch_port
    if parser is not parser15:
        port = ofproto15.OFPP_ANY if watched is None else watched
        return _Encoded.of(parser.OFPBucket(weight=int(select), watch_port=port, actions=actions))
    properties = []
    if select:
        properties.append(parser.OFPGroupBucketPropWeight(ofproto15.OFPGBPT_WEIGHT, weight=1))
    if watched is not None:
        kind = ofproto15.OFPGBPT_WATCH_PORT
        properties.append(parser.OFPGroupBucketPropWatch(kind, watch=watched))
    return _Encoded.of(parser.OFPBucket(slot, actions, properties))


def _own_hash(basis: int) -> Any:
    # The parameter's upper half picks algorithm 0, which unlike the default hashes UDP ports.
    words = struct.unpack("!7I", struct.pack("!4x16sQ", b"dp_hash", basis))
    return parser15.OFPGroupPropExperimenter(
        ofproto15.OFPGPT_EXPERIMENTER,
        experimenter=SELECTION_EXPERIMENTER,
        exp_type=SELECTION_METHOD,
        data=list(words),
    )


def _meter_mod(session: Session, command: str, number: int, meter: Meter) -> Any:
    ofproto, parser = session.ofproto, session.parser
    bands = [parser.OFPMeterBandDrop(rate=meter.kbps, burst_size=meter.burst_kbit)]
    return parser.OFPMeterMod(
        session.datapath,
        command=getattr(ofproto, f"OFPMC_{command.upper()}"),
        flags=ofproto.OFPMF_KBPS | ofproto.OFPMF_BURST | ofproto.OFPMF_STATS,
        meter_id=number,
        bands=[] if command == "delete" else bands,
    )
