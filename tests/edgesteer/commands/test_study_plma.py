import pytest

SHORT = "--replications", 2, "--jobs", 1, "--set", "duration=200", "--set", "holding=40"


def test_the_study_has_the_contracts_fields(cli, tmp_path):
    files = "--plot", tmp_path / "p.svg", "--csv", tmp_path / "p.csv"
    result = cli("study", "plma", *SHORT, "--load", 0.7, "--load", 0.2, *files, "--json").json
    light, heavy = result["loads"]
    assert result["borders"] == ["Princeton", "Houston", "Seattle"]
    assert list(heavy["blocking"]) == ["periodic", "threshold", "fixed", "variable"]
    assert light["blocking"]["variable"] < heavy["blocking"]["variable"]
    assert 0 < heavy["monitoring_ratio"] < 0.2 < heavy["read_ratio"]["variable"]
    assert heavy["advertisements"]["periodic"] == heavy["advertisements"]["variable"]
    assert heavy["confidence"]["blocking"]["variable"] > 0
    assert (tmp_path / "p.svg").stat().st_size and "read_ratio" in (tmp_path / "p.csv").read_text()


def test_a_seed_fixes_the_result_on_a_network_without_borders(cli):
    first, again, other = (
        cli("study", "plma", "abilene", *SHORT, "--load", 0.4, "--seed", seed).out for seed in "112"
    )
    assert first == again != other


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--border", "Seattle"], "two border nodes"),
        (["--border", "Seatle"], "did you mean 'Seattle'"),
        (["--set", "treshold=1"], "did you mean 'threshold'"),
        (["--set", "sweep=0"], "--set sweep"),
        (["--set", "local_size=1e-9"], "requests"),
        (["--load", "nan"], "--load"),
        (["--interval", 0], "--interval"),
    ],
)
def test_bad_input_gets_one_message(cli, flags, message):
    result = cli("study", "plma", *SHORT, *flags)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
