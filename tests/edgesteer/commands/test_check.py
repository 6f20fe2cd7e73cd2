from importlib.metadata import version

import pytest

NETWORK = """version: 1
defaults: {link: {capacity: 1 Gbps}}
nodes: [A, B, "Washington, DC", island]
links:
  - [A, B]
  - {from: B, to: "Washington, DC", one_way: true}
"""


@pytest.fixture
def network(tmp_path):
    (path := tmp_path / "net.yaml").write_text(NETWORK)
    return path


def test_counts_and_warnings(cli, network):
    result = cli("check", network, "--json")
    report = result.json
    assert (report["nodes"], report["links"], report["components"]) == (4, 3, 2)
    parts, one_way = report["warnings"]
    assert "2 unconnected parts" in parts and "island" in parts
    assert "2 pairs with no path, such as Washington, DC to A" in one_way
    assert result.err.splitlines() == [f"warning: {text}" for text in report["warnings"]]


def test_demands_that_cannot_be_routed_are_reported(cli, network, tmp_path):
    (demands := tmp_path / "d.csv").write_text("t,src,dst,rate\n0,A,B,4\n0,A,A,9\n1,A,island,2\n")
    arguments = "check", network, "--demands", demands, "--demand-unit", "Mbps"
    assert cli(*arguments, "--json").json["demands"] == {
        "intervals": 2,
        "mean_total_bps": 3e6,
        "peak_total_bps": 4e6,
        "peak_unreachable_bps": 2e6,
    }
    result = cli(*arguments)
    assert "2 matrices" in result.out and "2 Mbps is between nodes that no path joins" in result.err


def test_bad_input_is_one_line_and_status_2(cli, network):
    network.write_text(NETWORK.replace("one_way", "oneway"))
    result = cli("check", network, "--json")
    assert (result.status, result.out) == (2, "")
    assert (
        result.err == f"error: {network}: line 6: unknown key 'oneway'; did you mean 'one_way'?\n"
    )


def test_a_configuration_is_checked_with_its_network(cli, network):
    path = network.with_name("edgesteer.conf")
    path.write_text("[edgesteer]\nnetwork = net.yaml\n")
    assert cli("check", path, "--json").json["nodes"] == 4
    path.write_text("[edgesteer]\nnetwork = net.yaml\nschem = igp\n")
    assert "did you mean 'scheme'" in cli("check", path).err


def test_misspelt_names_get_the_nearest(cli):
    assert "did you mean 'abilene'" in cli("check", "abilen").err
    assert "did you mean 'gravity'" in cli("check", "abilene", "--demands", "gravty").err


def test_convert_keeps_what_the_flags_decided(cli, tmp_path):
    (table := tmp_path / "net.csv").write_text("from,to\nNO,010\n010,C\n")
    flags = "--default-capacity", "40G", "--controlled", "NO", "--weights", "hops"
    output = tmp_path / "net.yaml"
    assert cli("convert", table, *flags, "-o", output).status == 0
    assert output.read_text() == cli("convert", table, *flags).out == cli("convert", output).out
    assert "40 Gbps" in output.read_text()
    report = cli("check", output, "--json").json
    assert (report["controlled"], report["links"], report["warnings"]) == (1, 4, [])


def test_convert_replaces_a_file_only_when_forced(cli, network):
    assert cli("convert", "abilene", "-o", network).status == 2
    assert cli("convert", "nowhere.gml", "-o", network, "--force").status == 2
    assert "cannot be written" in cli("convert", "abilene", "-o", network / "below").err
    assert network.read_text() == NETWORK
    network.chmod(0o600)
    assert cli("convert", "abilene", "-o", network, "--force").status == 0
    assert network.stat().st_mode & 0o777 == 0o600
    assert cli("check", network, "--json").json["nodes"] == 12
    assert list(network.parent.iterdir()) == [network]


def test_the_version_is_that_of_the_package(cli):
    assert cli("--version").out == f"edgesteer {version('edgesteer')}\n"
