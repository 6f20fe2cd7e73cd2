"""A switch's rules and counters, from its replies. Other applications' rules are not read."""

import time
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from ipaddress import ip_address, ip_network
from typing import Any

import numpy as np

from ryu_apps.platform.framework import ofproto13, ofproto15
from ryu_apps.southbound.openflow.encoding import (
    FOREIGN_MATCH,
    LENGTH_CHECK,
    LENGTH_CHECK_BODY,
    PREFIX_FIELDS,
    SELECTION_EXPERIMENTER,
    TTL_FIELD,
    WHOLE_COOKIE,
)
from ryu_apps.southbound.openflow.session import RejectedError, Session
from te_core.model import SlotCounts
from te_core.targets.openflow.counters import UNKNOWN, Counters, FlowCount, MeterCount, PortCount
from te_core.targets.openflow.rules import (
    COOKIE,
    FAILOVER_GROUPS,
    METERS,
    SELECT_GROUPS,
    Action,
    Bucket,
    Flow,
    FlowKey,
    Group,
    Meter,
    RuleSet,
)

ALL_TABLES = ofproto15.OFPTT_ALL
# Stands for any action that we never write, so that an edited rule compares as changed.
_FOREIGN = Action("foreign")
_NO_DURATION = 0xFFFF_FFFF
# Ryu would write any other field ahead of those that it depends on, which a switch rejects.
_STANDARD_FIELDS = {
    field.name for field in ofproto13.oxm_types if field._class == ofproto13.OFPXMC_OPENFLOW_BASIC
}


def read_rules(session: Session) -> RuleSet:
    parser, datapath = session.parser, session.datapath
    flows, groups = session.ask(
        _flow_request(session, ALL_TABLES), parser.OFPGroupDescStatsRequest(datapath)
    )
    describe = (
        parser.OFPMeterDescStatsRequest if session.is_v15 else parser.OFPMeterConfigStatsRequest
    )
    try:
        (meters,) = session.ask(describe(datapath))
    except RejectedError:
        # Meters are optional, and a switch without them has none of ours.
        meters = []
    return RuleSet(
        {_flow_key(flow): _flow(flow) for flow in flows},
        {
            group.group_id: _group(group)
            for group in groups
            if group.group_id in SELECT_GROUPS or group.group_id in FAILOVER_GROUPS
        },
        {meter.meter_id: _meter(meter) for meter in meters if meter.meter_id in METERS},
    )


def read_counters(session: Session, tables: Sequence[int], metered: bool) -> Counters:
    """The counters of all ports, of the flows in `tables`, and of any meters."""
    requests = [_flow_request(session, table) for table in tables]
    meter_requests = [session.parser.OFPMeterStatsRequest(session.datapath)] if metered else []
    now = time.monotonic()
    ports, *bodies = session.ask(
        _port_request(session, ofproto15.OFPP_ANY), *requests, *meter_requests
    )
    meters = bodies.pop() if metered else []
    return Counters(
        now,
        _port_counts(ports),
        {_flow_key(flow): _flow_count(flow) for body in bodies for flow in body},
        {
            METERS.index(meter.meter_id): MeterCount(
                meter.packet_in_count, sum(band.packet_band_count for band in meter.band_stats)
            )
            for meter in meters
            if meter.meter_id in METERS
        },
    )


def read_buckets(session: Session, groups: Collection[int]) -> dict[int, SlotCounts]:
    """The counters of each bucket of these groups. They are empty if the switch keeps none."""
    requests = [session.parser.OFPGroupStatsRequest(session.datapath, 0, n) for n in groups]
    try:
        bodies = session.ask(*requests) if requests else []
    except RejectedError:
        return dict.fromkeys(groups, _slot_counts([]))
    return {group.group_id: _slot_counts(group.bucket_stats) for body in bodies for group in body}


def read_ports(session: Session, ports: Sequence[int]) -> dict[int, PortCount]:
    """The counters of just these ports, at one request each."""
    bodies = session.ask(*(_port_request(session, port) for port in ports)) if ports else []
    return _port_counts(port for body in bodies for port in body)


def _port_request(session: Session, port: int) -> Any:
    return session.parser.OFPPortStatsRequest(session.datapath, 0, port)


def _flow_request(session: Session, table: int) -> Any:
    parser = session.parser
    request = parser.OFPFlowDescStatsRequest if session.is_v15 else parser.OFPFlowStatsRequest
    return request(session.datapath, table_id=table, cookie=COOKIE, cookie_mask=WHOLE_COOKIE)


def _port_counts(ports: Iterable[Any]) -> dict[int, PortCount]:
    return {
        port.port_no: PortCount(
            port.rx_bytes,
            port.tx_bytes,
            None
            if port.duration_sec == _NO_DURATION
            else port.duration_sec + port.duration_nsec / 1e9,
        )
        for port in ports
    }


def _slot_counts(buckets: Sequence[Any]) -> SlotCounts:
    octets = [bucket.byte_count for bucket in buckets]
    packets = [bucket.packet_count for bucket in buckets]
    columns = [[], []] if UNKNOWN in packets + octets else [packets, octets]
    return SlotCounts(*np.array(columns, dtype=np.float64))


def _flow_count(flow: Any) -> FlowCount:
    if hasattr(flow, "stats"):
        counts = dict(flow.stats.items())
        return FlowCount(counts.get("packet_count", UNKNOWN), counts.get("byte_count", UNKNOWN))
    return FlowCount(flow.packet_count, flow.byte_count)


def _flow_key(flow: Any) -> FlowKey:
    return FlowKey(flow.table_id, flow.priority, _fields(flow.match))


@lru_cache(maxsize=16384)
def _fields(match: Any) -> tuple[tuple[str, Any], ...]:
    fields, foreign = dict(match.items()), ((FOREIGN_MATCH, match.as_sent.hex()),)
    if not fields.keys() <= _STANDARD_FIELDS | {TTL_FIELD}:
        return foreign
    for name in fields.keys() & PREFIX_FIELDS:
        text, mask = fields[name] if isinstance(fields[name], tuple) else (fields[name], None)
        address = ip_address(text)
        length = int(ip_address(mask)).bit_count() if mask else address.max_prefixlen
        fields[name] = f"{address}/{length}"
        if mask and ip_network(fields[name], strict=False).netmask != ip_address(mask):
            return foreign
    return tuple(sorted(fields.items()))


def _flow(flow: Any) -> Flow:
    actions = [_FOREIGN] if flow.idle_timeout or flow.hard_timeout else []
    goto = meter = None
    for instruction in flow.instructions:
        kind = getattr(instruction, "type", None)
        if kind == ofproto15.OFPIT_GOTO_TABLE:
            goto = instruction.table_id
        elif kind == ofproto15.OFPIT_APPLY_ACTIONS:
            actions += map(_action, instruction.actions)
        elif hasattr(instruction, "meter_id"):
            meter = instruction.meter_id
        else:
            actions.append(_FOREIGN)
    if actions and actions[0].kind == "meter":
        meter = actions.pop(0).value
    return Flow(tuple(actions), goto, meter)


def _action(action: Any) -> Action:
    match type(action).__name__:
        case "OFPActionOutput":
            return Action("output", action.port)
        case "OFPActionGroup":
            return Action("group", action.group_id)
        case "OFPActionPushVlan":
            return Action("push_vlan")
        case "OFPActionPopVlan":
            return Action("pop_vlan")
        case "OFPActionDecNwTtl":
            return Action("dec_ttl")
        case "OFPActionSetField":
            return Action(action.key, action.value)
        case "OFPActionMeter":
            return Action("meter", action.meter_id)
        case "NXActionUnknown" if action.subtype == LENGTH_CHECK:
            return Action("check_pkt_larger", LENGTH_CHECK_BODY.unpack_from(action.data)[0])
        case _:
            return _FOREIGN


def _group(group: Any) -> Group:
    select = group.type == ofproto15.OFPGT_SELECT
    buckets = tuple(_bucket(bucket, select) for bucket in group.buckets)
    if not select:
        return Group("failover" if group.type == ofproto15.OFPGT_FF else "other", buckets)
    for each in getattr(group, "properties", ()):
        if getattr(each, "experimenter", None) == SELECTION_EXPERIMENTER:
            return Group("select", buckets, each.data[5] << 32 | each.data[6])
    return Group("select", buckets)


@lru_cache(maxsize=8192)
def _bucket(bucket: Any, select: bool) -> Bucket:
    if hasattr(bucket, "properties"):
        found = {each.type: each for each in bucket.properties}
        weight = getattr(found.get(ofproto15.OFPGBPT_WEIGHT), "weight", 1)
        watched = getattr(found.get(ofproto15.OFPGBPT_WATCH_PORT), "watch", ofproto15.OFPP_ANY)
    else:
        weight, watched = bucket.weight, bucket.watch_port
    actions = [*map(_action, bucket.actions), *([_FOREIGN] if select and weight != 1 else [])]
    return Bucket(tuple(actions), None if watched == ofproto15.OFPP_ANY else watched)


def _meter(meter: Any) -> Meter:
    return Meter(meter.bands[0].rate, meter.bands[0].burst_size) if meter.bands else Meter(0, 0)
