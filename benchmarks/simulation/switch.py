"""A model of an OpenFlow switch. It knows OpenFlow's rules, and nothing of our pipeline."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import ip_address, ip_network
from typing import Any, NamedTuple

from te_core.targets.openflow.rules import (
    VLAN_PRESENT,
    Action,
    Bucket,
    Flow,
    FlowKey,
    Group,
    Meter,
    Modification,
    RuleSet,
)

_ADDRESSES = "ipv4_dst", "ipv6_dst"


class Packet(NamedTuple):
    """A UDP packet at a port, or with no address an LLDP frame. Tag 0 is none."""

    port: int
    tag: int
    address: str
    eth_src: str = ""


#: The share of flows that leaves as each packet, by that packet's port. The rest is dropped.
Exits = dict[Packet, float]


class ModelSwitch:
    def __init__(self) -> None:
        self.flows: dict[FlowKey, Flow] = {}
        self.groups: dict[int, Group] = {}
        self.meters: dict[int, Meter] = {}
        self.live_ports: set[int] = set()
        #: The most flows that fit.
        self.room = float("inf")
        self._exits: dict[Packet, Exits] = {}
        self._matches: dict[tuple[int, Packet], FlowKey | None] = {}

    @property
    def rules(self) -> RuleSet:
        return RuleSet(dict(self.flows), dict(self.groups), dict(self.meters))

    def set_port(self, port: int, live: bool) -> None:
        (self.live_ports.add if live else self.live_ports.discard)(port)
        self._exits.clear()

    def wipe(self) -> None:
        for table in (self.flows, self.groups, self.meters, self._exits, self._matches):
            table.clear()

    def apply(self, modification: Modification) -> str | None:
        """Carry out one message, or return the error."""
        command, key, rule = modification
        self._exits.clear()
        if isinstance(rule, Flow):
            return self._modify_flow(command, key, rule)
        table: dict[int, Any] = self.groups if isinstance(rule, Group) else self.meters
        if command == "delete":
            if isinstance(rule, Group) and any(key in _chained(g) for g in self.groups.values()):
                return "CHAINED_GROUP"
            table.pop(key, None)
            self._delete_flows([k for k, flow in self.flows.items() if not self._complete(flow)])
        elif (command == "add") == (key in table):
            return "EXISTS" if key in table else "UNKNOWN"
        else:
            table[key] = rule
        return None

    def forward(self, packet: Packet) -> Exits:
        if packet not in self._exits:
            exits: Exits = defaultdict(float)
            table: int | None = 0
            moving = packet
            while table is not None and (key := self._match(table, moving)):
                moving = self._act(self.flows[key].actions, moving, 1.0, exits)
                table = self.flows[key].goto
            self._exits[packet] = dict(exits)
        return self._exits[packet]

    def _modify_flow(self, command: str, key: FlowKey, flow: Flow) -> str | None:
        if command == "delete":
            self._delete_flows([key])
        elif not self._complete(flow):
            return "BAD_OUT_GROUP"
        elif key not in self.flows and len(self.flows) >= self.room:
            return "TABLE_FULL"
        else:
            if key not in self.flows:
                self._forget_matches(key)
            self.flows[key] = flow
        return None

    def _delete_flows(self, keys: Iterable[FlowKey]) -> None:
        for key in keys:
            self.flows.pop(key, None)
            self._forget_matches(key)

    def _forget_matches(self, key: FlowKey) -> None:
        for table, packet in list(self._matches):
            if table == key.table and _matches(key, packet):
                del self._matches[table, packet]

    def _complete(self, flow: Flow) -> bool:
        metered = flow.meter is None or flow.meter in self.meters
        return metered and all(a.value in self.groups for a in flow.actions if a.kind == "group")

    def _match(self, table: int, packet: Packet) -> FlowKey | None:
        if (table, packet) not in self._matches:
            fitting = [key for key in self.flows if key.table == table and _matches(key, packet)]
            self._matches[table, packet] = max(fitting, default=None)
        return self._matches[table, packet]

    def _act(self, actions: Iterable[Action], packet: Packet, share: float, exits: Exits) -> Packet:
        for kind, value in actions:
            if kind == "in_port_nxm":
                packet = packet._replace(port=value)
            elif kind == "push_vlan" and packet.tag:
                raise AssertionError("a second VLAN tag was pushed")
            elif kind == "vlan_vid":
                packet = packet._replace(tag=value & ~VLAN_PRESENT)
            elif kind == "pop_vlan":
                packet = packet._replace(tag=0)
            elif kind == "eth_src":
                packet = packet._replace(eth_src=value)
            elif kind == "output" and value != packet.port:
                exits[packet._replace(port=value)] += share
            elif kind == "group" and value in self.groups:
                for bucket, weight in self._chosen(self.groups[value]):
                    self._act(bucket.actions, packet, share * weight, exits)
        return packet

    def _chosen(self, group: Group) -> list[tuple[Bucket, float]]:
        usable = {None, *self.live_ports}
        live = [bucket for bucket in group.buckets if bucket.watch_port in usable]
        live = live[:1] if group.kind == "failover" else live
        return [(bucket, count / len(live)) for bucket, count in Counter(live).items()]


def _chained(group: Group) -> set[int]:
    return {a.value for bucket in set(group.buckets) for a in bucket.actions if a.kind == "group"}


@lru_cache(maxsize=1 << 18)
def _matches(key: FlowKey, packet: Packet) -> bool:
    fields = {
        "in_port": packet.port,
        "vlan_vid": packet.tag and packet.tag | VLAN_PRESENT,
        "eth_src": packet.eth_src,
        "eth_type": 0x86DD if ":" in packet.address else 0x0800 if packet.address else 0x88CC,
        "ip_proto": 17,
    }
    exact = (fields.get(name) == value for name, value in key.match if name not in _ADDRESSES)
    return all(exact) and may_match(key, packet.address)


@lru_cache(maxsize=1 << 16)
def may_match(key: FlowKey, address: str) -> bool:
    """Whether the flow's prefix, if it has one, holds the address."""
    return all(_within(address, value) for name, value in key.match if name in _ADDRESSES)


@lru_cache(maxsize=4096)
def _within(address: str, prefix: str) -> bool:
    return bool(address) and ip_address(address) in ip_network(prefix)
