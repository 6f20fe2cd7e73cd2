def test_the_command_scores_every_matrix_and_draws_the_curve(cli, tmp_path):
    series = ["gravity", "--gravity-intervals", 5, "--sample", 2]
    options = ["--nodes", 1, "--controlled", "A", "--jobs", 1, "--plot", tmp_path / "curve.svg"]
    result = cli("place", "cte-example", *series, *options, "--json").json
    assert (result["intervals"], result["upgraded"], len(result["nodes"])) == (5, ["A"], 1)
    ratios = [point["mlu_ratio"] for point in result["curve"]]
    assert (
        1 >= ratios[0] >= ratios[1] == result["mlu_ratio"] >= result["all_nodes_mlu_ratio"] - 2e-3
    )
    assert (tmp_path / "curve.svg").stat().st_size
    refused = cli("place", "cte-example", "gravity", "--nodes", 1, "--exclude", "Q")
    assert (refused.status, "--exclude: unknown node" in refused.err) == (2, True)
