"""`edgesteer rules`, and `edgesteer frr` on model routers."""

import json
from dataclasses import replace

import pytest
from pytest import approx

from te_core import InputError, Network
from te_core.formats import network_to_yaml
from te_core.targets.pbr.files import load_flows
from tests.routers import TABLE_1, ModelNetwork, example
from tests.strategies import network_of
from tests.te_core.formats.test_workbooks import excel


@pytest.fixture
def traffic(tmp_path):
    path = tmp_path / "traffic.csv"
    rows = [
        f"{source},{destination},{rate} Mbps" for (source, destination), rate in TABLE_1.items()
    ]
    path.write_text("\n".join(["# Table 1", "source,destination,rate", *rows]))
    return path


@pytest.fixture
def routers(tmp_path, monkeypatch):
    model = ModelNetwork(example()[0]).stand_in(monkeypatch)
    (tmp_path / "routers.yaml").write_text(model.inventory.to_yaml())
    return model, tmp_path / "routers.yaml"


@pytest.fixture
def chosen(cli, traffic, tmp_path):
    (tmp_path / "rules.json").write_text(cli("rules", "cte-example", traffic, "--json").out)
    return tmp_path / "rules.json"


def test_the_papers_example_as_frr_configuration(cli, traffic, routers, tmp_path):
    options = ["--frr", tmp_path / "out", "--routers", routers[1], "--json"]
    result = cli("rules", "cte-example", traffic, *options).json
    assert (result["mlu"], result["igp_mlu"]) == (approx(0.4), approx(1.0))
    assert (result["static_routes"], result["acl_rules"], result["changes"]) == (1, 1, 2)
    at_a, at_d = ((tmp_path / "out" / f"{name}.conf").read_text() for name in "AD")
    assert at_a == "! Router 'A'\nip route 10.6.2.0/24 198.19.0.2 r1-eth2 tag 60782 105\n"
    assert " match src-ip 10.4.2.0/24\n match dst-ip 10.6.1.0/24\n set nexthop " in at_d
    assert at_d.count(" pbr-policy EDGESTEER") == 4


def test_a_second_run_changes_nothing(cli, traffic, chosen):
    assert "Changes: 0." in cli("rules", "cte-example", traffic, "--previous", chosen).out


def test_a_miss_is_reported_with_the_real_mlu(cli, traffic):
    result = cli("rules", "cte-example", traffic, "--static-only", "--json")
    assert (result.json["mlu"], result.json["within_tolerance"]) == (approx(0.5), False)
    assert "miss the tolerance" in result.err


def test_a_node_matrix_is_spread_over_prefixes(cli):
    result = cli("rules", "abilene", "gravity", "--prefixes", 2, "--budget", 3, "--json").json
    assert result["planned_mlu"] <= result["mlu"] < result["igp_mlu"]
    assert result["most_on_a_router"] <= 3


def test_names_reach_neither_paths_nor_commands(cli, traffic, tmp_path):
    network, _ = example()
    names = {"A": "../x\nno router ospf", "D": "../X\nno router ospf"}
    nodes = [replace(node, name=names.get(node.name, node.name)) for node in network.nodes]
    links = [
        replace(ln, source=names.get(ln.source, ln.source), target=names.get(ln.target, ln.target))
        for ln in network.links
    ]
    (tmp_path / "net.yaml").write_text(network_to_yaml(Network(nodes, links)))
    assert cli("rules", tmp_path / "net.yaml", traffic, "--frr", tmp_path / "out").status == 0
    files = list((tmp_path / "out").iterdir())
    assert len({file.name.casefold() for file in files}) == 2
    assert not any("\nno router" in file.read_text() for file in files)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no traffic"),
        ("1 2 3", "line 1: expected the header"),
        ("source,destination,rat", "line 1: unknown column 'rat'; did you mean 'rate'?"),
        ("source;destination;rate\n\nany;10.6.1.0/24;5", "line 3: source any is behind no node"),
        ("source,destination,rate\n10.1.1.0/24,10.9.0.0/16,5", "line 2: 10.9.0.0/16 is not inside"),
        ("source,destination,rate\n10.1.1.5/24,10.6.1.0/24,5", "line 2: 10.1.1.5/24 has host bits"),
        ("source,destination,rate\n10.1.1.0/24,fd00:6::/64,5", "different IP versions"),
        ("source,destination,rate\n10.1.1.0/24,10.6.1.0/24,-5", "line 2: "),
        ("source,destination,rate\n10.1.1.0/24,10.6.1.0/24", "line 2: expected 3 values"),
        ("source,destination,rate,ingress\n*,10.6.1.0/24,5,Q", "line 2: unknown node 'Q'"),
    ],
)
def test_bad_traffic_names_the_file_and_the_line(cli, traffic, text, message):
    traffic.write_text(text)
    result = cli("rules", "cte-example", traffic)
    assert result.status == 2
    assert f"{traffic}: " in result.err
    assert message in result.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "line 1: this release reads version 1 only"),
        ("interface: r1-eth2", 'interface: "e\\nexit"', "is not an interface name"),
        ("198.18.1.2", "198.18.1.1", "belongs to 'A' already"),
        ("A-B:", "A-C:", "router 'A': unknown outgoing link 'A-C'"),
        (", interface: r1-eth2", "", "link 'A-B' needs an interface"),
        ("router_id", "routerid", "did you mean 'router_id'?"),
    ],
)
def test_a_bad_routers_file_is_refused(cli, traffic, routers, old, new, message):
    path = routers[1]
    path.write_text(path.read_text().replace(old, new, 1))
    result = cli("rules", "cte-example", traffic, "--routers", path)
    assert (result.status, f"{path}: " in result.err, message in result.err) == (2, True, True)


def test_apply_and_withdraw_each_with_a_dry_run(cli, routers, chosen):
    model, path = routers

    def sizes():
        return [len(router.statics) + len(router.maps) for router in model.routers.values()]

    for command, after in ((["apply", "cte-example", path, chosen], 2), (["withdraw", path], 0)):
        before = sizes()
        rehearsal = cli("frr", *command, "--dry-run", "--json").json
        assert sizes() == before
        assert cli("frr", *command, "--json").json["changes"] == rehearsal["changes"] != []
        assert sum(sizes()) == after
        assert "nothing to change" in cli("frr", *command).out


def test_apply_refuses_rules_that_ospf_has_made_unsafe(cli, routers, chosen):
    model, path = routers
    model.network = model.network.with_links_down(["E-F"])
    result = cli("frr", "apply", "cte-example", path, chosen)
    assert (result.status, "would loop" in result.err) == (1, True)
    assert not any(router.sent for router in model.routers.values())


def test_apply_turns_a_ring_round_without_a_loop(cli, tmp_path, monkeypatch):
    network = network_of("AB BC CA AX BX CX")
    model, files = ModelNetwork(network).stand_in(monkeypatch), [tmp_path / n for n in "nir"]
    files[0].write_text(network_to_yaml(network))
    files[1].write_text(model.inventory.to_yaml())
    loops = []
    model.after_each_state = lambda: loops.append(model.loop())
    for links in (["B-C", "C-A"], ["A-B", "B-C"], ["C-B", "B-A"]):
        rules = [{"link": link, "destination": "10.0.4.0/24"} for link in links]
        files[2].write_text(json.dumps({"rules": rules}))
        assert cli("frr", "apply", *files).status == 0
    assert set(loops) == {None}
    assert [len(router.statics) for router in model.routers.values()] == [0, 1, 1, 0]


def test_withdraw_goes_on_past_a_router_that_does_not_answer(cli, routers, chosen):
    model, path = routers
    cli("frr", "apply", "cte-example", path, chosen)
    model.routers["A"].answering = False
    result = cli("frr", "withdraw", path)
    assert (result.status, "A: ssh failed" in result.err) == (1, True)
    assert not model.routers["D"].maps


def test_flows_obey_the_flags_for_columns_and_sheets(tmp_path):
    path, warnings = tmp_path / "flows", []

    def read(content, **options):
        path.write_bytes(content)
        (flow,) = load_flows(str(path), example()[0], warnings.append, **options)
        return str(flow.source), str(flow.destination), flow.rate

    expected, row = ("10.1.1.0/24", "10.6.1.0/24", 5e6), b"10.6.1.0/24,x,10.1.1.0/24,5\n"
    for header in (b"", b"source,note,destination,rate\n"):
        assert read(header + row, demand_columns="target,-,source,rate_mbps") == expected
    with pytest.raises(InputError, match="--demand-columns: the column 'rate' is missing"):
        read(row, demand_columns="target,-,source,-")
    sheets = {day: [["src", "dst", "Mbps"], [*expected[:2], n]] for n, day in enumerate("AB", 4)}
    assert read(excel(**sheets), demand_sheet="B") == expected and not warnings
    with pytest.raises(InputError, match="--demand-sheet"):
        read(excel(**sheets))
    read(b"source,destination,rate\n10.1.1.0/24,10.6.1.0/24,5", demand_sheet="B")
    assert "--demand-sheet is not used" in warnings[0]
