import pytest
from distributed import LocalCluster

from te_core.formats import load_network, network_to_yaml
from tests.strategies import network_of

NSFNET = ("tunnels", "nsfnet", "gravity", "--controlled", "Seattle,Houston,Princeton")


def test_the_table_lists_the_tunnels(cli):
    result = cli(*NSFNET, "--top", 2)
    assert result.status == 0
    assert "2 of 6 tunnels" in result.out


def test_the_export_is_a_network_that_can_be_planned_on(cli, tmp_path):
    file = tmp_path / "virtual.yaml"
    document = cli(*NSFNET, "--set", "main_node=Houston", "--export", file, "--json").json
    virtual = load_network(str(file))
    assert set(virtual.names) == {"Seattle", "Houston", "Princeton", "main"}
    links = {(link.source, link.target): link for link in virtual.links}
    assert len(links) == 12
    for tunnel in document["tunnels"]:
        link = links[tunnel["source"], tunnel["destination"]]
        assert link.capacity == pytest.approx(tunnel["capacity_bps"])
        assert link.weight == pytest.approx(tunnel["price"], rel=1e-5)
        assert link.delay == pytest.approx(tunnel["delay"] + tunnel["queue_delay"])
    assert links["main", "Seattle"].capacity == links["Houston", "Seattle"].capacity
    assert cli("plan", file, "gravity", "--json").json["mlu"] > 0


def test_the_main_node_takes_a_name_that_is_free(cli, tmp_path):
    file = tmp_path / "network.yaml"
    file.write_text(network_to_yaml(network_of("QZ")).replace("Q", "main"))
    assert (
        cli("tunnels", file, "gravity", "--json").json["virtual_network"]["main_node"] == "main-2"
    )


def test_one_border_node_is_not_enough(cli):
    result = cli("tunnels", "nsfnet", "gravity", "--controlled", "Seattle")
    assert result.status == 2
    assert "at least two controlled nodes" in result.err


def test_the_aggregator_gives_the_same_answer_on_dask(cli):
    here = cli(*NSFNET, "--json").json
    options = {"processes": False, "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **options) as cluster:
        there = cli(*NSFNET, "--json", "--cluster", cluster.scheduler_address).json
        assert cluster.scheduler.n_tasks > 8
    for one, other in zip(here["tunnels"], there["tunnels"], strict=True):
        assert other == {key: pytest.approx(value) for key, value in one.items()}
