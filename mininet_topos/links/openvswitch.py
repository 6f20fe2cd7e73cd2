"""A private Open vSwitch: its own database, daemon and sockets, inside a sandbox."""

import json
import os
import shutil
import socket
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from mininet_topos.errors import LabError
from mininet_topos.links.wiring import Wiring
from mininet_topos.sandbox import syscalls
from mininet_topos.sandbox.namespace import Argument
from mininet_topos.sandbox.owner import Sandbox
from mininet_topos.waiting import wait_until

Datapath = Literal["kernel", "userspace"]
PROGRAMS = ("ovsdb-tool", "ovsdb-server", "ovs-vswitchd", "ovs-vsctl", "ovs-ofctl", "ovs-appctl")
PROTOCOLS = {"1.3": ["OpenFlow13"], "1.5": ["OpenFlow13", "OpenFlow15"]}

_SOCKET_BUFFER = 64 << 20
# An Ethernet header with the EtherType that is reserved for experiments.
_HARMLESS_FRAME = "020000000000" * 2 + "88b5"


def best_datapath() -> Datapath:
    """The kernel datapath if its module is loaded or can be, and otherwise the userspace one."""
    module = Path("/sys/module/openvswitch")
    if not module.exists() and shutil.which("modprobe"):
        subprocess.run(["modprobe", "-q", "openvswitch"], capture_output=True, check=False)
    return "kernel" if module.exists() else "userspace"


class OpenVSwitch:
    """Starts the daemons. Commands run in the sandbox find them through their environment."""

    def __init__(self, sandbox: Sandbox, datapath: Datapath, openflow: str = "1.5") -> None:
        self.datapath = datapath
        self._sandbox = sandbox
        self._protocols = PROTOCOLS[openflow]
        folder = sandbox.folder
        for variable in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"):
            sandbox.environment[variable] = str(folder)
        sandbox.inside.run("ovsdb-tool", "create", folder / "conf.db")
        self._start("ovsdb-server", folder / "conf.db", f"--remote=punix:{folder}/db.sock")
        self.vsctl("--no-wait", "init")
        flags = ["--disable-system"] if datapath == "userspace" else []
        self.daemon = self._start("ovs-vswitchd", *flags)

    def vsctl(self, *arguments: Argument) -> str:
        return self._sandbox.inside.run("ovs-vsctl", *arguments, timeout=300)

    def appctl(self, *arguments: Argument) -> str:
        return self._sandbox.inside.run("ovs-appctl", *arguments)

    def ofctl(self, command: str, bridge: str, *arguments: Argument, input: str = "") -> str:
        options = ("-O", self._protocols[-1], "--no-names")
        return self._sandbox.inside.run(
            "ovs-ofctl", *options, command, bridge, *arguments, input=input
        )

    def add_switches(self, wiring: Wiring, controllers: Mapping[str, str]) -> None:
        """Make a bridge for each node in one transaction, and check that it has every port."""
        # With any other QoS type, or none, ovs-vswitchd removes the qdiscs that shape the links.
        rows = [_row("QoS", "untouched", type="linux-noop")]
        ports = wiring.port_numbers()
        for index, node in enumerate(wiring.network.nodes):
            # A row's key allows fewer characters than a bridge's name does.
            bridge, own = wiring.switch(node.name), f"s{index}"
            for number in ports[node.name]:
                name, key = wiring.port(node.name, number), f"{own}_{number}"
                rows += [
                    _row("Interface", f"i{key}", name=name, ofport_request=number),
                    _row("Port", key, name=name, interfaces=_ref(f"i{key}"), qos=_ref("untouched")),
                ]
            settings = {"datapath-id": f"{node.dpid:016x}", "disable-in-band": "true"}
            rows += [
                _row("Controller", f"c{own}", target=controllers[node.name], max_backoff=1000),
                _row("Interface", f"i{own}_0", name=bridge, type="internal"),
                _row("Port", f"{own}_0", name=bridge, interfaces=_ref(f"i{own}_0")),
                _row(
                    "Bridge",
                    own,
                    name=bridge,
                    datapath_type="netdev" if self.datapath == "userspace" else "system",
                    fail_mode="secure",
                    protocols=["set", self._protocols],
                    other_config=["map", list(settings.items())],
                    controller=_ref(f"c{own}"),
                    ports=["set", [_ref(f"{own}_{n}") for n in (0, *ports[node.name])]],
                ),
            ]
        bridges = ["set", [_ref(f"s{index}") for index in range(len(ports))]]
        self._transact(
            *rows,
            {"op": "update", "table": "Open_vSwitch", "where": [], "row": {"bridges": bridges}},
        )
        # Make a trivial change with ovs-vsctl, which waits until the daemon has caught up.
        self.vsctl("set", "Open_vSwitch", ".", "external_ids:owner=edgesteer")
        self._check_ports()
        if self.datapath == "userspace" and wiring.layout.hosts:
            first = wiring.layout.hosts[0]
            self.enlarge_buffers(wiring.switch(first.node.name), first.port)

    def set_controllers(self, targets: Mapping[str, str]) -> None:
        """Point bridges at other controllers. Removing a controller would empty the tables."""
        commands = [
            word
            for bridge, target in targets.items()
            for word in ("--", "set", "Controller", bridge, f"target={json.dumps(target)}")
        ]
        self.vsctl(*commands)

    def enlarge_buffers(self, bridge: str, port: int) -> None:
        """Enlarge the userspace datapath's socket buffers, without changing the machine's limits.

        The datapath sends on every port through one socket, and packets queued on any link count
        against that socket's buffer. At the default size, one full queue makes every link drop.
        """
        # The sending socket exists only once something has been sent.
        packet = f"in_port=controller packet={_HARMLESS_FRAME} actions=output:{port}"
        self.ofctl("packet-out", bridge, packet)
        process = Path(f"/proc/{self.daemon.pid}")
        rows = (process / "net/packet").read_text().splitlines()[1:]
        packet_sockets = {f"socket:[{row.split()[-1]}]" for row in rows}
        pidfd = os.pidfd_open(self.daemon.pid)
        try:
            for entry in (process / "fd").iterdir():
                with suppress(FileNotFoundError):
                    if os.readlink(entry) in packet_sockets:
                        copy = syscalls.copy_descriptor(pidfd, int(entry.name))
                        with socket.socket(fileno=copy) as sock:
                            syscalls.force_buffers(sock, _SOCKET_BUFFER)
        except OSError as error:
            raise LabError(f"cannot size Open vSwitch's buffers: {error.strerror}") from None
        finally:
            os.close(pidfd)

    def _start(self, program: str, *arguments: Argument) -> "subprocess.Popen[Any]":
        process = self._sandbox.start_daemon(
            program, program, *arguments, "--pidfile", "-vsyslog:off"
        )
        control = self._sandbox.folder / f"{program}.{process.pid}.ctl"
        wait_until(lambda: control.exists() or process.poll() is not None, program, interval=0.005)
        if process.poll() is not None:
            raise LabError(f"{program} did not start: {self._sandbox.log(program).read_text()}")
        return process

    def _transact(self, *operations: dict[str, Any]) -> list[dict[str, Any]]:
        """Use the OVSDB protocol (RFC 7047): a large network does not fit on a command line."""
        request = {"method": "transact", "params": ["Open_vSwitch", *operations], "id": 0}
        with socket.socket(socket.AF_UNIX) as sock:
            sock.settimeout(60)
            sock.connect(str(self._sandbox.folder / "db.sock"))
            sock.sendall(json.dumps(request).encode())
            reply = b""
            while chunk := sock.recv(1 << 20):
                reply += chunk
                with suppress(ValueError):
                    results: list[dict[str, Any]] = json.loads(reply)["result"]
                    break
            else:
                raise LabError("ovsdb-server hung up")
        if failure := next((result for result in results if result and "error" in result), None):
            raise LabError(f"ovsdb-server refused the switches: {failure}")
        return results

    def _check_ports(self) -> None:
        columns = ["name", "ofport", "ofport_request", "error"]
        query = {"op": "select", "table": "Interface", "where": [], "columns": columns}
        for row in self._transact(query)[0]["rows"]:
            wanted = row["ofport_request"] if isinstance(row["ofport_request"], int) else 0xFFFE
            if row["ofport"] != wanted:
                log = self._sandbox.log("ovs-vswitchd").read_text().splitlines()
                cause = row["error"] if isinstance(row["error"], str) else "\n".join(log[-5:])
                raise LabError(f"Open vSwitch could not add {row['name']}: {cause}")


def _row(table: str, key: str, **columns: Any) -> dict[str, Any]:
    return {"op": "insert", "table": table, "uuid-name": key, "row": columns}


def _ref(key: str) -> list[str]:
    return ["named-uuid", key]
