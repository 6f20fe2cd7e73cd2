from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pydantic import TypeAdapter, ValidationError

from mininet_topos.builtin import resolve
from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.control.intent import Intent
from te_core.control.overrides.admission import ConflictError, check_request, pinned_paths
from te_core.control.overrides.applying import amend
from te_core.control.overrides.requests import AnyRequest, Override
from te_core.dataplane.capabilities import UNRESTRICTED, Capabilities
from te_core.errors import InputError
from te_core.formats import load_network
from te_core.formats.gravity import gravity
from te_core.model import Observation, Routes, verify
from te_core.model.documents import pair_paths
from te_core.model.plan import PIN_TAGS
from te_core.model.routing import reachable
from tests.strategies import demands_of, network_of, scenarios, seeds

# A square with a tail: D is two hops from A either way, and E hangs on D.
SQUARE = network_of("AB BD AC CD DE")
REQUESTS = TypeAdapter(AnyRequest)


def request(kind, **fields):
    return REQUESTS.validate_python({"kind": kind, "reason": "test", **fields})


def split(node, destination, **shares):
    exits = {f"{node}-{end}": share for end, share in shares.items()}
    return request("pin_split", node=node, destination=destination, next=exits)


def path(*nodes):
    paths = [{"links": [f"{a}-{b}" for a, b in pairwise(n)]} for n in nodes]
    return request("pin_path", source=nodes[0][0], destination=nodes[0][-1], paths=paths)


def stored(network, *requests, scheme="cte", installed=None):
    overrides = []
    for number, each in enumerate(requests, 1):
        paths = pinned_paths(network, each, scheme, installed or Routes.of(), overrides)
        overrides.append(Override(id=number, request=each, created=0, paths=paths))
    return overrides


def problems(network, *requests, capabilities=UNRESTRICTED):
    suspended = amend(Intent(network, "cte"), stored(SQUARE, *requests), {}, capabilities).suspended
    return {number: str(error) for number, error in suspended.items()}


def decide(decider, intent, demands):
    decision = decider.decide(intent, Observation(demands, interval=1.0), Policy(), forced=True)
    return decision, decision.forwarding and decision.forwarding.plan


@pytest.mark.parametrize(
    ("refused", "cause"),
    [
        (split("B", "D", A=1), "traffic to D would loop: B -> A -> B"),
        (split("D", "A", E=1), "traffic to A would loop: E -> D -> E"),
        (request("drain_link", link="D-E"), "traffic to E would be stranded"),
        (request("drain_node", node="D"), "traffic to E would be stranded"),
        (request("drain_link", link="A-Z"), "unknown link 'A-Z'"),
        (path("ABACD"), "would loop through A"),
        (request("pin_path", source="A", destination="D", paths=[{"links": ["A-B"]}]), "ends some"),
        (request("pin_split", node="A", destination="D", next={"B-D": 1}), "these do: A-B, A-C"),
        (request("cap", source="A", destination="A", rate_bps=1e6), "to itself"),
        (request("scheme", scheme="multihoming"), "has no sites"),
    ],
)
def test_what_cannot_be_in_force_is_left_out_with_its_cause(refused, cause):
    assert cause in problems(SQUARE, refused)[1]


def test_of_two_overrides_that_cannot_both_hold_the_older_stays():
    drains = request("drain_link", link="A-B"), request("drain_link", link="A-C")
    assert problems(SQUARE, *drains).keys() == {2}
    ring = network_of("AB BD AC CD DE BC")
    assert problems(ring, split("B", "D", C=1), split("C", "D", B=1)).keys() == {2}


def test_pins_give_way_to_failures_and_drains_and_drains_to_failures():
    pins = split("A", "D", B=7, C=3), path("ABDE"), path("ACD")
    broken = SQUARE.with_links_down(["A-B", "B-A"])
    assert problems(SQUARE, *pins) == {}
    assert problems(broken, *pins).keys() == {1, 2}
    assert problems(SQUARE, *pins, request("drain_node", node="B")).keys() == {1, 2}
    assert "stranded" in problems(broken, request("drain_link", link="A-C"))[1]
    assert problems(broken, split("A", "D", B=0, C=1)) == {}


def test_an_uncontrolled_node_takes_no_pin():
    core = SQUARE.with_controlled("DE")
    assert "A is not controlled" in problems(core, split("A", "D", B=1))[1]


def test_devices_that_route_by_themselves_take_only_what_concerns_the_scheme():
    requests = (
        request("drain_node", node="B"),
        path("ABD"),
        request("set_weight", link="A-B", weight=2),
    )
    harmless = (
        request("freeze"),
        request("igp"),
        request("set_capacity", link="A-B", capacity_bps=1e6),
    )
    assert problems(
        SQUARE, *requests, *harmless, capabilities=Capabilities(frozenset(), refusal="no")
    ) == dict.fromkeys([1, 2, 3], "no")


def test_a_link_changes_both_ways_unless_told_otherwise():
    capacity = request("set_capacity", link="A-B", capacity_bps=5e3)
    weight = request("set_weight", link="B-A", weight=9, both_directions=False)
    links = amend(Intent(SQUARE, "cte"), stored(SQUARE, capacity, weight), {}).intent.network.links
    assert [(link.capacity, link.weight) for link in links[:3]] == [(5e3, 1), (5e3, 9), (100, 1)]


def test_settings_go_over_the_configured_ones_and_the_igp_goes_over_any_scheme():
    switch, configured = (
        request("scheme", scheme="mtr", settings={"seed": 2}),
        {"seed": 1, "alpha": 1},
    )
    intent = amend(Intent(SQUARE, "cte"), stored(SQUARE, switch), {"mtr": configured}).intent
    assert (intent.scheme, intent.settings) == ("mtr", {"seed": 2, "alpha": 1})
    assert amend(intent, stored(SQUARE, request("igp"), switch), {}).intent.scheme == "igp"


def test_a_request_cannot_name_a_file_or_repeat_another():
    with pytest.raises(InputError, match="only the configuration"):
        check_request(
            SQUARE, request("scheme", scheme="mtr", settings={"topology_file": "x"}), [], {}
        )
    others = stored(SQUARE, request("drain_link", link="A-B"), path("ABD"))
    for repeated in (request("drain_link", link="B-A"), path("ACD")):
        with pytest.raises(ConflictError, match="already covers"):
            check_request(SQUARE, repeated, others, {})
    check_request(SQUARE, request("cap", source="A", destination="D", rate_bps=1e6), others, {})


@pytest.mark.parametrize("shares", [{"B": 0}, {"B": -1, "C": 2}, {"B": float("nan")}, {}])
def test_shares_must_mean_something(shares):
    with pytest.raises(ValidationError):
        split("A", "D", **shares)


def test_paths_to_one_destination_never_share_a_tag_and_a_replacement_keeps_its_own():
    first, second = stored(SQUARE, path("ABD"), path("BACD"))
    paths = pinned_paths(SQUARE, path("ACD", "ABD"), "cte", Routes.of(), [second], first)
    assert paths[1].tag == first.paths[0].tag
    assert len({each.tag for each in (*paths, *second.paths)} & set(PIN_TAGS)) == 3


@pytest.mark.parametrize("scheme", ["optimal", "cte", "mtr", "tunnels"])
def test_the_scheme_moves_the_other_traffic_away_from_a_pin(scheme):
    network, decider = network_of("AB BD AC CD EA", capacity=1e8), Decider()
    demands = demands_of(network, AD=4e7, ED=4e7)
    settings = {"search_steps": 20} if scheme == "mtr" else {}
    for pinned in ("ABD", "ACD"):
        intent = amend(Intent(network, scheme, settings), stored(network, path(pinned)), {}).intent
        for _ in range(12):
            decision, _ = decide(decider, intent, demands)
        assert decision.expected.mlu == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize(
    ("name", "scheme", "kind"),
    [("cte-example", "mtr", "pin_ratio"), ("multihomed", "multihoming", "pin_fraction")],
)
def test_ratios_and_fractions_pin_the_schemes_own_paths(name, scheme, kind):
    network, decider = load_network(resolve(name)), Decider()
    demands = gravity(network, 1, 0.5)
    intent = Intent(network, scheme, {"topologies": 2} if scheme == "mtr" else {})
    _, plan = decide(decider, intent, demands)
    source, destination = next(iter(plan.routes))[:2]
    own = pair_paths(network, plan, source, destination)[:2]
    fields = {"source": network.names[source], "destination": network.names[destination]}
    if kind == "pin_ratio":
        fields["ratios"] = [75, 25]
    else:
        providers = (network.links[route.links[0]].target for route in own)
        fields["fractions"] = dict(zip(providers, [3, 1], strict=True))
    with pytest.raises(ConflictError, match=f"needs scheme {scheme}"):
        stored(network, request(kind, **fields), scheme="cte", installed=plan.routes)
    pins = stored(network, request(kind, **fields), scheme=scheme, installed=plan.routes)
    decision, _ = decide(decider, amend(intent, pins, {}).intent, demands)
    wanted, found = np.zeros((2, len(network.links)))
    for route, share in zip(own, [0.75, 0.25], strict=True):
        wanted[list(route.links)] += share
    for route in pair_paths(network, decision.forwarding.plan, source, destination):
        found[list(route.links)] += route.fraction
    assert found == pytest.approx(wanted)


def test_a_path_that_is_pinned_twice_is_one_route():
    pins = amend(
        Intent(SQUARE, "cte"), stored(SQUARE, path("ABD", "ACD", "ABD", "ABD")), {}
    ).intent.pins
    assert [route.fraction for route in pins.routes] == [0.75, 0.25]


def random_requests(network, random):
    for _ in range(6):
        link = network.links[random.integers(len(network.links))]
        node, destination = random.choice(network.names, 2, replace=False)
        exits = [network.links[each].id for each in network.outgoing[network.node_index(node)]]
        shares = {each: int(random.integers(1, 9)) for each in random.choice(exits, 2)}
        pin = request("pin_split", node=node, destination=destination, next=shares)
        yield [
            request("drain_link", link=link.id, both_directions=bool(random.integers(2))),
            request("drain_node", node=node),
            request("set_weight", link=link.id, weight=int(random.integers(1, 9))),
            pin,
            pin,
        ][random.integers(5)]


@given(scenarios(max_nodes=6), seeds, st.sampled_from(["igp", "optimal", "cte", "tunnels"]))
def test_whatever_stays_in_force_gives_a_safe_plan_that_obeys_it(scenario, seed, scheme):
    network, demands = scenario
    overrides = stored(network, *random_requests(network, np.random.default_rng(seed)))
    intent, suspended = amend(Intent(network, scheme), overrides, {})
    decision, plan = decide(Decider(), intent, demands)
    verify(intent.network, plan)
    assert reachable(intent.network).all()
    for each in overrides:
        if each.request.kind == "drain_link" and each.id not in suspended:
            assert decision.expected.loads[network.link_index(each.request.link)] == 0
    for (_, destination), shares in intent.pins.splits.items():
        installed = plan.splits[destination, list(shares)]
        assert installed == pytest.approx(list(shares.values()), abs=1 / 64)
