"""Mininet's own `mn` command, and a controller with no file, as a new user starts them."""

import os
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from benchmarks.harness import ROOT
from mininet_topos.controller import Controller
from mininet_topos.errors import LabError
from mininet_topos.links.openvswitch import OpenVSwitch, best_datapath
from mininet_topos.sandbox.owner import Sandbox

_PROMPT = "mininet> "
#: The userspace datapath does not, so TCP and UDP need this at the prompt. ICMP does not.
FILL_IN_CHECKSUMS = "py [h.cmd('ethtool -K', h.defaultIntf(), 'tx off') for h in net.hosts] and 0"
# After an error `mn` kills processes by name and deletes from /tmp, and it always raises the
# machine's limits. So it gets its own processes and /tmp, with only the folders in $KEEP.
CONFINED = (
    *("unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "sh", "-ec"),
    """
    cd /tmp
    mount -t tmpfs tmpfs /tmp
    echo "$KEEP" | while read -r name; do
        [ -n "$name" ] || continue
        mkdir "/tmp/$name"
        mount --no-canonicalize --bind "./$name" "/tmp/$name"
    done
    for limits in kernel fs; do mount --bind -o ro /proc/sys/$limits /proc/sys/$limits; done
    cd "$HOME"
    exec "$@"
    """,
    "sh",
)


def prepare_for_mn(sandbox: Sandbox) -> OpenVSwitch:
    """Start the Open vSwitch that `mn` expects, and keep what it needs from /tmp."""
    folders = (ROOT, Path(sys.prefix), Path(sys.base_prefix), sandbox.folder)
    kept = {path.parts[2] for path in folders if path.is_relative_to("/tmp")}
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    sandbox.environment.update(KEEP="\n".join(kept), PATH=path, HOME=str(sandbox.folder))
    return OpenVSwitch(sandbox, best_datapath())


class Unconfigured(Controller):
    """`ryu-manager ryu_apps.controller`, and nothing more."""

    def start(self) -> None:
        command = Path(sys.executable).with_name("ryu-manager"), "ryu_apps.controller"
        self.process = self._sandbox.start_daemon(self._name, *command, cwd=self.folder)
        self.wait_for(lambda status: True, "the controller to start", timeout=60)


class Mn:
    """The prompt of a running `mn`. `said` is what it printed before that."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process
        self.said = self._until_prompt()

    def __call__(self, line: str) -> str:
        print(line, file=self._process.stdin, flush=True)
        return self._until_prompt()

    def _until_prompt(self) -> str:
        assert self._process.stdout is not None
        said = ""
        while not said.endswith(_PROMPT):
            if not (character := self._process.stdout.read(1)):
                raise LabError(f"mn has ended: {said}")
            said += character
        return said.removesuffix(_PROMPT)


@contextmanager
def mn(sandbox: Sandbox, arguments: Sequence[str | Path], port: int = 6653) -> Iterator[Mn]:
    """`mn --controller remote ...`, on the userspace datapath if the kernel has none."""
    switch = ("--switch", "ovs,datapath=user") if best_datapath() == "userspace" else ()
    command = *CONFINED, "/usr/bin/mn", "--controller", f"remote,port={port}", *switch, *arguments
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with sandbox.inside.spawn(*command, **pipes, text=True) as process:
        try:
            yield Mn(process)
        finally:
            # Mininet removes its switches only if it exits by itself.
            try:
                process.communicate("exit\n", timeout=60)
            finally:
                process.kill()


def point_switches(ovs: OpenVSwitch, switches: Iterable[str], port: int) -> None:
    """Change the controller's port in place, since a switch that loses its controller is wiped."""
    targets = {}
    for switch in switches:
        # Mininet gives each switch a second record, on which it listens.
        for record in re.findall(r"[\w-]+", ovs.vsctl("get", "Bridge", switch, "controller")):
            if ovs.vsctl("get", "Controller", record, "target").startswith('"tcp:'):
                targets[record] = f"tcp:127.0.0.1:{port}"
    ovs.set_controllers(targets)
