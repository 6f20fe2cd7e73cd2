"""What routers cannot carry out is refused, by `check`, at start-up and while running."""

import subprocess

import pytest

from tests.needs import ROOT
from tests.released.doors import OnRouters, console_script, workspace
from tests.ryu_apps.operated import Operated

REFUSALS = {
    "mtr": "mtr needs tagged paths, which FRR routers lack; use cte",
    "tunnels": "tunnels needs tagged paths and rate limits and packet counts",
    "multihoming": "multihoming needs tagged paths and probe frames",
}


@pytest.fixture
def folder():
    with workspace() as folder:
        yield folder


@pytest.mark.parametrize("scheme", ["igp", "cte", *REFUSALS])
def test_check_takes_only_the_schemes_that_routers_can_run(folder, cli, scheme):
    controller = OnRouters(folder)
    controller.configure(edgesteer={"scheme": scheme})
    result = cli("check", controller.config_file)
    if scheme in REFUSALS:
        assert result.status == 2
        assert f"line 6, [edgesteer] scheme: {REFUSALS[scheme]}" in result.err
    else:
        assert result.status == 0, result.err


@pytest.mark.slow
def test_the_controller_does_not_start_on_a_mismatch(folder):
    controller = OnRouters(folder)
    controller.configure(edgesteer={"scheme": "mtr"})
    options = ["ryu_apps.controller", "--config-file", controller.config_file]
    command = [*console_script("ryu-manager"), *options]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert ended.returncode == 2
    assert REFUSALS["mtr"] in ended.stderr and "Traceback" not in ended.stderr


@pytest.mark.slow
def test_neither_an_override_nor_a_reload_brings_in_a_mismatch(folder):
    with OnRouters(folder) as controller:
        assert REFUSALS["mtr"] in controller.ask("scheme", scheme="mtr").detail
        controller.configure(edgesteer={"scheme": "mtr"})
        assert REFUSALS["mtr"] in controller.call("POST", "/v1/reload").detail
        assert controller.get("/v1/status")["scheme"] == "cte"
        assert controller.get("/v1/overrides")["overrides"] == []


@pytest.mark.slow
def test_a_reload_cannot_change_the_driver(folder):
    with Operated(folder, "network.yaml") as controller:
        controller.configure(frr={"routers": "routers.yaml"})
        answer = controller.call("POST", "/v1/reload")
        assert answer.status == 409 and "with [frr], this change needs a restart" in answer.detail
