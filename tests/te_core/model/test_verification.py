import pytest

from te_core import Plan, Route, UnsafePlanError, verify
from te_core.model.pins import Pins
from tests.strategies import network_of

NETWORK = network_of("AB BC CA AD BD CD")
TO_D = NETWORK.node_index("D")


def splits(**next_hops):
    pinned = {
        (NETWORK.node_index(node), TO_D): {
            NETWORK.link_index(f"{node}-{head}"): share for head, share in hops.items()
        }
        for node, hops in next_hops.items()
    }
    return Pins(pinned).apply(NETWORK, Plan.igp(NETWORK))


def route(nodes, fraction=1.0, tag=1):
    links = (NETWORK.link_index(f"{nodes[i]}-{nodes[i + 1]}") for i in range(len(nodes) - 1))
    return Route(NETWORK.node_index(nodes[0]), TO_D, tuple(links), fraction, tag)


def routes(*each):
    return Plan.from_routes(NETWORK, each)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (
            splits(A={"B": 1e-9, "D": 1}, B={"C": 1}, C={"A": 1}),
            "traffic to D would loop: (A -> B -> C -> A|B -> C -> A -> B|C -> A -> B -> C)",
        ),
        (splits(A={"D": 0.5}), "to D would be stranded: the fractions at A add up to 0.5"),
        (splits(A={"D": float("nan")}), "not a number"),
        (splits(D={"A": 1}), "link D-A does not lead there"),
        (routes(route("AB")), "from A to D ends somewhere else"),
        (routes(route("ABCAD")), "would loop through A"),
        (routes(route("AD", 0.4)), "do not add up to 1"),
        (routes(route("AD", tag=0)), "tag out of range"),
        (routes(route("ABD"), route("BCD")), "leaves B by another link"),
        (routes(route("BD")._replace(source=0)), "is broken before link B-D"),
    ],
)
def test_an_unsafe_plan_is_refused_with_its_cause(plan, message):
    with pytest.raises(UnsafePlanError, match=message):
        verify(NETWORK, plan)


@pytest.mark.parametrize("plan", [splits(A={"B": 1}), routes(route("ABD"), route("BCD", tag=2))])
def test_a_safe_plan_becomes_unsafe_when_its_link_fails(plan):
    verify(NETWORK, plan)
    with pytest.raises(UnsafePlanError, match=r"A-B.* is down"):
        verify(NETWORK.with_links_down(["A-B"]), plan)
