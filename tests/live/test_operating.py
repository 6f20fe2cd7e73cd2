"""TLS for switches, unknown switches, and a full disk."""

import os
from contextlib import suppress
from pathlib import Path

import pytest

from mininet_topos.controller import OWN_MANAGER, Controller
from mininet_topos.errors import LabError
from mininet_topos.traffic.reachability import failed_pings
from mininet_topos.waiting import wait_until
from te_core import Network
from tests.needs import need_programs
from tests.ryu_apps.operated import certificate
from tests.strategies import network_of

NETWORK = network_of("AB BC AC CD", capacity=10e6)


@pytest.fixture(scope="module")
def lab(open_lab):
    need_programs("openssl", "unshare", "mount")
    with open_lab(NETWORK) as lab:
        yield lab


def test_only_known_switches_with_a_trusted_certificate_get_rules(lab, tmp_path):
    ours, theirs, stranger = (certificate(tmp_path, name) for name in ("ours", "theirs", "other"))
    options = {"ctl_cert": ours[0], "ctl_privkey": ours[1], "ca_certs": theirs[0]}
    sections = {"DEFAULT": {**options, "ofp_ssl_listen_port": 6654}}
    without_d = Network(NETWORK.nodes[:3], NETWORK.links[:6])

    def call_with(pem, key):
        lab.disconnect()
        lab.ovs.vsctl("set-ssl", key, pem, ours[0])
        switches = map(lab.wiring.switch, NETWORK.names)
        lab.ovs.set_controllers(dict.fromkeys(switches, "ssl:127.0.0.1:6654"))

    with Controller(lab.sandbox, without_d, sections, name="tls") as controller:
        call_with(*stranger)
        wait_until(lambda: "CERTIFICATE_VERIFY_FAILED" in controller.log(), "a refusal")
        assert {switch["state"] for switch in controller.status()["switches"]} == {"absent"}

        call_with(*theirs)
        controller.wait_synced()
        wait_until(lambda: controller.events("unknown-switch"), "switch D to be turned down")
        assert failed_pings({name: lab.hosts[name] for name in "ABC"}, 4) == []
        assert lab.ofctl("dump-flows", "D", "--no-stats").strip() == ""


def test_a_full_disk_stops_neither_the_loop_nor_the_overrides_in_force(lab, tmp_path):
    # The controller alone sees a small file system, which holds its state and its log.
    script = 'mount -t tmpfs -o size=256k small "$0" && exec "$@" >"$0/log" 2>&1'
    manager = ("unshare", "--mount", "sh", "-c", script, str(tmp_path), *OWN_MANAGER)
    sections = {"state": {"file": tmp_path / "state.db"}}

    def add(**order):
        # A long reason needs pages that the file does not have yet.
        return controller.request("POST", "/v1/overrides?wait=20", {"reason": "x" * 1000, **order})

    def route():
        return controller.get("/v1/route?source=A&destination=B")["paths"][0]["nodes"]

    with Controller(lab.sandbox, NETWORK, sections, manager=manager, interval=0.3) as controller:
        lab.connect()
        controller.wait_synced()
        add(kind="drain_link", link="A-B")
        filler = Path(f"/proc/{controller.process.pid}/root{tmp_path}/filler")
        with filler.open("wb", buffering=0) as file, suppress(OSError):
            for _ in range(100):
                file.write(bytes(4096))
        assert os.statvfs(filler).f_bavail == 0

        with pytest.raises(LabError, match=r"507.*disk is full.*nothing has changed"):
            for _ in range(20):
                stored = controller.get("/v1/overrides")["total"]
                add(kind="reoptimise")
        assert controller.get("/v1/overrides")["total"] == stored
        assert route() == ["A", "C", "B"]
        lab.cables.cut("C-B")
        wait_until(lambda: route() == ["A", "B"], "the drain to give way")
        controller.wait_turns(2)
        assert failed_pings(lab.hosts, 4) == []

        filler.unlink()
        assert add(kind="freeze")["state"] == "confirmed"
        assert "can be written again" in controller.events("state")[-1]["message"]
