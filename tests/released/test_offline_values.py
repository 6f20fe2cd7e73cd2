"""What the fields mean, on inputs whose answers can be worked out on paper.

A sends 120 Mbps to C, over a direct link of 150 and a way round of 50. Shortest paths load the
direct link to 0.8. The only optimum sends a quarter round, for 0.6. D sends 10 Mbps to C.
"""

import pytest

from tests.released import offline
from tests.released.values import M, has, near, one


@pytest.fixture(scope="module")
def printed():
    return offline.session()[0]


def test_check(printed):
    has(printed["check"], name="triangle", nodes=4, links=8, controlled=4, components=1)
    totals = {"mean_total_bps": 120 * M, "peak_total_bps": 180 * M, "peak_unreachable_bps": 0}
    has(printed["check"]["demands"], intervals=3, **totals)


@pytest.mark.parametrize("run", ["plan", "plan optimal"])
def test_plan(printed, run):
    plan = printed[run]
    has(plan, mlu=0.6, quantised_mlu=0.6, lower_bound=0.6, igp_mlu=0.8, stretch=160 / 130)
    has(plan, unreachable_bps=0, refused_bps=0, nodes=list("ABCD"), controlled=list("ABCD"))
    direct = one(plan["links"], id="A-C", to="C", up=True, **{"from": "A"})
    has(direct, capacity_bps=150 * M, load_bps=90 * M, igp_load_bps=120 * M, utilisation=0.6)
    has(one(plan["splits"], node="A", destination="C"), next={"A-C": 0.75, "A-B": 0.25})


def test_plan_under_other_schemes_and_flags(printed):
    has(printed["plan igp"], scheme="igp", mlu=0.8, stretch=1)
    has(printed["plan without A"], mlu=0.4, controlled=["B", "C"])
    round_about = one(printed["plan mtr"]["paths"], source="A", destination="C", tag=2)
    assert round_about["links"] == ["A-B", "B-C"]
    assert round_about["fraction"] == pytest.approx(0.25, abs=0.03)
    # Twice the demand, in one tunnel that is held to the direct link's capacity.
    enforced = printed["plan tunnels"]
    has(enforced, mlu=1.6, admitted_mlu=1, refused_bps=90 * M)
    has(one(enforced["rate_limits"], source="A", destination="C"), rate_bps=150 * M)


def test_replay(printed):
    """A sends 120, 60 and 180 Mbps, five minutes apart."""
    replay, start = printed["replay"], 1704067200
    has(replay, intervals=3, lag=0, scheme="igp", igp_mean_deviation=1 / 3)
    has(replay, igp_mlu=[0.8, 0.4, 1.2], optimal_mlu=[0.6, 0.3, 0.9])
    assert replay["times"] == [start, start + 300, start + 600]
    igp, optimal = replay["schemes"]
    has(igp, mlu=[0.8, 0.4, 1.2], mean_mlu=0.8, p95_mlu=1.16, worst_mlu=1.2, mean_deviation=1 / 3)
    has(optimal, mean_mlu=0.6, mean_stretch=1.25, moved=[0.25, 0, 0], rules_changed=[1, 0, 0])


def test_whatif(printed):
    whatif = printed["whatif"]
    has(whatif, mlu=0.6, igp_mlu=0.8)
    worst = whatif["failures"][0]
    has(worst, kind="link", name="A-C", links=["A-C", "C-A"], mlu=2.4, before_mlu=2.4, igp_mlu=2.4)
    has(one(whatif["failures"], kind="risk_group"), name="duct", mlu=0.8, busiest_link="A-C")
    has(one(whatif["failures"], kind="node", name="D"), mlu=0.6, unreachable_bps=10 * M)
    has(one(whatif["failures"], name="C-D"), before_lost_bps=10 * M)
    has(one(whatif["growth"], name="all nodes"), mlu=0.9, igp_mlu=1.2)


def test_place(printed):
    has(printed["place"], nodes=["A"], mlu_ratio=0.75, all_nodes_mlu_ratio=0.75, intervals=3)
    has(one(printed["place"]["curve"], count=1), gain=0.25, worst_mlu_ratio=0.75)


def test_rules_and_what_frr_makes_of_them(printed):
    """One half of A's prefix sends the quarter that should go round."""
    rules = printed["rules"]
    has(rules, version=1, mlu=0.6, planned_mlu=0.6, igp_mlu=0.8, within_tolerance=True)
    has(rules, static_routes=0, acl_rules=1, most_on_a_router=1, changes=1)
    (rule,) = rules["rules"]
    has(rule, node="A", kind="acl", link="A-B", next_node="B")
    has(rule, source="10.0.1.128/25", destination="10.0.3.0/24")
    (change,) = printed["frr apply"]["changes"]
    has(change, step=1, router="A", error=None)
    assert " set nexthop 198.51.100.6 eth2" in change["commands"]
    (change,) = printed["frr withdraw"]["changes"]
    assert change["commands"] == ["no ip route 10.0.3.0/24 198.51.100.6 eth2 tag 60782 105"]
    has(printed["frr import"], nodes=4, links=8, controlled=["A"])


def test_topologies(printed):
    """Topology 1 avoids A-C, which gives 2 of the 12 pairs a second path."""
    topologies = printed["topologies"]
    has(one(topologies["topologies"], topology=1, tag=2)["weights"], **{"A-C": 10, "C-A": 1})
    has(topologies["diversity"], avoided=2, mean_paths=14 / 12, mean_hops=[16 / 12, 18 / 12])
    has(one(topologies["paths"], destination="C", topology=1), source="A", links=["A-B", "B-C"])


def test_tunnels(printed):
    tunnel = one(printed["tunnels"]["tunnels"], source="A", destination="C")
    has(tunnel, links=["A-C"], offered_bps=120 * M, fair_rate_bps=150 * M, delay=0.002)
    has(one(printed["tunnels"]["links"], id="A-C"), load_bps=120 * M, flow_count=0.8, queue_bits=0)


def test_studies(printed):
    has(printed["study plma"], links=8, borders=["A", "B", "C"], replications=2)
    # The threshold policy reads every link all the time.
    has(one(printed["study plma"]["loads"], load=0.5)["read_ratio"], threshold=1)
    # A load is the highest utilisation under an even split.
    for row in printed["study multihoming"]["loads"]:
        has(row["max_utilisation"], even=row["load"])
        assert row["gap"] == near(row["cost"]["user_optimal"] / row["cost_bound"] - 1)
