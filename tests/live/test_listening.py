"""Ryu listens on two ports unless it is given one, and would share either with anybody."""

import socket
import subprocess

from mininet_topos.controller import OWN_MANAGER
from mininet_topos.sandbox.owner import Sandbox
from tests.needs import need_programs, need_root


def test_the_old_openflow_port_being_busy_stops_the_start(tmp_path):
    need_root()
    need_programs("ip")
    path = tmp_path / "edgesteer.conf"
    path.write_text("[edgesteer]\nnetwork = abilene\n")
    command = [*OWN_MANAGER, "ryu_apps.controller", "--config-file", path]
    with Sandbox(), socket.create_server(("127.0.0.1", 6633)):
        ended = subprocess.run(command, capture_output=True, text=True, timeout=30)
    message = "error: cannot listen for switches on 127.0.0.1:6633: Address already in use\n"
    assert (ended.returncode, ended.stderr) == (1, message)
