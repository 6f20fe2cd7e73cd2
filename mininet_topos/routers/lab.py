"""A network of FRR routers and hosts on this machine."""

import json
import re
from collections.abc import Mapping
from contextlib import ExitStack, closing
from typing import Any, Self

import numpy as np

from mininet_topos.links.counters import Counters, read_counters
from mininet_topos.links.wiring import HOST_SETTINGS, host_commands, shaping_commands
from mininet_topos.routers.addressing import COLLECTOR, RouterWiring
from mininet_topos.routers.daemons import Frr, daemon_folder
from mininet_topos.sandbox.owner import Sandbox
from mininet_topos.sandbox.tcp_relay import LOOPBACK, Relay
from mininet_topos.traffic.generator import PORT
from mininet_topos.traffic.hosts import Host
from mininet_topos.traffic.player import Traffic
from mininet_topos.traffic.streams import Demands
from mininet_topos.waiting import wait_until
from te_core.model import Network
from te_core.model.routing import shortest_hops
from te_core.targets.pbr.inventory import Inventory

FLOW_PORT = 2055
#: The longest delay between traffic passing a router and its flow record, in seconds.
FLOW_TIMEOUT = 2.5
_FIRST_TTL = 64
_ETHERNET_MTU = 1500
_ROUTER_SETTINGS = HOST_SETTINGS | {
    "ipv4/ip_forward": 1,
    "ipv4/fib_multipath_hash_policy": 1,
    "ipv4/conf/all/send_redirects": 0,
    "ipv4/conf/default/send_redirects": 0,
}


class RouterLab:
    """One router and one host for each node, joined by shaped links, for IPv4.

    As with `Lab`, the calling thread is inside the `Sandbox` while the lab is open. Each router
    exports flow records over a management link to the sandbox, which is outside OSPF.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.wiring = RouterWiring(network)
        self.wiring.check()
        self.sandbox = Sandbox()
        self.routers: dict[str, Frr] = {}
        self.hosts: dict[str, Host] = {}
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        daemon_folder()
        with ExitStack() as stack:
            stack.enter_context(self.sandbox)
            self._wire()
            self._start_daemons()
            self.wait_converged()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def inventory(self) -> Inventory:
        """The routers file for this lab."""
        routers = {
            name: entry.model_copy(update={"vtysh": self.routers[name].command})
            for name, entry in self.wiring.inventory().routers.items()
        }
        return Inventory(routers=routers)

    def frr_section(self, **settings: Any) -> Mapping[str, Mapping[str, Any]]:
        """The configuration with which a controller in this lab drives its routers."""
        path = self.sandbox.folder / "routers.yaml"
        path.write_text(self.inventory().to_yaml(), encoding="utf-8")
        listen = f"{COLLECTOR}:{FLOW_PORT}"
        own = {"routers": path, "flow_listen": listen, "flow_timeout": FLOW_TIMEOUT}
        return {"frr": own | settings}

    def export_flows(self, node: str, version: int = 9) -> None:
        """Make a router export its inbound flows, as NetFlow (`version` 9) or IPFIX (10).

        softflowd receives packets only in blocks of 256 KiB, so it captures whole packets to fill
        a block sooner. Below about 2 Mbit/s its records still come late.
        """
        files = self.sandbox.folder / f"{self.wiring.switch(node)}-softflowd"
        self.sandbox.start_daemon(
            files.name,
            *("softflowd", "-d", "-N", "-i", "any", "-C", 1514, "-T", "ip", "-v", version),
            *("-t", "maxlife=1", "-t", "expint=1", "-n", f"{COLLECTOR}:{FLOW_PORT}"),
            *("-p", f"{files}.pid", "-c", "none", "inbound and ip"),
            namespace=self.routers[node].namespace,
        )

    def play(self, demands: Demands, seconds: float, **options: Any) -> Traffic:
        """Start traffic between the hosts. See `Traffic`."""
        traffic = Traffic(self.hosts, demands, seconds, version=4, **options)
        return self._stack.enter_context(traffic)

    def counters(self) -> Counters:
        """What each link has carried, in the order of `network.links`."""
        links, times = self.network.links, []
        sent = np.zeros((2, len(links)), dtype=np.int64)
        for router, leaving in zip(self.routers.values(), self.network.outgoing, strict=True):
            read = read_counters(router.namespace, [self.wiring.ends(links[i])[0] for i in leaving])
            sent[:, list(leaving)] = read.bytes, read.packets
            times.append(read.time)
        return Counters(float(np.mean(times)), sent[0], sent[1])

    def looped_packets(self) -> int:
        """How often routers saw a test packet whose TTL shows more hops than there are routers."""
        listings = (r.namespace.run("nft", "list", "table", "loops") for r in self.routers.values())
        return sum(int(count) for text in listings for count in re.findall(r"packets (\d+)", text))

    def expose(self, port: int, outside_port: int = 0) -> int:
        """Forward a loopback port of the machine to `port` in the lab. Returns the outside port."""
        relay = Relay(self.sandbox.outside, outside_port, self.sandbox.inside, (LOOPBACK, port))
        return self._stack.enter_context(closing(relay)).port

    def set_link(self, link_id: str, up: bool) -> None:
        """Cut a link's cable, so that both routers lose the carrier, or restore it."""
        link = self.network.links[self.network.link_index(link_id)]
        command = f"link set {self.wiring.ends(link)[0]} {'up' if up else 'down'}"
        self.routers[link.source].namespace.batch("ip", [command])

    def wait_converged(self, network: Network | None = None) -> None:
        """Wait until OSPF's routes are the shortest paths of `network`, by default the lab's."""
        network = network or self.network
        shortest = shortest_hops(network)
        for index, (name, leaving) in enumerate(zip(network.names, network.outgoing, strict=True)):
            expected = {
                (str(prefix), self.wiring.ends(network.links[link])[0])
                for destination, node in enumerate(network.nodes)
                for prefix in node.prefixes
                for link in leaving
                if prefix.version == 4 and destination != index and shortest[destination, link]
            }
            wait_until(
                lambda name=name, expected=expected: self._ospf_hops(name) == expected,  # type: ignore[misc]
                f"OSPF to converge at {name!r}",
                timeout=60,
                interval=0.2,
            )

    def _ospf_hops(self, node: str) -> set[tuple[str, str]]:
        others = [other for other in self.network.nodes if other.name != node]
        remote = {str(prefix) for other in others for prefix in other.prefixes}
        table = json.loads(self.routers[node].vtysh("show ip route ospf json") or "{}")
        return {
            (prefix, hop["interfaceName"])
            for prefix in remote & table.keys()
            for route in table[prefix]
            for hop in route["nexthops"]
            if hop.get("active")
        }

    def _wire(self) -> None:
        wiring, commands = self.wiring, []
        for node in self.network.nodes:
            router, host = self.sandbox.add_namespace(), self.sandbox.add_namespace()
            router.sysctl(_ROUTER_SETTINGS)
            host.sysctl(HOST_SETTINGS)
            name, interface = wiring.switch(node.name), wiring.host_interface(node.name)
            self.routers[node.name] = Frr(self.sandbox, router, name)
            self.hosts[node.name] = Host(wiring.first_host(node.name), host)
            edge = wiring.port(node.name, node.host_port)
            commands += [
                f"link add {edge} netns {router.path} type veth peer {interface} netns {host.path}",
                f"link add {name} up type veth peer management netns {router.path}",
                f"address add {COLLECTOR} peer {wiring.router_id(node.name)} dev {name}",
            ]
        for link in wiring.cables():
            near, far = wiring.ends(link)
            here, there = (self.routers[end].namespace.path for end in (link.source, link.target))
            mtu = f"mtu {min(wiring.mtu(link), _ETHERNET_MTU)}"
            commands.append(
                f"link add {near} netns {here} {mtu} type veth peer {far} netns {there} {mtu}"
            )
        self.sandbox.inside.batch("ip", commands)

        low_ttl = f"udp dport {PORT} ip ttl <= {max(_FIRST_TTL - len(self.routers), 1)} counter"
        hook = "type filter hook prerouting priority 0"
        for node, leaving in zip(self.network.nodes, self.network.outgoing, strict=True):
            router, own = self.routers[node.name].namespace, self.hosts[node.name]
            own.namespace.batch("ip", host_commands(own.plan, static_neighbours=True))
            router.batch("ip", wiring.address_commands(node))
            links = [self.network.links[link] for link in leaving]
            shaping = (shaping_commands(wiring.ends(link)[0], link.capacity) for link in links)
            router.batch("tc", (line for lines in shaping for line in lines))
            router.run("nft", f"table ip loops {{ chain count {{ {hook}; {low_ttl}; }}; }}")

    def _start_daemons(self) -> None:
        started = []
        for node in self.network.nodes:
            name = node.name if re.fullmatch(r"[A-Za-z][\w.-]*", node.name, re.A) else None
            hostname = f"hostname {name or self.wiring.switch(node.name)}"
            self.routers[node.name].start(
                "zebra", [hostname, *self.wiring.zebra_configuration(node)]
            )
        for node in self.network.nodes:
            router = self.routers[node.name]
            router.wait_for("zebra")
            router.start("ospfd", self.wiring.ospf_configuration(node))
            daemons = ["staticd", "pbrd"] if node.controlled else []
            for daemon in daemons:
                router.start(daemon)
            started += [(router, daemon) for daemon in ["ospfd", *daemons]]
        for router, daemon in started:
            router.wait_for(daemon)
