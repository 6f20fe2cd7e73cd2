"""`plan`, `replay` and `whatif`, as a user runs them."""

import csv
import gzip
import io
from itertools import islice

import numpy as np
import pytest
from rich.console import Console

from te_core import scheme_names
from te_core.formats import load_demands, load_network
from tests.documents import loads_from

# A triangle, and an island that nothing reaches.
ISLAND = """
version: 1
name: island
nodes: [A, B, C, Z]
links:
  - {from: A, to: B, capacity: 100 Mbps, risk_groups: [duct]}
  - {from: A, to: C, capacity: 100 Mbps}
  - {from: C, to: B, capacity: 100 Mbps, risk_groups: [duct]}
"""


def rows_of(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def island(tmp_path):
    """The network, and 80 Mbit/s from A to B with 20 Mbit/s from A to Z."""
    network, demands = tmp_path / "island.yaml", tmp_path / "island.tm"
    network.write_text(ISLAND)
    demands.write_text("0 80e6 0 20e6" + " 0" * 12 + "\n")
    return network, demands


@pytest.mark.parametrize("instance", ["Nsfnet", "Cernet", "Geant2012"])
def test_plan_matches_the_independent_model(cli, data, instance):
    folder = data / "repetita"
    (reference,) = (row for row in rows_of(folder / "reference.csv") if row["instance"] == instance)
    files = folder / f"{instance}.graph", folder / f"{instance}.demands"
    for scheme, column in (("optimal", "optimal"), ("cte", "cte_all")):
        plan = cli("plan", *files, "--scheme", scheme, "--gap", 0.001, "--json").json
        assert plan["igp_mlu"] == pytest.approx(float(reference["igp"]), rel=1e-5)
        assert plan["mlu"] == pytest.approx(float(reference[column]), rel=1e-3)
        assert plan["lower_bound"] <= float(reference[column]) + 1e-6


def test_plan_of_the_cte_example(cli, data):
    files = data / "cte-example/example.graph", data / "cte-example/example.demands"
    plan = cli("plan", *files, "--controlled", "A,D", "--json").json
    far_end = {link["id"]: link["to"] for link in plan["links"]}
    to_f = {
        split["node"]: {far_end[link]: share for link, share in split["next"].items()}
        for split in plan["splits"]
        if split["destination"] == "F"
    }
    assert (plan["igp_mlu"], plan["mlu"]) == pytest.approx((1.0, 0.4), rel=1e-3)
    assert to_f["A"] == pytest.approx({"D": 0.6, "B": 0.4}, abs=1e-2)
    assert to_f["D"] == pytest.approx({"E": 0.5, "F": 0.5}, abs=1e-2)
    assert (plan["controlled"], len(plan["splits"])) == (["A", "D"], 6 * 5)


@pytest.mark.parametrize(
    ("scheme", "form"),
    [("igp", "splits"), ("cte", "splits"), ("mtr", "paths"), ("tunnels", "paths")],
)
def test_the_loads_of_a_plan_follow_from_its_json(cli, data, scheme, form):
    files = data / "repetita/Nsfnet.graph", data / "repetita/Nsfnet.demands"
    network = load_network(files[0], warn=lambda message: None)
    controlled = ",".join(network.names[:6])
    demands = load_demands(files[1], network, warn=lambda message: None)
    plan = cli("plan", *files, "--scheme", scheme, "--controlled", controlled, "--json").json
    assert plan.keys() & {"splits", "paths"} == {form}
    loads = loads_from(plan, demands)
    assert loads == pytest.approx([link["load_bps"] for link in plan["links"]])
    assert plan["mlu"] == pytest.approx(max(np.array(loads) / network.capacities))


def test_replay_matches_the_independent_model(cli, data, tmp_path):
    # These intervals hold the week's largest spikes, where cte and the optimum differ most.
    stretch = 276, 312
    series, table = tmp_path / "spikes.tm", tmp_path / "spikes.csv"
    with gzip.open(data / "abilene/week1.tm.gz", "rt") as week:
        series.write_text("".join(islice(week, *stretch)))
    reference = rows_of(data / "abilene/week1.reference.csv")[slice(*stretch)]
    command = "replay", data / "abilene/abilene.graph", series, "--lag", 0, "--jobs", 1, "--json"
    result = cli(*command, "--scheme", "cte,optimal", "--csv", table).json
    assert (result["intervals"], result["scheme"]) == (36, "cte")
    for values, column in (
        (result["mlu"], "cte_all"),
        (result["igp_mlu"], "igp"),
        (result["optimal_mlu"], "optimal"),
        (result["schemes"][1]["mlu"], "optimal"),
    ):
        assert values == pytest.approx([float(row[column]) for row in reference], rel=1e-3)
    ratios = np.divide(result["mlu"], result["optimal_mlu"])
    assert result["mean_deviation"] == pytest.approx(ratios.mean() - 1)
    assert [float(row["cte.mlu"]) for row in rows_of(table)] == result["mlu"]


@pytest.mark.parametrize(("network", "name"), [("abilene", "optimal"), ("cte-example", "cte")])
def test_auto_plans_as_the_scheme_that_it_stands_for(cli, network, name):
    command = "plan", network, "gravity", "--json", "--scheme"
    auto, named = cli(*command, "auto").json, cli(*command, name).json
    assert auto["state"] == {"stands_for": name, **named["state"]}
    assert auto["warnings"] == named["warnings"]


def test_replay_of_all_schemes_leaves_out_those_that_refuse_the_network(cli):
    command = "replay", "cte-example", "gravity", "--gravity-intervals", 2, "--jobs", 1, "--json"
    result = cli(*command, "--scheme", "all").json
    names = [each["scheme"] for each in result["schemes"]]
    assert (names[0], set(names)) == ("cte", set(scheme_names()) - {"multihoming", "auto"})
    assert [warning for warning in result["warnings"] if "left out multihoming" in warning]
    assert cli(*command, "--scheme", "all,multihoming").status == 2


def test_a_fault_late_in_a_series_is_found_before_any_work(cli, island, monkeypatch):
    network, series = island
    series.write_text(series.read_text() * 50 + "1 2 3\n")
    monkeypatch.delattr("te_core.studies.replay.replay")
    result = cli("replay", network, series, "--json")
    assert (result.status, result.out) == (2, "")
    assert "island.tm: line 51" in result.err


def test_whatif_lists_every_kind_of_scenario(cli, island, tmp_path):
    table = tmp_path / "failures.csv"
    flags = "--nodes", "--risk-groups", "--growth", "25%", "--csv", table
    result = cli("whatif", *island, *flags, "--json").json
    failures = {each["name"]: each for each in result["failures"]}
    assert failures.keys() == {"A-B", "A-C", "C-B", "A", "B", "C", "duct"}
    assert failures["A-B"]["links"] == ["A-B", "B-A"]
    assert (failures["A-B"]["mlu"], failures["A-B"]["unreachable_bps"]) == (0.8, 20e6)
    assert (failures["duct"]["mlu"], failures["duct"]["unreachable_bps"]) == (0, 100e6)
    assert result["growth"][0]["mlu"] == pytest.approx(0.5, rel=1e-3)
    listed = [each["name"] for each in result["failures"] + result["growth"]]
    assert [row["name"] for row in rows_of(table)] == listed


@pytest.mark.parametrize("command", ["plan", "replay", "whatif"])
def test_demand_that_cannot_be_routed_is_reported(cli, island, command):
    result = cli(command, *island, "--json")
    assert np.ravel(result.json["unreachable_bps"]).tolist() == [20e6]
    assert "20 Mbps (20.0% of the demand) in 1 pair cannot be routed" in result.err
    assert result.json["warnings"] == [
        line.removeprefix("warning: ") for line in result.err.splitlines()
    ]


@pytest.mark.parametrize("command", ["plan", "replay", "whatif"])
def test_no_traffic_at_all_is_a_result_too(cli, island, tmp_path, command):
    network, demands = island
    demands.write_text("0 " * 16)
    result = cli(command, network, demands, "--report", tmp_path / "idle.html")
    assert result.status == 0
    assert "0.00%" in result.out
    assert "nan" not in (tmp_path / "idle.html").read_text().replace("dominant", "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("plan", "--csv", "missing/x.csv"), "its folder does not exist"),
        (("plan", "--plot", "x.jpg"), "must end in .png, .svg or .pdf"),
        (("plan", "--csv", "island.tm"), "it is one of the input files"),
        (("replay", "--report", "."), "it is a folder"),
        (("replay", "--interval", "nan"), "--interval: must be positive"),
        (("whatif", "--csv", "x", "--report", "./x"), "it is named for two outputs"),
        (("whatif", "--growth", "lots"), "--growth: expected a share"),
    ],
)
def test_bad_flags_are_refused_before_the_input_is_read(
    cli, island, monkeypatch, arguments, message
):
    network, demands = island
    monkeypatch.chdir(network.parent)
    result = cli(arguments[0], "no-such-network.yaml", demands, *arguments[1:])
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert set(network.parent.iterdir()) == set(island)


def test_a_terminal_gets_a_progress_bar_and_json_stays_clean(cli, island, monkeypatch):
    screen = io.StringIO()
    terminal = Console(file=screen, force_terminal=True, force_interactive=True)
    monkeypatch.setattr("edgesteer.progress.stderr", terminal)
    assert len(cli("whatif", *island, "--json").json["failures"]) == 3
    assert "Trying scenarios" in screen.getvalue()
    assert "3/3" in screen.getvalue()
