"""A network of real switches and hosts on this machine."""

import subprocess
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, closing
from typing import Any, Self

from mininet_topos.errors import LabError, require
from mininet_topos.layout import Layout, Shape
from mininet_topos.links.cables import Cables
from mininet_topos.links.counters import Counters, read_counters, read_unsent
from mininet_topos.links.openvswitch import (
    PROGRAMS,
    PROTOCOLS,
    Datapath,
    OpenVSwitch,
    best_datapath,
)
from mininet_topos.links.relay_delay import DelayRelay
from mininet_topos.links.wiring import (
    HOST_SETTINGS,
    QUEUE_SECONDS,
    Wiring,
    host_commands,
    netem_options,
    shaping_commands,
)
from mininet_topos.sandbox.namespace import Argument, Namespace
from mininet_topos.sandbox.owner import Sandbox
from mininet_topos.sandbox.tcp_relay import LOOPBACK, Relay, parse_address
from mininet_topos.traffic.flows import Flows
from mininet_topos.traffic.hosts import Host
from mininet_topos.traffic.player import FRAME_BYTES, Traffic
from mininet_topos.traffic.streams import Demands
from te_core.arrays import Floats, Ints
from te_core.errors import InputError, unknown
from te_core.model import Network

DEFAULT_CONTROLLER = f"{LOOPBACK}:6653"
# Disconnected switches point at this closed port: removing a controller would empty their tables.
_CLOSED_PORT = f"tcp:{LOOPBACK}:1"
_ETHERNET_HEADER = 14


class Lab:
    """One Open vSwitch bridge for each node and a host on each edge port, joined by shaped links.

    While the lab is open, the calling thread and any threads, sockets and processes that it creates
    are inside the lab's `Sandbox`. Capacities are not scaled here: see `scaling`.

    `controller` is an address inside the lab, one for each node name, or None. `openflow` is the
    highest version that switches offer. With `static_neighbours`, hosts need no ARP or neighbour
    discovery. The cables of `spliced` links are split in two for the caller to join: see `Cables`.
    The cables of `relayed` links get delay and loss from `relay`, which needs no netem. Sites steer
    by delay, so in a network with sites every unspliced cable with a delay is relayed by default.

    `layout` replaces the default names and hosts. `hosts` has the host on a node's `host_port`
    under the node's name, and any other under its own, such as `h3`.
    """

    ovs: OpenVSwitch
    cables: Cables
    hosts: dict[str, Host]

    def __init__(
        self,
        network: Network,
        *,
        openflow: str = "1.5",
        controller: str | Mapping[str, str] | None = DEFAULT_CONTROLLER,
        datapath: Datapath | None = None,
        static_neighbours: bool = False,
        spliced: Collection[str] = (),
        relayed: Collection[str] | None = None,
        queue_seconds: float = QUEUE_SECONDS,
        layout: Layout | None = None,
    ) -> None:
        if openflow not in PROTOCOLS:
            raise InputError(unknown("OpenFlow version", openflow, PROTOCOLS))
        self.network = network
        self.openflow = openflow
        self.wiring = Wiring(network, layout)
        self.sandbox = Sandbox()
        if isinstance(controller, str):
            controller = dict.fromkeys(network.names, controller)
        self._targets = dict.fromkeys(network.names, _CLOSED_PORT)
        for name, address in (controller or {}).items():
            self._set_target(name, address)
        self._datapath = datapath
        self._static_neighbours = static_neighbours
        self.relay: DelayRelay | None = None
        if relayed is None and any(node.role == "site" for node in network.nodes):
            relayed = delayed_cables(network, spliced)
        self._relayed = relayed or ()
        self._spliced = [*spliced, *self._relayed]
        self._queue_seconds = queue_seconds
        self._link_interfaces = [self.wiring.ends(link)[0] for link in network.links]
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        require("ip", "tc", *PROGRAMS)
        with ExitStack() as stack:
            inside = stack.enter_context(self.sandbox).inside
            # The kernel must not send IPv6 packets or ARP replies from switch ports.
            inside.sysctl({"ipv6/conf/default/disable_ipv6": 1, "ipv4/conf/all/arp_ignore": 8})
            self.ovs = OpenVSwitch(self.sandbox, self._datapath or best_datapath(), self.openflow)
            self.cables = Cables(inside, self.wiring, self.ovs, self._spliced, self._queue_seconds)
            self._add_hosts()
            self.cables.lay()
            if self._relayed:
                relay = DelayRelay(inside, self.cables, self.network, self._relayed)
                self.relay = stack.enter_context(relay)
            self.ovs.add_switches(self.wiring, self._targets)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(self, *command: Argument, host: str | None = None, **options: Any) -> str:
        """Run a program in the lab or on one of `hosts`. See `Namespace.run`."""
        return self._namespace(host).run(*command, **options)

    def spawn(
        self, *command: Argument, host: str | None = None, **options: Any
    ) -> "subprocess.Popen[Any]":
        """Start a program in the lab or on one of `hosts`. It ends with the lab at the latest."""
        process = self._namespace(host).spawn(*command, **options)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def ofctl(self, command: str, node: str, *arguments: Argument, input: str = "") -> str:
        """Run `ovs-ofctl` on a node's switch."""
        return self.ovs.ofctl(command, self.wiring.switch(node), *arguments, input=input)

    def play(self, demands: Demands | Flows, seconds: float, **options: Any) -> Traffic:
        """Start traffic between the hosts. See `Traffic`."""
        fitting = [link.mtu + _ETHERNET_HEADER for link in self.network.links if link.mtu]
        options.setdefault("frame_bytes", min([FRAME_BYTES, *fitting]))
        traffic = Traffic(self.hosts, demands, seconds, nodes=self.network.names, **options)
        return self._stack.enter_context(traffic)

    def counters(self) -> Counters:
        """What each link has carried, in the order of `network.links`."""
        return read_counters(self.sandbox.inside, self._link_interfaces)

    def unsent_bytes(self, frame_bytes: int) -> Ints:
        """What each link was offered beyond its `counters`, if frames have this size."""
        return read_unsent(self.sandbox.inside, self._link_interfaces, frame_bytes)

    def measure_loads(self, seconds: float) -> Floats:
        """Each link's load in bit/s over the next `seconds`."""
        before = self.counters()
        time.sleep(seconds)
        return self.counters().loads_since(before)

    def measure_mlu(self, seconds: float) -> float:
        """The highest link utilisation over the next `seconds`."""
        return float((self.measure_loads(seconds) / self.network.capacities).max(initial=0))

    def disconnect(self, *nodes: str) -> None:
        """End these switches' sessions (by default all) until `connect`. They keep forwarding."""
        names = nodes or self.network.names
        self.ovs.set_controllers({self.wiring.switch(name): _CLOSED_PORT for name in names})

    def connect(self, *nodes: str, controller: str | None = None) -> None:
        """Reconnect these switches (by default all) now, to their controller or to another one.

        Without this call, a switch that has no session retries once a second.
        """
        names = nodes or self.network.names
        if controller:
            for name in names:
                self._set_target(name, controller)
        self.disconnect(*names)
        self.ovs.set_controllers({self.wiring.switch(name): self._targets[name] for name in names})

    def wipe(self, node: str) -> None:
        """Empty a switch's flows, groups and meters, without telling its controller."""
        for kind in ("flows", "groups", "meters"):
            self.ofctl(f"del-{kind}", node)

    def reboot(self, node: str) -> None:
        """Make a switch lose its session, and come back with empty tables."""
        self.disconnect(node)
        self.wipe(node)
        if left := self.ofctl("dump-flows", node, "--no-stats").strip():
            raise LabError(f"switch {node!r} still holds flows: {left}")
        self.connect(node)

    def expose(self, port: int, outside_port: int = 0) -> int:
        """Forward a loopback port of the machine to `port` in the lab. Returns the outside port."""
        relay = Relay(self.sandbox.outside, outside_port, self.sandbox.inside, (LOOPBACK, port))
        return self._stack.enter_context(closing(relay)).port

    def reach(self, address: str) -> str:
        """Forward a loopback port of the lab to an outside `HOST:PORT`. Returns its address."""
        relay = Relay(self.sandbox.inside, 0, self.sandbox.outside, parse_address(address))
        return f"{LOOPBACK}:{self._stack.enter_context(closing(relay)).port}"

    def _set_target(self, node: str, address: str) -> None:
        self.network.node_index(node)
        parse_address(address)
        self._targets[node] = f"tcp:{address}"

    def _namespace(self, host: str | None) -> Namespace:
        if host is None:
            return self.sandbox.inside
        key = host if host in self.hosts else self.wiring.first_host(host).key
        return self.hosts[key].namespace

    def _add_hosts(self) -> None:
        inside, plans = self.sandbox.inside, self.wiring.layout.hosts
        self.hosts = {plan.key: Host(plan, self.sandbox.add_namespace()) for plan in plans}
        ports = {plan.key: self.wiring.port(plan.node.name, plan.port) for plan in plans}
        commands = []
        for key, host in self.hosts.items():
            host.namespace.sysctl(HOST_SETTINGS)
            peer = f"{host.interface} netns {host.namespace.path}"
            commands.append(f"link add {ports[key]} up type veth peer {peer}")
        inside.batch("ip", commands)
        for key, host in self.hosts.items():
            host.namespace.disable_offload(host.interface)
            host.namespace.batch("ip", host_commands(host.plan, self._static_neighbours))
            host.namespace.batch("tc", self._shaping(host.interface, host.plan.sending))
            inside.batch("tc", self._shaping(ports[key], host.plan.receiving))

    def _shaping(self, interface: str, shape: Shape) -> Iterator[str]:
        netem = netem_options(shape)
        if netem and not self.cables.has_netem:
            netem = ""
        return shaping_commands(interface, shape.capacity, self._queue_seconds, netem)


def delayed_cables(network: Network, spliced: Collection[str] = ()) -> list[str]:
    """One link of each cable that has a delay, other than the `spliced` ones."""
    cables = ([network.links[index] for index in cable] for cable in network.cables)
    return [
        cable[0].id
        for cable in cables
        if any(link.delay for link in cable) and not any(link.id in spliced for link in cable)
    ]
