import pytest

from edgesteer.inputs import SchemeInput, SchemesInput, with_controlled
from te_core import InputError, Network, Node

NETWORK = Network([Node(name) for name in ("A", "B", "A,B", "Washington, DC")], [])


@pytest.mark.parametrize(
    ("values", "controlled"),
    [
        (["all"], ["A", "B", "A,B", "Washington, DC"]),
        (["none"], []),
        (["B,A"], ["A", "B"]),
        (["A", "B"], ["A", "B"]),
        (["A,B"], ["A,B"]),
        (["Washington, DC"], ["Washington, DC"]),
        (["B, Washington, DC,A"], ["A", "B", "Washington, DC"]),
    ],
)
def test_controlled(values, controlled):
    nodes = with_controlled(NETWORK.with_controlled(["B"]), values).nodes
    assert [node.name for node in nodes if node.controlled] == controlled


def test_a_node_called_all_is_that_node():
    network = with_controlled(Network([Node("all"), Node("B")], []), ["all"])
    assert network.controlled.tolist() == [True, False]


def test_an_unknown_controlled_node():
    with pytest.raises(InputError, match="--controlled: unknown node 'Washington'; did you mean"):
        with_controlled(NETWORK, ["A,Washington"])


def test_settings_go_to_the_schemes_that_have_them():
    chosen = SchemesInput(scheme=["igp,cte", "optimal"], gap=0.1, assignments=["optimal.gap=0.2"])
    assert chosen.settings() == {"igp": {}, "cte": {"gap": 0.1}, "optimal": {"gap": "0.2"}}
    assert SchemeInput(assignments=["gap=0.25"]).make().settings.gap == 0.25


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"assignments": ["gap"]}, "expected KEY=VALUE"),
        ({"assignments": ["gapp=1"]}, "did you mean 'gap'"),
        ({"assignments": ["gap=wide"]}, "setting gap"),
        ({"assignments": ["mtr.gap=1"]}, "not among the chosen schemes"),
        ({"gap": float("nan"), "scheme": "igp"}, "--gap: must be finite"),
        ({"scheme": "ctee"}, "did you mean 'cte'"),
    ],
)
def test_faulty_settings(flags, message):
    with pytest.raises(InputError, match=message):
        SchemeInput(**flags).make()
