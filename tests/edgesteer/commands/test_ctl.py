"""What `ctl` shows of discovery. `tests/ryu_apps/test_operating.py` has the overrides."""

import pytest

from edgesteer.commands.ctl import views
from mininet_topos.builtin import resolve
from te_core.formats import load_network
from tests.ryu_apps.operated import Operated

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def controller(tmp_path_factory):
    with Operated(tmp_path_factory.mktemp("ctl")) as controller:
        yield controller


@pytest.fixture
def ctl(cli, controller):
    return lambda *arguments: cli("ctl", *arguments, "--url", controller.url)


def test_export_replaces_a_file_only_when_forced(ctl, tmp_path):
    (path := tmp_path / "net.yaml").write_text("mine")
    refused = ctl("export", "-o", path)
    assert (refused.status, path.read_text()) == (2, "mine") and "--force" in refused.err
    assert "cannot be written" in ctl("export", "-o", path / "below").err
    assert ctl("export", "--no-hosts", "-o", path, "--force").status == 0
    assert path.read_text() == ctl("export", "--no-hosts").out
    exported, abilene = load_network(path), load_network(resolve("abilene"))
    assert (exported.nodes, exported.links) == (abilene.nodes, abilene.links)


def test_links_say_where_their_capacity_came_from(ctl, controller):
    controller.add("set_capacity", link="IPLSng-KSCYng", capacity_bps=5e9, both_directions=False)
    sources = {link["id"]: link["capacity_source"] for link in ctl("links", "--json").json["links"]}
    assert sources.pop("IPLSng-KSCYng") == "override" and set(sources.values()) == {"file"}
    result = ctl("links")
    assert result.out.count("override") == 1 and result.err == ""


def test_a_guessed_capacity_is_marked_and_warned_of(controller, capsys):
    link = controller.get("/v1/links")["links"][0] | {"capacity_source": "port_speed"}
    views.links({"links": [link]})
    out, err = capsys.readouterr()
    assert "port_speed?" in out and "default_capacity" in err


def test_the_status_shows_a_pause_and_unmeasured_nodes(controller, capsys):
    status = controller.get("/v1/status")
    views.status(status)
    assert "Paused" not in capsys.readouterr().out
    views.status(status | {"paused": "no counters", "unmeasured": ["s1", "\x1b[2J"]})
    lines = capsys.readouterr().out.splitlines()
    assert "Paused    no counters" in lines and r"Counters  none from s1, \x1b[2J" in lines


def test_the_status_says_why_the_load_is_off_the_plan(controller, capsys):
    status = controller.get("/v1/status")
    views.status(status | {"off_plan": None})
    assert "Off plan" not in capsys.readouterr().out
    views.status(status | {"off_plan": "one flow from [red]\x1b[2J cannot be split"})
    assert r"Off plan  one flow from [red]\x1b[2J cannot be split" in capsys.readouterr().out


def test_a_switchs_name_stays_text_in_the_list_of_hosts(capsys):
    host = {"address": "10.0.0.1", "mac": "02:00:00:00:00:01", "port": 3, "router": True}
    views.hosts({"hosts": [host | {"node": "[red]\x1b[2J"}]})
    row = r"10.0.0.1 (router) 02:00:00:00:00:01 [red]\x1b[2J 3"
    assert row in " ".join(capsys.readouterr().out.split())
