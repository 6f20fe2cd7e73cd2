"""A network as plain data for `topo.py`, which may run under a Python that lacks Edgesteer.

`python -m mininet_topos.interactive.topology_spec NETWORK` prints it as JSON.
"""

import json
import sys
from typing import Any

from mininet_topos.builtin import resolve
from mininet_topos.layout import HostPlan, Shape
from mininet_topos.links.openvswitch import PROTOCOLS, Datapath, best_datapath
from mininet_topos.links.wiring import (
    HOST_SETTINGS,
    QUEUE_SECONDS,
    Wiring,
    host_commands,
    netem_options,
    shaping_commands,
)
from mininet_topos.scaling import lab_factor, scale
from te_core.errors import InputError
from te_core.formats import load_network
from te_core.model import Link, Network


def topology_spec(network: Network, datapath: Datapath) -> dict[str, Any]:
    """Switches, hosts and cables, with the shell commands that set each up."""
    wiring = Wiring(network)
    # The machine's userspace ovs-vswitchd has one small buffer for all queues, so keep them short.
    queue_seconds = QUEUE_SECONDS if datapath == "kernel" else 0.0
    ends = {
        interface: [_disable_ipv6(interface), f"ip link set {interface} mtu {wiring.mtu(link)}"]
        for link in wiring.cables()
        for interface in wiring.ends(link)
    }
    for link in network.links:
        interface = wiring.ends(link)[0]
        ends[interface].append(_shape(interface, link, queue_seconds))
        if not link.up:
            ends[interface].append(f"ip link set {interface} down")
    return {
        "datapath": "kernel" if datapath == "kernel" else "user",
        "protocols": ",".join(PROTOCOLS["1.5"]),
        "switches": {wiring.switch(node.name): f"{node.dpid:016x}" for node in network.nodes},
        "hosts": [_host(wiring, host) for host in wiring.layout.hosts],
        "cables": [
            [
                {
                    "switch": wiring.switch(name),
                    "port": port,
                    "setup": ends[wiring.port(name, port)],
                }
                for name, port in ((ln.source, ln.source_port), (ln.target, ln.target_port))
            ]
            for ln in wiring.cables()
        ],
    }


def _host(wiring: Wiring, host: HostPlan) -> dict[str, Any]:
    return {
        "switch": wiring.switch(host.node.name),
        "port": host.port,
        "port_setup": [_disable_ipv6(wiring.port(host.node.name, host.port))],
        "name": host.name,
        "address": host.main_address,
        "mac": host.mac,
        "settings": [
            f"echo '{value}' > /proc/sys/net/{key}" for key, value in HOST_SETTINGS.items()
        ],
        "setup": [
            f"ethtool -K {host.interface} tx off > /dev/null",
            *(f"ip {command}" for command in host_commands(host)),
        ],
    }


def _disable_ipv6(interface: str) -> str:
    # An interface whose MTU is too small for IPv6 has no such setting.
    setting = f"/proc/sys/net/ipv6/conf/{interface}/disable_ipv6"
    return f"[ ! -e {setting} ] || echo 1 > {setting}"


def _shape(interface: str, link: Link, queue_seconds: float) -> str:
    def commands(netem: str) -> str:
        lines = shaping_commands(interface, link.capacity, queue_seconds, netem)
        return " && ".join(f"tc {line}" for line in lines)

    if not (netem := netem_options(Shape(link.capacity, link.delay, link.loss))):
        return commands("")
    return f"{{ {commands(netem)}; }} 2> /dev/null || {commands('')}"


def main(source: str) -> None:
    try:
        network = load_network(resolve(source))
    except InputError as error:
        print(json.dumps({"error": str(error)}))
    else:
        print(json.dumps(topology_spec(scale(network, lab_factor(network)), best_datapath())))


if __name__ == "__main__":
    main(sys.argv[1])
