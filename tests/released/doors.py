"""The ways into the product that a user has, for the recorder and the tests alike."""

import configparser
import io
import json
import os
import shutil
import subprocess
import sys
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from shlex import split
from tempfile import TemporaryDirectory

import yaml

import te_core
from edgesteer.main import main
from mininet_topos.waiting import wait_until
from tests.conftest import Result
from tests.needs import ROOT
from tests.ryu_apps.operated import Operated, free_port

INPUTS = Path(__file__).parent / "inputs"

# Prints the file named after each `-c COMMAND`, and fails on a command that has none.
_VTYSH = 'cd "answers/$1" || exit; shift\nwhile [ "$1" ]; do cat "$2" || exit; shift 2; done\n'


def edgesteer(line):
    """Run a command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main(split(line))
            status = 0
        except SystemExit as stop:
            status = stop.code or 0
    return Result(status, out.getvalue(), err.getvalue())


def console_script(name):
    """The command that does what the installed script of this name does."""
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    lines = setup["options.entry_points"]["console_scripts"].strip().splitlines()
    module, function = dict(line.split(" = ") for line in lines)[name].split(":")
    return [sys.executable, "-c", f"import sys, {module}; sys.exit({module}.{function}())"]


def run(*command):
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)


@contextmanager
def workspace(inputs=INPUTS):
    """Work in a copy of `inputs`, whose routers answer to `sh vtysh NAME`."""
    with TemporaryDirectory() as name, chdir(name):
        shutil.copytree(inputs, name, dirs_exist_ok=True)
        _mock_routers()
        yield Path(name)


def _mock_routers():
    """FRR's answers for routers that hold no rules, on the network that the files describe."""
    network = te_core.load_network("network.yaml")
    routers = yaml.load(Path("routers.yaml").read_text(), yaml.BaseLoader)["routers"]
    far_ends = {(link.target, link.target_port): link for link in network.links}
    states, addresses = [], {name: {} for name in routers}
    for node in network.nodes:
        entries = [
            {"networkAddress": str(prefix.network_address), "networkMask": str(prefix.netmask)}
            for prefix in node.prefixes
            if prefix.version == 4
        ]
        for link in (link for link in network.links if link.source == node.name):
            back = far_ends[link.source, link.source_port]
            own = routers[back.source]["links"][back.id]["via"]
            addresses[node.name][routers[node.name]["links"][link.id].get("interface")] = own
            peer = routers[link.target]["router_id"]
            entries.append(
                {"neighborRouterId": peer, "routerInterfaceAddress": own, "tos0Metric": link.weight}
            )
        state = {"advertisingRouter": routers[node.name]["router_id"], "lsaAge": 1}
        states.append(state | {"lsaSeqNumber": "80000001", "routerLinks": dict(enumerate(entries))})
    Path("vtysh").write_text(_VTYSH)
    for name, entry in routers.items():
        identity = {"routerId": entry["router_id"]}
        database = {"routerLinkStates": {"areas": {"0.0.0.0": states}}}
        answers = {
            "daemons": "zebra ospfd staticd pbrd",
            "running-config": f"hostname {name}\nend",
            "ip ospf json": identity,
            "ip ospf interface json": {},
            "ip ospf database router json": identity | database,
            "ip ospf database external json": {},
            "ip route static json": {},
            "ipv6 route static json": {},
            "interface brief json": {
                interface: {"addresses": [f"{address}/30"]}
                for interface, address in addresses[name].items()
            },
        }
        Path("answers", name).mkdir(parents=True)
        for subject, answer in answers.items():
            text = answer if isinstance(answer, str) else json.dumps(answer)
            Path("answers", name, f"show {subject}").write_text(text + "\n")


class OnRouters(Operated):
    """The real `ryu-manager`, in a `workspace`, on its routers."""

    def __init__(self, folder):
        openflow = {"ofp_listen_host": "127.0.0.1", "ofp_tcp_listen_port": free_port()}
        frr = {"routers": "routers.yaml", "flow_listen": f"127.0.0.1:{free_port()}"}
        super().__init__(folder, "network.yaml", DEFAULT=openflow, frr=frr | {"dry_run": "true"})

    def start(self):
        options = ["--config-file", self.config_file, "--pid-file", self.folder / "pid"]
        command = [*console_script("ryu-manager"), "ryu_apps.controller", *options]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                command, cwd=self.folder, env=environment, stdout=log, stderr=log
            )

        def ready():
            assert self.process.poll() is None, self.log()
            with suppress(OSError):
                return self.call("GET", "/readyz").status == 200

        try:
            wait_until(ready, "the controller to start", 60)
        except BaseException:
            self.process.kill()
            self.process.wait()
            raise
