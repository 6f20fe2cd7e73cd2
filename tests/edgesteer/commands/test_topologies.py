QUICK = "topologies", "nsfnet", "--search-steps", 10


def test_saved_topologies_can_be_inspected(cli, tmp_path):
    saved = cli(*QUICK, "--count", 3, "-o", tmp_path / "t.yaml", "--json").json
    assert [topology["tag"] for topology in saved["topologies"]] == [1, 2, 3]
    assert cli("topologies", "nsfnet", "--load", tmp_path / "t.yaml", "--json").json == saved


def test_weights_and_paths_are_shown(cli):
    assert "Palo-Alto-Seattle" in cli(*QUICK).out
    assert "Seattle > Palo-Alto" in cli(*QUICK, "--from", "Seattle").out
    assert len(cli(*QUICK, "--from", "Seattle", "--json").json["paths"]) == 13 * 4


def test_bad_input_gets_one_message(cli, tmp_path):
    for flags, message in (
        (["--count", 0], "--count"),
        (["--from", "Seatle"], "did you mean 'Seattle'"),
        (["--load", tmp_path / "none.yaml"], "none.yaml"),
    ):
        result = cli(*QUICK, *flags)
        assert (result.status, result.err.count("\n")) == (2, 1)
        assert message in result.err
