"""The product as others install it."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig

from mininet_topos.scenarios.abilene import setting
from mininet_topos.traffic.reachability import failed_pings
from tests.live.running import running
from tests.needs import ROOT, need


def test_the_apps_run_under_upstream_ryu(open_lab):
    manager = ROOT / ".venv-ryu" / "bin" / "ryu-manager"
    need(manager.exists(), "needs upstream Ryu in .venv-ryu, which scripts/test installs")
    network, matrices = setting()
    with running(open_lab, network, manager=[manager]) as (lab, controller):
        assert "loading app ryu.controller.ofp_handler" in controller.log()
        assert failed_pings(lab.hosts, 6) == []
        lab.play(matrices[0], 60)
        controller.wait_for(
            lambda now: now["igp_mlu"] > 1 and now["measured_mlu"] < 0.85, "a better balance"
        )


def test_the_demo_runs_from_a_wheel_outside_the_checkout(open_lab, tmp_path):
    source, venv = tmp_path / "source", tmp_path / "venv"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info"))
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command):
        options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
        return subprocess.run(command, check=True, **options).stdout

    pip = (sys.executable, "-m", "pip")
    run(*pip, "wheel", "--no-deps", "--no-build-isolation", "--no-index", source)
    shutil.rmtree(source)
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    run(*pip, "--python", venv, "install", "--no-deps", "--no-index", *tmp_path.glob("*.whl"))
    # Lends the dependencies, but not the checkout: .pth files in that folder are not followed.
    (site,) = venv.glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    result = json.loads(run(venv / "bin" / "edgesteer", "demo", "--seconds", "6", "--json"))
    assert result["baseline_mlu"] > 0.95
    assert result["final_mlu"] < min(0.8, 1.1 * result["planned_mlu"])
    assert result["packets_lost"] < 0.1 * result["packets_sent"]
