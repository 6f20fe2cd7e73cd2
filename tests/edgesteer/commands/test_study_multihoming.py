import pytest

SMALL = ["--size", "3x2", "--dynamics-size", "2x2", "--topologies", 1, "--matrices", 1, "--jobs", 1]


@pytest.mark.slow
def test_json_tables_and_plot_tell_of_the_same_seeded_run(cli, tmp_path):
    study = cli("study", "multihoming", *SMALL, "--seed", 4, "--json").json
    assert [row["load"] for row in study["loads"]] == [0.6, 0.95, 1.1, 1.25]
    assert study["loads"][0]["cost"].keys() == {"even", "user_optimal", "optimal"}
    assert [run["name"] for run in study["scenarios"]] == ["cold_start", "added_delay", "cut_paths"]
    shown = cli("study", "multihoming", *SMALL, "--seed", 4, "--plot", tmp_path / "runs.svg")
    assert f"{study['loads'][2]['cost']['user_optimal'] / 1e6:.3f}" in shown.out
    assert "Step sizes" in (tmp_path / "runs.svg").read_text()


@pytest.mark.parametrize(
    "flags", [("--size", "8"), ("--size", "18x2"), ("--dynamics-size", "4x1"), ("--step", "nan")]
)
def test_bad_flags_get_one_message(cli, flags):
    result = cli("study", "multihoming", *flags)
    assert (result.status, result.out) == (2, "")
    assert flags[1] in result.err and result.err.count("\n") == 1


def test_the_scheme_runs_offline(cli):
    plan = cli("plan", "multihomed", "gravity", "--scheme", "multihoming", "--json").json
    assert {path["source"] for path in plan["paths"]} >= {"Chicago", "Dallas", "Atlanta"}
    refused = cli("plan", "abilene", "gravity", "--scheme", "multihoming")
    assert refused.status == 2 and "no sites" in refused.err
