import csv
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from te_core import Network, Plan, evaluate, load_demands, load_network, load_series
from te_core.model import igp_splits
from te_core.model.routing import loop_free_hops
from te_core.solver import Problem, loop_free_at_controlled, optimum, solving
from te_core.solver.problem import Bound
from tests.strategies import (
    demands_of,
    network_of,
    random_demands,
    random_network,
    scenarios,
    seeds,
)
from tests.te_core.solver.oracle import least_mlu, planned

schemes = st.sampled_from(["optimal", "cte"])
EXAMPLE = "AB AD BC CF DE DF EF"


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_papers_example():
    network = network_of(EXAMPLE, controlled="AD")
    demands = demands_of(network, AF=50, DF=50, CF=20)
    proposal, mlu = planned("cte", network, demands)
    assert evaluate(network, Plan.igp(network), demands).mlu == 1
    assert mlu == pytest.approx(0.4, rel=1e-9)
    towards_f = proposal.plan.splits[network.node_index("F")]
    shares = {link.source + link.target: towards_f[i] for i, link in enumerate(network.links)}
    assert [shares[hop] for hop in ("AD", "AB", "DF", "DE")] == pytest.approx([0.6, 0.4, 0.5, 0.5])


@given(scenarios(all_controlled=False), schemes, seeds)
def test_bound_and_plan_enclose_an_independent_optimum(method, scenario, scheme, seed):
    network, demands = scenario
    background = np.random.default_rng(seed).random(len(network.links)) * 5e7 * (seed % 2)
    proposal, mlu = planned(scheme, network, demands, background=background)
    least = least_mlu(scheme, network, demands, background)
    assert proposal.lower_bound <= least * (1 + 1e-7)
    assert least * (1 - 1e-7) <= mlu <= 1.001 * proposal.lower_bound
    assert method == "columns" or mlu == pytest.approx(least, rel=1e-5)


@settings(max_examples=20)
@given(scenarios(all_controlled=False), seeds)
def test_any_prices_prove_a_true_bound(scenario, seed):
    network, demands = scenario
    problem = Problem(loop_free_at_controlled(network), demands, np.zeros(len(network.links)))
    prices = np.random.default_rng(seed).random(len(network.links)) ** 20
    assert Bound.proved(problem, prices).value <= least_mlu("cte", network, demands) * (1 + 1e-7)


@settings(max_examples=20)
@given(scenarios(12, all_controlled=False))
def test_cte_steers_only_controlled_nodes_and_only_to_loop_free_hops(method, scenario):
    network, demands = scenario
    splits = planned("cte", network, demands)[0].plan.splits
    core = ~network.controlled[network.tails]
    assert np.array_equal(splits[:, core], igp_splits(network)[:, core])
    assert not splits[~loop_free_hops(network)].any()


@given(seeds, schemes)
def test_rates_from_one_bit_to_a_terabit_in_one_network(seed, scheme):
    random, plain = np.random.default_rng(seed), random_network(seed, 8, all_controlled=False)
    links = [
        replace(link, capacity=10 ** random.uniform(0, 12), up=random.random() > 0.1)
        for link in plain.links
    ]
    nodes = [replace(node, transit=random.random() > 0.1) for node in plain.nodes]
    proposal, mlu = planned(scheme, Network(nodes, links), 10 ** random.uniform(0, 12, (8, 8)))
    assert proposal.lower_bound <= mlu * (1 + 1e-12) <= 1.001 * proposal.lower_bound


@pytest.mark.parametrize("capacity", [1.0, 1e12])
@pytest.mark.parametrize("rate", [1e-3, 1e12])
def test_units_do_not_matter(method, capacity, rate):
    network = network_of(EXAMPLE, capacity)
    demands = demands_of(network, AF=5 * rate, DF=5 * rate, CF=2 * rate)
    assert optimum(network, demands) == pytest.approx(4 * rate / capacity, rel=1e-3)


def needing_a_loop():
    return random_network(165, 6, all_controlled=False), random_demands(165, 6)


def test_when_the_program_needs_a_loop_the_best_plan_without_one_is_proved():
    network, demands = needing_a_loop()
    least = least_mlu("cte", network, demands, loops=False)
    assert least > 1.05 * least_mlu("cte", network, demands)
    proposal, mlu = planned("cte", network, demands)
    assert mlu == pytest.approx(least, rel=1e-3)
    assert mlu / 1.001 <= proposal.lower_bound <= least * (1 + 1e-6)
    assert not proposal.notices


def test_on_a_large_network_such_a_loop_leaves_the_gap_open_and_that_is_said(monkeypatch):
    monkeypatch.setattr(solving, "SMALL", 0)
    network, demands = needing_a_loop()
    proposal, mlu = planned("cte", network, demands)
    assert proposal.lower_bound <= least_mlu("cte", network, demands) * (1 + 1e-7)
    assert mlu <= 1.01 * least_mlu("cte", network, demands, loops=False)
    assert [notice.kind for notice in proposal.notices] == ["gap-not-met"]


@pytest.mark.parametrize(("scheme", "column"), [("optimal", "optimal"), ("cte", "cte_all")])
@pytest.mark.slow
def test_the_repetita_reference_values(data, scheme, column):
    rows = read_csv(data / "repetita" / "reference.csv")
    assert rows
    for row in rows:
        network = load_network(data / "repetita" / f"{row['instance']}.graph", warn=print)
        demands = load_demands(
            data / "repetita" / f"{row['instance']}.demands", network, warn=print
        )
        proposal, mlu = planned(scheme, network, demands, {"gap": 0.001})
        assert proposal.lower_bound <= float(row[column]) + 1e-6, row["instance"]
        assert float(row[column]) - 1e-6 <= mlu <= 1.001 * proposal.lower_bound, row["instance"]


def test_the_abilene_reference_values(data):
    network = load_network(data / "abilene" / "abilene.graph")
    partial = network.with_controlled(["KSCYng", "NYCMng"])
    week = load_series(data / "abilene" / "week1.tm.gz", network, warn=print, demand_unit="bps")
    rows = read_csv(data / "abilene" / "week1.reference.csv")
    for demands, row in islice(zip(week, rows, strict=True), 0, None, 60):
        found = [
            optimum(network, demands),
            *(planned("cte", n, demands)[1] for n in (network, partial)),
        ]
        expected = [float(row[key]) for key in ("optimal", "cte_all", "cte_KSCYng_NYCMng")]
        assert found == pytest.approx(expected, rel=1e-5)
