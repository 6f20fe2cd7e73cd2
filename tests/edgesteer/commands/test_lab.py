"""What `edgesteer lab` does short of starting a lab."""

import os
import sys

import pytest

from ryu_apps.config import load_config


@pytest.mark.parametrize(
    ("platform", "user", "cause"),
    [("darwin", 0, "needs Linux"), ("linux", 1000, "needs root"), ("linux", 0, "apt install")],
)
def test_a_machine_that_cannot_run_it_hears_why(cli, monkeypatch, platform, user, cause):
    cli("lab", "--help")
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(os, "geteuid", lambda: user)
    monkeypatch.setenv("PATH", "")
    result = cli("lab", "abilene")
    assert result.status == 1
    assert cause in result.err
    assert "check, plan, replay, whatif" in result.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--controller", "localhost"], "not HOST:PORT"),
        (["--controller", "localhost:70000"], "not HOST:PORT"),
        (["--controller", "localhost:6653", "--rest-port", "1"], "--rest-port"),
        (["--max-capacity", "0"], "--max-capacity"),
        (["--max-capacity", "fast"], "--max-capacity"),
        (["--scheme", "ctee"], "did you mean 'cte'"),
        (["--flows", "0"], "--flows: must be from 1 to 10,000"),
        (["--flows", "10001", "--tcp"], "--flows: must be from 1 to 10,000"),
        (["--demands", "gravity", "--flows", "4"], "--flows: --export plays no traffic"),
    ],
)
def test_bad_options(cli, tmp_path, options, cause):
    result = cli("lab", "abilene", "--export", tmp_path, *options)
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert cause in result.err


def test_sockets_need_demands(cli):
    result = cli("lab", "abilene", "--tcp")
    assert result.status == 2
    assert "--tcp: needs --demands" in result.err


def test_export_writes_what_the_controller_reads(cli, tmp_path):
    options = ("--controlled", "KSCYng", "--gap", "0.05", "--export", tmp_path / "new")
    assert cli("lab", "abilene", *options).status == 0
    config = load_config(tmp_path / "new/edgesteer.conf", pytest.fail)
    assert set(config.network.capacities) == {9.92e6, 2.48e6}
    assert config.network.controlled.sum() == 1
    assert config.schemes == {"cte": {"gap": "0.05"}}
    assert cli("lab", "abilene", *options).status == 0


def test_export_replaces_nothing(cli, tmp_path):
    (tmp_path / "edgesteer.conf").write_text("mine")
    result = cli("lab", "abilene", "--export", tmp_path)
    assert result.status == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
