"""Files as each format version stored them. Later releases must open them, so never edit one."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ryu_apps.config import load_config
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
