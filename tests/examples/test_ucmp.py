import pytest

from mininet_topos.waiting import wait_until
from tests.examples.following import copy_with_example, edgesteer
from tests.ryu_apps.operated import Operated

# Three shortest paths from S to T, and a wide link that is on none of them.
NETWORK = """\
version: 1
links:
  - {from: S, to: A, capacity: 40 Mbps}
  - {from: S, to: B, capacity: 30 Mbps}
  - {from: S, to: C, capacity: 10 Mbps}
  - {from: A, to: T, capacity: 40 Mbps}
  - {from: B, to: T, capacity: 30 Mbps}
  - {from: C, to: T, capacity: 10 Mbps}
  - {from: S, to: T, capacity: 100 Mbps, weight: 3}
"""
BY_CAPACITY = {"S-A": 4 / 8, "S-B": 3 / 8, "S-C": 1 / 8}
EVEN = dict.fromkeys(BY_CAPACITY, 1 / 3)


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    tree = copy_with_example(tmp_path_factory.mktemp("tree"), "ucmp")
    (tree / "net.yaml").write_text(NETWORK)
    (tree / "demands.csv").write_text("source,target,demand\nS,T,40e6\n")
    return tree


def study(tree, command, *flags):
    return edgesteer(tree, command, "net.yaml", "demands.csv", "--scheme", "ucmp", "--json", *flags)


def split(plan, node, destination):
    splits = {(each["node"], each["destination"]): each["next"] for each in plan["splits"]}
    return splits[node, destination]


@pytest.mark.parametrize(
    ("flags", "fractions", "mlu"),
    [
        ([], BY_CAPACITY, 1 / 2),
        (["--set", "exponent=0"], EVEN, 4 / 3),
        (["--set", "exponent=2"], {"S-A": 16 / 26, "S-B": 9 / 26, "S-C": 1 / 26}, 16 / 26),
    ],
)
def test_shortest_paths_share_by_a_power_of_their_capacity(tree, flags, fractions, mlu):
    plan = study(tree, "plan", *flags).json
    assert split(plan, "S", "T") == pytest.approx(fractions)
    assert (plan["mlu"], plan["igp_mlu"]) == pytest.approx((mlu, 4 / 3))


def test_after_a_failure_the_other_paths_share_by_capacity(tree):
    mlus = {each["links"][0]: each["mlu"] for each in study(tree, "whatif").json["failures"]}
    assert mlus == pytest.approx(
        {"S-A": 1, "A-T": 1, "S-B": 0.8, "B-T": 0.8, "S-C": 4 / 7, "C-T": 4 / 7, "S-T": 0.5}
    )


def test_a_node_that_is_not_controlled_keeps_the_igps_splits(tree):
    plan = study(tree, "plan", "--controlled", "T").json
    assert split(plan, "S", "T") == pytest.approx(EVEN)
    assert split(plan, "T", "S") == pytest.approx({"T-A": 4 / 8, "T-B": 3 / 8, "T-C": 1 / 8})


@pytest.mark.parametrize("exponent", ["-1", "5"])
def test_an_exponent_out_of_range_is_refused(tree, exponent):
    refused = study(tree, "plan", "--set", f"exponent={exponent}")
    assert (refused.status, refused.out) == (2, "")
    assert "scheme ucmp, setting exponent" in refused.err


@pytest.mark.slow
def test_it_runs_live_through_a_failure_and_a_reload(tree, tmp_path):
    def installed():
        paths = controller.get("/v1/route?source=S&destination=T")["paths"]
        return {path["links"][0]: path["fraction"] for path in paths}

    with Operated(
        tmp_path, tree / "net.yaml", tree=tree, edgesteer={"scheme": "ucmp"}
    ) as controller:
        status = controller.get("/v1/status")
        assert (status["scheme"], status["problem"]) == ("ucmp", None)
        assert installed() == BY_CAPACITY

        controller.fail("S-A", "A-S")
        wait_until(lambda: installed() == {"S-B": 3 / 4, "S-C": 1 / 4}, "the plan without S-A")

        controller.configure(**{"scheme.ucmp": {"exponent": 0}})
        assert controller.call("POST", "/v1/reload").status == 200
        wait_until(lambda: installed() == {"S-B": 1 / 2, "S-C": 1 / 2}, "even splits")
