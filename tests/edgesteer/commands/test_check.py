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


def test_misnumbered_switches_get_one_warning(cli, network):
    network.write_text("version: 1\nlinks: [{from: s3, to: s4, capacity: 1G}]\n")
    (configuration := network.with_name("edgesteer.conf")).write_text(
        "[edgesteer]\nnetwork = net.yaml\n"
    )
    for file in (network, configuration):
        result = cli("check", file, "--json")
        (warning,) = result.json["warnings"]
        assert "s3 gets dpid 1" in warning and result.err == f"warning: {warning}\n"


def test_a_partial_file_is_valid_and_what_it_leaves_out_is_listed(cli, network):
    network.write_text("version: 2\nlinks: [[s1, s2], {from: s3, to: s4, capacity: 5G}]\n")
    (configuration := network.with_name("edgesteer.conf")).write_text(
        "[edgesteer]\nnetwork = net.yaml\n"
    )
    report = cli("check", network, "--json").json
    assert report == cli("check", configuration, "--json").json
    assert (report["nodes"], report["links"], report["warnings"]) == (4, 4, [])
    assert report["left_to_discovery"] == [
        "other switches and cables",
        "the dpid of 4 nodes",
        "the edge ports of 4 nodes",
        "the ports of 4 links",
        "the capacity of 2 links",
    ]
    assert "  capacity  5 Gbps\n" in cli("check", network).out
    refused = cli("check", network, "--demands", "gravity")
    assert refused.status == 2 and "ctl export" in refused.err
    sized = cli("check", network, "--demands", "gravity", "--default-capacity", "1G", "--json")
    assert sized.json["demands"]["peak_total_bps"] > 0


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("net.yaml", "version: 2\ndefaults: {link: {capacity: 10 Mbps}}\n"),
        ("settings", "[edgesteer]\nscheme = igp\n"),
        ("settings", "\ufeff# Only the API.\r\n[rest]\r\nlisten = 127.0.0.1:8081\r\n"),
        ("settings", "[scheme.cte]\n"),
        ("edgesteer.conf", "# Nothing yet.\n"),
    ],
)
def test_a_file_may_leave_everything_to_discovery(cli, tmp_path, name, text):
    (path := tmp_path / name).write_text(text, "utf-8")
    report = cli("check", path, "--json").json
    assert [report[key] for key in ("nodes", "links", "controlled", "components")] == [0] * 4
    result = cli("check", path)
    assert "left to discovery: every switch" in result.out and result.err == ""


def test_a_misspelt_section_is_named_and_a_title_in_brackets_is_not_a_section(cli, tmp_path):
    (path := tmp_path / "file").write_text("[edgester]\nscheme = igp\n")
    assert "did you mean 'edgesteer'" in cli("check", path).err
    path.write_text("[Links]\nfrom,to,capacity\nA,B,1G\n")
    assert cli("check", path, "--json").json["nodes"] == 2


@pytest.mark.parametrize("command", ["plan {} gravity", "whatif {} gravity", "convert {}"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("partial: true", "nodes and links are left to discovery"),
        ("nodes: [s1, s2]", "the links are left to discovery"),
        ("links: [[s1, s2]]", "no capacity"),
    ],
)
def test_offline_commands_say_what_a_partial_file_lacks(cli, network, command, text, cause):
    network.write_text(f"version: 2\n{text}\n")
    result = cli(*(word.format(network) for word in command.split()))
    (message,) = result.err.splitlines()
    assert (result.status, result.out) == (2, "")
    assert cause in message and "edgesteer ctl export" in message


def test_a_configuration_with_carriage_returns_only(cli, tmp_path):
    (path := tmp_path / "a.conf").write_bytes(
        b"# old\r[edgesteer]\rversion = 1\rnetwork = abilene\r"
    )
    assert cli("check", path, "--json").json["nodes"] == 12


def test_an_empty_network_names_the_key(cli, tmp_path):
    (path := tmp_path / "a.conf").write_text("[edgesteer]\nversion = 1\nnetwork =\n")
    result = cli("check", path)
    assert result.status == 2 and "line 3, [edgesteer] network: is empty" in result.err


@pytest.mark.parametrize(("key", "order"), [("", "012"), ("matrix_order: [1, 2, 0]", "120")])
def test_a_configuration_has_the_matrix_order_of_its_network(cli, tmp_path, key, order):
    (network := tmp_path / "net.yaml").write_text(f"version: 2\nlinks: [[2, 0], [0, 1]]\n{key}")
    (config := tmp_path / "a.conf").write_text("[edgesteer]\nnetwork = net.yaml\n")
    for file in (network, config):
        assert cli("check", file, "--json").json["matrix_order"] == list(order)
    assert "--sheet is not used" in cli("check", config, "--sheet", "Links").err
