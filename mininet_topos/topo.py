"""Any network as a Mininet `Topo`, and a fat tree, for the classic command line:

    mn --custom mininet_topos/topo.py --topo abilene --controller remote
    mn --custom mininet_topos/topo.py --topo network,my-network.yaml --controller remote
    mn --custom mininet_topos/topo.py --topo fattree,4 --controller remote

`mn` may run under a Python that has only Mininet, so this file imports nothing of Edgesteer.
`mn` also copies this file's global names into its own module, so they must not clash with its own.
"""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from mininet.link import TCIntf
from mininet.node import Host
from mininet.topo import Topo

# `mn` executes this file without setting `__file__`.
_PACKAGE = Path((lambda: None).__code__.co_filename).resolve().parent


class NetworkTopo(Topo):  # type: ignore[misc]
    """The switches and hosts of a built-in network or a file, scaled for a lab."""

    def build(self, network: str = "abilene") -> None:
        spec = _load_topology_spec(str(network))
        for name, dpid in spec["switches"].items():
            self.addSwitch(name, dpid=dpid, datapath=spec["datapath"], protocols=spec["protocols"])
        for host in spec["hosts"]:
            self.addHost(host["name"], cls=RoutedHost, spec=host)
            ends = host["name"], host["switch"], 0, host["port"]
            self.addLink(*ends, cls2=ShapedIntf, params2={"setup": host["port_setup"]})
        for near, far in spec["cables"]:
            self.addLink(
                *(near["switch"], far["switch"], near["port"], far["port"]),
                cls1=ShapedIntf,
                cls2=ShapedIntf,
                params1={"setup": near["setup"]},
                params2={"setup": far["setup"]},
            )


class FatTreeTopo(Topo):  # type: ignore[misc]
    """A fat tree of switches with `k` ports, from Mininet's stock parts.

    The edge switches are numbered first, then the aggregation switches, then the core.
    """

    def build(self, k: int = 4) -> None:
        if not isinstance(k, int) or k < 2 or k % 2:
            raise SystemExit(f"a fat tree needs an even k of 2 or more, not {k!r}")
        half = k // 2
        tier = k * half
        switches = [self.addSwitch(f"s{number + 1}") for number in range(2 * tier + half * half)]
        edge, aggregation, core = switches[:tier], switches[tier : 2 * tier], switches[2 * tier :]
        for number in range(tier * half):
            self.addLink(self.addHost(f"h{number + 1}"), edge[number // half])
        for number, switch in enumerate(edge):
            for above in aggregation[number // half * half :][:half]:
                self.addLink(switch, above)
        for number, switch in enumerate(aggregation):
            for above in core[number % half * half :][:half]:
                self.addLink(switch, above)


class RoutedHost(Host):  # type: ignore[misc]
    """A host with the addresses and default routes that it has in the lab."""

    def __init__(self, name: str, **params: Any) -> None:
        super().__init__(name, **params)
        _run_all(self, params["spec"]["settings"])

    def config(self, spec: dict[str, Any], **_: Any) -> None:
        _run_all(self, spec["setup"])
        interface = self.defaultIntf()
        interface.ip, interface.mac = spec["address"], spec["mac"]


class ShapedIntf(TCIntf):  # type: ignore[misc]
    """A switch port. Mininet configures a `TCIntf` again after Open vSwitch has reset its queue."""

    def config(self, setup: list[str], **_: Any) -> None:
        _run_all(self.node, [f"ip link set {self.name} up", *setup])


def _run_all(node: Any, commands: list[str]) -> None:
    for command in commands:
        printed = node.cmd(f"{{ {command}; }} || echo failed").strip()
        if printed.endswith("failed"):
            raise RuntimeError(f"{node}: `{command}`: {printed}")


def _load_topology_spec(network: str) -> dict[str, Any]:
    # Errors raise SystemExit, because any other exception makes `mn` kill processes by name.
    for python in _pythons():
        result = subprocess.run(
            [python, "-P", "-m", "mininet_topos.interactive.topology_spec", network],
            env={**os.environ, "PYTHONPATH": str(_PACKAGE.parent)},
            capture_output=True,
            check=False,
        )
        if result.returncode == 0:
            spec: dict[str, Any] = json.loads(result.stdout)
            if "error" in spec:
                raise SystemExit(f"error: {spec['error']}")
            return spec
    raise SystemExit(
        "error: found no Python with Edgesteer installed. Put the `edgesteer` command on the path: "
        'sudo env "PATH=$PATH" mn ...'
    )


def _pythons() -> Iterator[Path]:
    """The interpreters that may have Edgesteer's dependencies, likeliest first."""
    root = _PACKAGE.parent
    folders = [root.parents[2] / "bin" if root.name == "site-packages" else root / ".venv" / "bin"]
    if command := shutil.which("edgesteer"):
        folders.append(Path(command).resolve().parent)
    candidates = [*(folder / "python3" for folder in folders), Path(sys.executable)]
    return (python for python in candidates if python.exists())


topos = {
    "network": NetworkTopo,
    **{path.stem: partial(NetworkTopo, path.stem) for path in _PACKAGE.glob("networks/*.yaml")},
    "fattree": FatTreeTopo,
}
