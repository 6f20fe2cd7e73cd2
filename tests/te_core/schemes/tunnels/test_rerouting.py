"""The scheme's choice of paths and tags."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given

from benchmarks.tunnel_trials.trials import water_fill
from te_core import (
    InputError,
    Link,
    Network,
    Observation,
    Plan,
    Route,
    evaluate,
    make_scheme,
    propose,
)
from te_core.model import Pins, Routes
from te_core.model.plan import PIN_TAGS
from te_core.schemes.tunnels.rerouting import HoldDown
from te_core.schemes.tunnels.tags import TagPool
from te_core.schemes.tunnels.widths import LinkUsage
from tests.strategies import demands_of, network_of, scenarios, seeds

# A to D are sources, and X reaches Z directly or by way of Y.
FORK = network_of("AX BX CX DX XZ XY YZ", controlled="ABCDZ")


def steps(scheme, network, series, installed=None, **more):
    for demands in series:
        proposal = propose(scheme, network, Observation(demands, installed=installed, **more))
        installed = proposal.plan
        yield proposal


def settled(network, demands, **settings):
    return propose(make_scheme("tunnels", **settings), network, Observation(demands), settle=True)


def path(network, plan, pair):
    ends = tuple(map(network.node_index, pair))
    (route,) = (route for route in plan.routes if route[:2] == ends)
    return pair[0] + "".join(network.links[link].target for link in route.links)


def moves(proposals):
    plans = [set(proposal.plan.routes) for proposal in proposals]
    return [len(after - before) for before, after in pairwise(plans)]


def resized(network, **capacities):
    links = [
        replace(link, capacity=capacities.get(link.source + link.target, link.capacity))
        for link in network.links
    ]
    return Network(network.nodes, links)


def test_a_tunnel_takes_the_wider_path():
    network = resized(network_of("AB AC CB"), AB=10)
    assert path(network, settled(network, demands_of(network, AB=5)).plan, "AB") == "ACB"


def test_rate_over_price_prefers_the_emptier_of_two_like_paths():
    network = resized(network_of("AB AC CB", capacity=50), AB=100)
    observation = Observation(demands_of(network, AB=5), background=np.array([40.0] + [0] * 5))
    chosen = [
        propose(make_scheme("tunnels", metric=metric), network, observation, settle=True).plan
        for metric in ("rate", "rate_per_price")
    ]
    assert [path(network, plan, "AB") for plan in chosen] == ["AB", "ACB"]


def test_a_tunnel_is_not_counted_against_itself():
    proposals = list(steps(make_scheme("tunnels"), FORK, [demands_of(FORK, AZ=95)] * 10))
    assert {path(FORK, proposal.plan, "AZ") for proposal in proposals} == {"AXZ"}


def test_tunnels_do_not_stampede_onto_the_empty_path():
    demands = demands_of(FORK, AZ=22, BZ=22, CZ=22, DZ=22)
    proposals = list(steps(make_scheme("tunnels", moves=4), FORK, [demands] * 10))
    assert evaluate(FORK, proposals[0].plan, demands).mlu == pytest.approx(0.44)
    assert not any(moves(proposals))


def test_few_tunnels_move_at_a_time():
    series = [demands_of(FORK)] + [demands_of(FORK, AZ=22, BZ=22, CZ=22, DZ=22)] * 4
    assert moves(list(steps(make_scheme("tunnels", moves=1), FORK, series))) == [1, 1, 0, 0]


def test_noise_does_not_make_tunnels_flap():
    random, demands = np.random.default_rng(0), demands_of(FORK, AZ=25, BZ=25, CZ=25)
    series = [demands * random.normal(1, 0.02, demands.shape) for _ in range(100)]
    assert sum(moves(list(steps(make_scheme("tunnels"), FORK, series)))) <= 2


def test_a_tunnel_that_keeps_moving_is_held_ever_longer():
    hold_down, times = HoldDown(hold=2), []
    for now in range(40):
        if not hold_down.held(np.array([7]), now)[0]:
            hold_down.moved([7], now)
            times.append(now)
    assert times == [0, 3, 8, 17, 34]


def test_elastic_sources_move_to_a_full_link_that_has_fewer_tunnels():
    network = network_of("AX BX CX DX XZ XY YZ", controlled="ABCDYZ")
    demands = demands_of(network, AZ=25, BZ=25, CZ=25, DZ=25, YZ=100)
    for elastic, detours in ((False, 0), (True, 1)):
        (proposal,) = steps(make_scheme("tunnels", elastic=elastic), network, [demands])
        assert sum("Y" in path(network, proposal.plan, s + "Z") for s in "ABCD") == detours


@given(scenarios(max_nodes=7, all_controlled=False))
def test_settling_never_raises_the_mlu_and_ends_at_rest(scenario):
    network, demands = scenario
    start = settled(network, demands * 0).plan
    plan = settled(network, demands).plan
    assert evaluate(network, plan, demands).mlu <= evaluate(network, start, demands).mlu + 1e-9
    assert network.controlled[plan.routes.sources].all()
    (restarted,) = steps(make_scheme("tunnels"), network, [demands], installed=plan)
    assert list(restarted.plan.routes) == list(plan.routes)


@given(scenarios(max_nodes=6))
def test_enforced_rates_are_max_min_on_the_chosen_paths(scenario):
    network, demands = scenario[0], scenario[1] * 10
    proposal = settled(network, demands, enforce=True, weights="n0>n1=3; n2>n0=0.5")
    routes = proposal.plan.routes
    offered = demands[routes.sources, routes.destinations]
    weights = np.array([{(0, 1): 3, (2, 0): 0.5}.get(route[:2], 1) for route in routes])
    limits = [proposal.rate_limits[route[:2]] for route in routes]
    fair = water_fill(network.capacities, routes, offered, weights)
    assert np.minimum(offered, limits) == pytest.approx(fair, rel=0.01)


def test_share_left_unused_goes_to_the_others_and_comes_back():
    network = network_of("AX BX XZ", controlled="ABZ")
    scheme = make_scheme("tunnels", enforce=True)
    for modest, expected in ((500, 50), (10, 90), (0, 100), (500, 50)):
        *_, last = steps(scheme, network, [demands_of(network, AZ=500, BZ=modest)] * 4)
        assert last.rate_limits[0, 3] == pytest.approx(expected)
    assert not settled(network, demands_of(network, AZ=500)).rate_limits


def test_meters_that_hold_nothing_back_are_left_alone():
    series = [demands_of(FORK, AZ=10, BZ=rate) for rate in (10, 11, 9)]
    first, *rest = steps(make_scheme("tunnels", enforce=True), FORK, series)
    assert [proposal.rate_limits for proposal in rest] == [first.rate_limits] * 2


def test_a_failure_moves_only_its_tunnels_under_new_tags_and_repair_brings_traffic_home():
    scheme, demands = make_scheme("tunnels", moves=10), demands_of(FORK, AZ=10)
    (before,) = steps(scheme, FORK, [demands])
    (during,) = steps(scheme, FORK.with_links_down(["X-Z"]), [demands], before.plan)
    *_, after = steps(scheme, FORK, [demands] * 4, during.plan)
    assert [path(FORK, p.plan, "AZ") for p in (before, during, after)] == ["AXZ", "AXYZ", "AXZ"]
    assert moves([before, during, after]) == [4, 4]
    assert [route.links for route in after.plan.routes] == [r.links for r in before.plan.routes]
    routes = {route for proposal in (before, during, after) for route in proposal.plan.routes}
    assert max(Counter((route.destination, route.tag) for route in routes).values()) == 1


def test_a_turn_between_intervals_answers_the_failure_and_no_more():
    scheme, demands = make_scheme("tunnels", moves=1), demands_of(FORK, AZ=22, BZ=22, CZ=22, DZ=22)
    (measured,) = steps(scheme, FORK, [demands], interval=2.0)
    (repeated,) = steps(scheme, FORK, [demands], measured.plan)
    assert moves([measured, repeated]) == [0]


def test_tags_are_reused_only_when_all_others_have_been():
    pool, untagged = TagPool(2), Routes.of([Route(0, 1, (0,), tag=0)])
    tags = [int(pool.label(untagged).tags[0]) for _ in range(1800)]
    assert tags == [*range(1, 1792), *range(1, 10)]


def test_another_schemes_shared_tags_are_replaced():
    ax, bx, xz = (FORK.link_index(name) for name in ("A-X", "B-X", "X-Z"))
    foreign = Plan.from_routes(FORK, [Route(0, 6, (ax, xz), tag=5), Route(1, 6, (bx, xz), tag=5)])
    (proposal,) = steps(make_scheme("tunnels"), FORK, [demands_of(FORK)], foreign)
    assert len({(route.destination, route.tag) for route in proposal.plan.routes}) == 20


def test_pinned_traffic_stays_and_the_tunnels_make_way():
    pinned = Route(0, 6, (FORK.link_index("A-X"), FORK.link_index("X-Z")), tag=PIN_TAGS.start)
    pins, demands = Pins(routes=Routes.of([pinned])), demands_of(FORK, AZ=60, BZ=20)
    (proposal,) = steps(make_scheme("tunnels"), FORK, [demands], pins=pins)
    assert [path(FORK, proposal.plan, pair) for pair in ("AZ", "BZ")] == ["AXZ", "BXYZ"]


def test_a_drained_node_is_avoided_and_a_partition_survived():
    scheme, demands = make_scheme("tunnels"), demands_of(FORK, AZ=60, BZ=60)
    (first,) = steps(scheme, FORK, [demands])
    drained = Network([replace(n, transit=n.name != "Y") for n in FORK.nodes], FORK.links)
    (second,) = steps(scheme, drained, [demands], first.plan)
    assert {path(FORK, second.plan, pair)[1:] for pair in ("AZ", "BZ")} == {"XZ"}
    parted = drained.with_links_down(["X-Z"])
    (third,) = steps(scheme, parted, [demands], second.plan)
    assert evaluate(parted, third.plan, demands).unreachable_bps == 120


@pytest.mark.parametrize("controlled", ["", "A"])
def test_without_two_border_nodes_there_are_no_tunnels(controlled):
    network, scheme = FORK.with_controlled(controlled), make_scheme("tunnels", enforce=True)
    (proposal,) = steps(scheme, network, [demands_of(FORK, AZ=500)])
    assert not len(proposal.plan.routes)
    assert scheme.describe(network)["tunnels"] == []


@pytest.mark.parametrize(("delay", "interval"), [(0.01, 2.0), (0.6, 2.4)])
def test_the_interval_follows_the_longest_path_above_what_counters_resolve(delay, interval):
    links = [Link(*ends, 100, delay=delay) for ends in ("AB", "BC")]
    network = Network(network_of("AB BC").nodes, links)
    assert make_scheme("tunnels").control_interval(network) == pytest.approx(interval)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": "A=2"}, "is not like SOURCE>DESTINATION=2"),
        ({"weights": "A>Z=0"}, "greater than or equal"),
        ({"weights": "[{"}, "not a JSON list"),
        ({"weights": "A>Q=2"}, "setting weights: unknown node 'Q'"),
        ({"weights": "A>A=2"}, "to itself"),
        ({"weights": '[{"source": "A", "destination": "X", "weight": 2}]'}, "not controlled"),
        ({"main_node": "Y"}, "setting main_node: 'Y' is not controlled"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        settled(FORK, demands_of(FORK), **settings)


@given(seeds)
def test_a_width_is_what_water_filling_gives_the_tunnel_after_any_moves(seed):
    random, capacities = np.random.default_rng(seed), np.full(3, 100.0)
    rates, weights = random.exponential(40, 7), random.choice([1.0, 3.0], 7)
    links = random.integers(3, size=7)
    routes = Routes.of(Route(0, 1, (link,)) for link in links)
    usage = LinkUsage(capacities, np.zeros(3), routes, rates, weights)
    for tunnel, link in zip(random.integers(7, size=6), random.integers(3, size=6), strict=True):
        width = usage.widths(tunnel, (links[tunnel],))[link]
        usage.move(tunnel, (links[tunnel],), (link,), rates[tunnel])
        links[tunnel] = link
        routes = Routes.of(Route(0, 1, (link,)) for link in links)
        greedy = np.where(np.arange(7) == tunnel, 1e9, rates)
        assert width == pytest.approx(water_fill(capacities, routes, greedy, weights)[tunnel])
