from collections import Counter

import numpy as np
import pytest

from benchmarks.few_flow_trials import elastic, paced
from benchmarks.few_flows import PARTS, chosen_parts, paced_summary
from te_core import InputError
from te_core.model import Plan, evaluate

ABILENE = paced.abilene()


def test_only_picks_parts_and_schemes():
    assert list(chosen_parts([])) == PARTS
    assert chosen_parts(["churn", "one-flow:mtr", "one-flow:cte", "detours", "detours:cte"]) == {
        "churn": ["optimal", "cte", "mtr"],
        "one-flow": ["mtr", "cte"],
        "detours": ["cte"],
    }
    for word in ("chrn", "churn:igp"):
        with pytest.raises(InputError, match="--only"):
            chosen_parts([word])


def test_steady_flows_just_fill_the_shortest_paths():
    lives = paced.steady(ABILENE, 7, 4)
    assert len({life.flow[:3] for life in lives}) == 4 * 12 * 11
    demands = paced.matrix(ABILENE, lives, 0, 1)
    assert evaluate(ABILENE, Plan.igp(ABILENE), demands).mlu == pytest.approx(1)


def test_churning_flows_are_replaced_as_they_end():
    lives = paced.churning(ABILENE, 7)
    assert lives == paced.churning(ABILENE, 7)
    first, last = ({life.flow for life in lives if life.start <= t < life.end} for t in (0, 7))
    assert {*Counter(flow[:2] for flow in last).values()} == {4}
    assert 0.1 < len(first & last) / len(first) < 0.9
    assert not np.allclose(paced.matrix(ABILENE, lives, 0, 1), paced.matrix(ABILENE, lives, 6, 7))


def test_each_host_of_the_fat_tree_sends_to_one_other_and_receives_from_one():
    for seed in range(20):
        sources, destinations, *_ = zip(*elastic.fat_tree().transfers(seed), strict=True)
        assert sorted(sources) == sorted(destinations) and len(set(sources)) == 16
        assert all(a != b for a, b in zip(sources, destinations, strict=True))


def test_only_more_than_noise_counts_as_above_ecmp():
    row = {"ecmp_mlu": 1.0, "optimal_mlu": 0.5, "excess": 0.0, "reordered": 0, "lost": 0}
    summary = paced_summary([{**row, "mlu": mlu} for mlu in (0.5, 1.005, 1.02)])
    assert (summary["above_ecmp"], summary["ecmp_excess"]) == (1, 1.0)
