"""A Mininet `Topo` as a network and a layout, with the names and numbers that `mn` would give."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from ipaddress import ip_network
from typing import Any, NamedTuple

from mininet_topos.layout import HOST_RANGE, HostPlan, Layout, Shape, host_mac
from mininet_topos.scaling import LARGEST_CAPACITY
from mininet_topos.topologies.options import Options
from te_core.errors import InputError
from te_core.model import Attachment, Link, Network, Node

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")
_LONGEST_INTERFACE = 15
_MOST_NAMED = 4


class _End(NamedTuple):
    """One end of a cable, and the shape of what it sends."""

    name: str
    port: int
    shape: Shape
    mac: str | None


def convert(
    topo: Any,
    name: str,
    warn: Callable[[str], None],
    link_defaults: Mapping[str, Any] | None = None,
    capacity: float | None = None,
) -> tuple[Network, Layout]:
    """`warn` hears of all that the lab does otherwise than `mn`.

    A cable with no `bw` gets `capacity`, by default that of the fastest link which has one.
    """
    reader = _Reader(topo, link_defaults or {})
    cables = reader.cables()
    hosts = reader.hosts(cables)
    fastest = max((end.shape.capacity for cable in cables for end in cable), default=0)
    capacity = capacity or fastest or LARGEST_CAPACITY
    links = [
        _link(*ends, capacity)
        for near, far in cables
        if topo.isSwitch(near.name) and topo.isSwitch(far.name)
        for ends in ((near, far), (far, near))
    ]
    nodes = [_node(switch, dpid, hosts) for switch, dpid in reader.dpids().items()]
    network = Network(nodes, links, name)
    for what, names in reader.differences.items():
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        warn(f"{what}: {', '.join(list(names)[:_MOST_NAMED])}{more}")
    plans = [
        replace(host, node=network.nodes[network.node_index(host.node.name)]) for host in hosts
    ]
    return network, Layout({switch: switch for switch in network.names}, plans)


class _Reader:
    """Reads a `Topo`, and notes under `differences` what it cannot honour, and where."""

    def __init__(self, topo: Any, link_defaults: Mapping[str, Any]) -> None:
        self._topo, self._link_defaults = topo, link_defaults
        self.differences: dict[str, dict[str, None]] = defaultdict(dict)
        for name in topo.nodes(sort=False):
            if not (isinstance(name, str) and _NAME.fullmatch(name)):
                raise InputError(f"the name {name!r} may have only letters, digits, _ and -")
            _check_length(name)
        if not topo.switches():
            raise InputError("the topology has no switch", place="--topo")

    def dpids(self) -> dict[str, int]:
        """Each switch's stated dpid, else the first number in its name. 0 asks for a free one."""
        dpids = {}
        for name in self._topo.switches():
            options = Options(f"switch {name}", self._topo.nodeInfo(name))
            dpids[name] = options.dpid() or 0
            self._note_remaining(options, name)
        for name in [name for name, dpid in dpids.items() if not dpid]:
            number = re.search(r"\d+", name)
            if number and int(number[0]) not in (0, *dpids.values()):
                dpids[name] = int(number[0])
            else:
                self._note("a free dpid replaces one that is missing, 0 or taken", name)
        return dpids

    def cables(self) -> list[tuple[_End, _End]]:
        links = self._topo.links(sort=True, withInfo=True)
        return [(self._end(info, 1), self._end(info, 2)) for _, _, info in links]

    def hosts(self, cables: list[tuple[_End, _End]]) -> list[HostPlan]:
        """The hosts that have a switch. Their nodes are only names as yet."""
        uplinks = defaultdict(list)
        for near, far in cables:
            if not (self._topo.isSwitch(near.name) or self._topo.isSwitch(far.name)):
                self._note("links between hosts are left out", f"{near.name}-{far.name}")
            for own, other in ((near, far), (far, near)):
                if self._topo.isSwitch(other.name):
                    uplinks[own.name].append((own, other))
        hosts = []
        for number, name in enumerate(self._topo.hosts(), 1):
            if not uplinks[name]:
                self._note("hosts with no link to a switch are left out", name)
                continue
            if len(uplinks[name]) > 1:
                self._note("a host keeps only its first link to a switch", name)
            hosts.append(self._host(number, *min(uplinks[name], key=lambda ends: ends[0].port)))
        return hosts

    def _host(self, number: int, own: _End, switch: _End) -> HostPlan:
        name, interface = own.name, f"{own.name}-eth{own.port}"
        options = Options(
            f"host {name}", {"ip": str(HOST_RANGE[number]), **self._topo.nodeInfo(name)}
        )
        address, gateway = options.address(), options.gateway(interface)
        mac = options.mac("mac") or own.mac or host_mac(number)
        self._note_remaining(options, name)
        return HostPlan(
            name,
            key=name,
            node=Node(switch.name),
            port=switch.port,
            mac=mac,
            interface=interface,
            addresses=(address,) if address else (),
            gateways=(gateway,) if gateway else (),
            on_link=True,
            sending=own.shape,
            receiving=switch.shape,
        )

    def _end(self, info: Mapping[str, Any], side: int) -> _End:
        name, port = info[f"node{side}"], info[f"port{side}"]
        cable = f"{info['node1']}-{info['node2']}"
        is_switch = self._topo.isSwitch(name)
        if not isinstance(port, int) or port < is_switch:
            raise InputError(f"{name} cannot have the port {port!r}", place=f"link {cable}")
        _check_length(f"{name}-eth{port}")
        handled = ("node1", "node2", "port1", "port2", "params1", "params2", f"addr{3 - side}")
        shared = {key: value for key, value in info.items() if key not in handled}
        own = info.get(f"params{side}") or {}
        options = Options(f"link {cable}", {**own, **self._link_defaults, **shared})
        end = _End(name, port, options.shape(), None if is_switch else options.mac(f"addr{side}"))
        self._note_remaining(options, cable)
        return end

    def _note_remaining(self, options: Options, name: str) -> None:
        for option in options.remaining():
            self._note(f"the lab does not use {option}", name)

    def _note(self, what: str, name: str) -> None:
        self.differences[what][name] = None


def _check_length(interface: str) -> None:
    if len(interface) > _LONGEST_INTERFACE:
        raise InputError(
            f"Linux allows an interface {_LONGEST_INTERFACE} characters, "
            f"so {interface!r} needs a shorter name"
        )


def _link(near: _End, far: _End, capacity: float) -> Link:
    rate, delay, loss = near.shape
    link = Link(near.name, far.name, rate or capacity, delay=delay, loss=loss)
    return replace(link, source_port=near.port, target_port=far.port)


def _node(name: str, dpid: int, hosts: list[HostPlan]) -> Node:
    attachments = tuple(
        Attachment(host.port, tuple(ip_network(address.ip) for address in host.addresses))
        for host in hosts
        if host.node.name == name
    )
    return Node(name, dpid=dpid, attachments=attachments)
