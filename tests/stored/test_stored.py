"""Files as each format version stored them. Later releases must open them, so never edit one."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from ryu_apps.config import load_config
from te_core.formats import load_declared, load_network
from tests.released.doors import OnRouters, workspace
from tests.released.facts import about, broken, document_fields
from tests.ryu_apps.operated import Operated

VERSION_1 = Path(__file__).parent / "1"


def test_the_configuration_and_network_of_version_1_load_whole():
    config = load_config(VERSION_1 / "edgesteer.conf", pytest.fail)
    assert (config.loop.scheme, config.loop.interval, config.loop.min_gain) == ("mtr", 0.2, 0.05)
    assert config.schemes == {"cte": {"gap": "0.005"}, "mtr": {"topologies": "3"}}
    network = config.network
    assert (list(network.names), len(network.links)) == (["A", "B", "C", "D", "NO"], 16)
    assert (network.nodes[0].dpid, network.nodes[0].host_port) == (0x1A, 48)
    back = network.links[network.link_index("C-B")]
    assert (back.capacity, back.weight, back.delay) == (1e9, 10, 0.005)


def test_a_stored_matrix_order_moves_no_dpid():
    network = load_network(VERSION_1 / "numbered.yaml", warn=pytest.fail)
    assert network.matrix_order.nodes == ("0", "1", "2")
    assert [(node.name, node.dpid) for node in network.nodes] == [("2", 1), ("0", 2), ("1", 3)]


def test_the_network_of_version_2_loads_whole():
    file = VERSION_1.with_name("2") / "network.yaml"
    network = load_network(file, warn=pytest.fail)
    assert network.names == ("core", "s1", "s2", "s3", "s4")
    assert [len(node.edge) for node in network.nodes] == [0, 0, 4, 1, 0]
    assert [node.any_port for node in network.nodes] == [False, True, False, False, True]
    _, lan, router, device = network.nodes[2].edge
    assert (len(lan.prefixes), str(router.router)) == (2, "10.0.2.254")
    assert (device.mac, network.links[1].mtu) == ("02:00:00:00:00:aa", 1400)
    declared = load_declared(file, warn=pytest.fail)
    assert (declared.partial, declared.other_link.capacity) == (True, 1e9)


@pytest.mark.slow
def test_every_override_and_decision_of_version_1_is_restored(tmp_path):
    shutil.copy(VERSION_1 / "network.yaml", tmp_path)
    with closing(sqlite3.connect(tmp_path / "edgesteer.db")) as database:
        database.executescript((VERSION_1 / "state.sql").read_text())
        stored = {number for (number,) in database.execute("SELECT id FROM decisions")}
    with Operated(tmp_path, network="network.yaml") as controller:
        overrides = controller.get("/v1/overrides")["overrides"]
        assert [each["id"] for each in overrides] == list(range(1, 12))
        # The first pins a path that a later one has drained.
        assert [each["state"] for each in overrides] == ["suspended", *["confirmed"] * 10]
        (path,) = controller.get("/v1/route?source=A&destination=D")["paths"]
        assert path["nodes"] == ["A", "C", "D"]
        decisions = controller.get("/v1/history/decisions")["decisions"]
        assert stored and stored <= {each["id"] for each in decisions}


@pytest.mark.slow
def test_a_new_override_is_stored_with_the_keys_of_version_1(tmp_path):
    with Operated(tmp_path) as controller:
        controller.add("freeze")
    with closing(sqlite3.connect(":memory:")) as old:
        old.executescript((VERSION_1 / "state.sql").read_text())
        with closing(sqlite3.connect(tmp_path / "edgesteer.db")) as new:
            rows = [each.execute("SELECT * FROM overrides").fetchone() for each in (old, new)]
    then, now = (json.loads(row[-1]).keys() for row in rows)
    assert now == then


def test_the_routers_and_rules_of_version_1_become_the_same_commands(cli):
    with workspace(VERSION_1):
        files = "network.yaml", "routers.yaml", "rules.json"
        changes = cli("frr", "apply", *files, "--dry-run", "--json").json["changes"]
    commands = {
        change["router"]: [line.strip() for line in change["commands"]] for change in changes
    }
    assert commands.keys() == {"A", "B"}
    assert commands["B"] == ["ip route 192.0.2.0/25 198.51.100.5 eth2 tag 60782 105"]
    assert {
        "match src-ip 192.0.2.0/25",
        "match dst-ip 10.0.3.0/24",
        "set nexthop 198.51.100.2 eth1",
        *(f"interface eth{port}" for port in (1, 2, 3, 4, 48)),
    } <= set(commands["A"])


@pytest.mark.slow
def test_a_controller_runs_on_the_routers_of_version_1():
    with workspace(VERSION_1) as folder, OnRouters(folder) as controller:
        state = controller.get("/v1/frr")
        links = controller.get("/v1/topology")["links"]
    assert (state["problem"], state["unknown_links"]) == (None, [])
    assert [each["name"] for each in state["routers"] if each["answering"]] == list("ABCD")
    # A link is up only if OSPF has an adjacency with the file's router ids and address.
    assert [link["up"] for link in links] == [True] * 16


def test_the_topologies_of_version_1_keep_every_weight(cli):
    path = VERSION_1 / "topologies.yaml"
    loaded = cli("topologies", VERSION_1 / "network.yaml", "--load", path, "--json").json
    weights = {each["topology"]: each["weights"] for each in loaded["topologies"][1:]}
    assert weights == yaml.safe_load(path.read_text())["topologies"]
    assert [len(each) for each in weights.values()] == [16, 16]


@pytest.mark.slow
def test_the_tunnel_history_has_every_field_of_version_1(tmp_path):
    """Only users read a history, so it is the export that must stay as they know it."""
    stored = json.loads((VERSION_1 / "tunnel-history.jsonl").read_text())
    shutil.copy(VERSION_1 / "network.yaml", tmp_path)
    with Operated(tmp_path, "network.yaml", edgesteer={"scheme": "tunnels"}) as controller:
        lines = controller.call("GET", "/v1/tunnels/history?after=1").text.splitlines()
    present = json.loads(lines[0])
    assert (present["version"], present["id"]) == (stored["version"], stored["id"]) == (1, 2)
    assert broken(*(about("line", document_fields(each)) for each in (stored, present))) == []
