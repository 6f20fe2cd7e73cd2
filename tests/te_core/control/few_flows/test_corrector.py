"""What becomes of single flows, on an independent model of switches that hash."""

from dataclasses import replace
from itertools import count, groupby, islice

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from mininet_topos import builtin
from mininet_topos.scaling import scale
from te_core import Network
from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.control.few_flows.watching import MOST_BUCKETS
from te_core.dataplane.forwarding import build_tables
from te_core.dataplane.tables import FINE_SLOTS, SLOTS, Key
from te_core.formats import load_network
from te_core.formats.gravity import gravity
from te_core.model import Pins, Plan, evaluate
from te_core.model.routing import loop_free_hops
from te_core.solver import optimum
from tests.strategies import network_of, random_demands, random_network, seeds
from tests.te_core.control.few_flows.wire import Stream, Wire
from tests.te_core.schemes.multihoming.sites import two_sites

ABILENE = scale(load_network(builtin.resolve("abilene")), 1e-3)
FIVE_PATHS = network_of("AB AC AD AE AF BZ CZ DZ EZ FZ", 6e6)
TRIANGLE = network_of("AB BZ AZ", 10e6)
GREEDY = 1e12
both_hashes = pytest.mark.parametrize("shared_hash", [False, True])


def widen(network, cables, capacity):
    ends = [set(cable) for cable in cables.split()]
    links = [
        replace(link, capacity=capacity) if {link.source, link.target} in ends else link
        for link in network.links
    ]
    return Network(network.nodes, links)


NARROW_DETOURS = widen(network_of("AZ AB AC AD BZ CZ DZ", 2.5e6), "AZ", 10e6)


def on_abilene(scheme, seed, flows=1, **options):
    wire, demands = Wire(ABILENE, scheme, seed=seed, **options), gravity(ABILENE, seed, 1.0)
    wire.start_matrix(demands, flows)
    return wire, demands


def two_on_the_triangle(**options):
    """Two flows of 4 Mbit/s, of which one has been moved to the detour."""
    wire = Wire(TRIANGLE, "optimal", **options)
    wire.start("A", "Z", 8e6, count=2)
    wire.turn(6)
    assert wire.mlu() == pytest.approx(0.4)
    assert wire.decision.wire.heavy_flows == 2
    return wire


@both_hashes
@pytest.mark.parametrize(("flows", "seed"), [(1, 2), (4, 3)])
def test_abilene_comes_to_rest_near_the_optimum(flows, seed, shared_hash):
    wire, demands = on_abilene("optimal", seed, flows, shared_hash=shared_hash, noise=0.005)
    best = optimum(ABILENE, demands, 1e-4)
    wire.turn()
    assert wire.mlu() > 1.05 * best
    history = []
    for _ in range(9):
        history.append(wire.paths())
        wire.turn()
    assert wire.mlu() < 1.04 * best
    for paths in zip(*history, wire.paths(), strict=True):
        taken = [path for path, _ in groupby(paths)]
        assert len(taken) == len(set(taken))
    changes = wire.changes
    wire.turn(10)
    assert wire.changes == changes
    assert wire.decision.wire.off_plan is None


@pytest.mark.parametrize(("scheme", "seed"), [("cte", 2), ("mtr", 1)])
def test_other_schemes_meet_their_own_plans_over_their_own_paths(scheme, seed):
    wire, _ = on_abilene(scheme, seed)
    wire.turn(8)
    assert wire.moved
    assert wire.mlu() < 1.05 * wire.decision.expected.mlu
    planned = wire.state.uncorrected.plan
    for stream, path in zip(wire.streams, wire.paths(), strict=True):
        if scheme == "cte":
            assert loop_free_hops(ABILENE)[stream.destination, list(path)].all()
        else:
            assert path in {route.links for route in planned.routes}


@both_hashes
def test_many_flows_get_exactly_the_schemes_tables(shared_hash):
    network = network_of("AB AC BD CD DE DF EZ FZ AG GZ:9", 10e6)
    wire = Wire(network, "optimal", shared_hash=shared_hash)
    wire.start("A", "Z", 15e6, count=2000)
    wire.turn(4)
    assert wire.state.uncorrected is None
    assert wire.mlu() == pytest.approx(0.5, rel=0.1)
    assert (wire.moved, wire.decision.wire.heavy_flows) == (0, 0)


def test_light_traffic_makes_way_for_an_elephant():
    wire = Wire(network_of("AB AC BZ CZ", 10e6), "cte")
    wire.start("A", "Z", 5e6)
    wire.start("A", "Z", 7e6, count=1000)
    assert wire.mlu() > 0.8
    wire.turn(4)
    assert wire.mlu() < 0.62


@both_hashes
@pytest.mark.parametrize("seed", range(3))
def test_five_tcp_streams_fill_five_paths(seed, shared_hash):
    wire = Wire(FIVE_PATHS, "cte", seed=seed, shared_hash=shared_hash)
    wire.start("A", "Z", GREEDY, count=5, tcp=True)
    assert wire.rates().sum() < 25e6
    wire.turn(3)
    assert wire.rates().sum() == pytest.approx(30e6)
    assert wire.moved <= 3


def test_streams_that_share_a_slot_are_parted():
    wire = Wire(FIVE_PATHS, "cte")
    first, *others = streams = [Stream(0, 6, GREEDY, hashed, True) for hashed in range(500)]
    slots = {each: (wire.slot(each, 0, SLOTS), wire.slot(each, 0, FINE_SLOTS)) for each in streams}
    twin = next(s for s in others if slots[s][0] == slots[first][0] and slots[s] != slots[first])
    wire.streams = [first, twin]
    wire.turn(5)
    assert wire.rates().sum() == pytest.approx(12e6)
    assert wire.moved == 1


def test_tcp_streams_cross_a_fat_tree_without_collisions():
    wire = Wire(load_network(builtin.resolve("fattree")), "optimal")
    for host in range(16):
        wire.start(host // 2, (host + 5) % 16 // 2, 10e6, tcp=True)
    assert wire.rates().sum() < 130e6
    wire.turn(8)
    assert wire.rates().sum() == pytest.approx(160e6)


@pytest.mark.parametrize("seed", range(6))
def test_one_stream_never_leaves_the_wide_link_and_the_cause_is_given(seed):
    wire = Wire(NARROW_DETOURS, "cte", seed=seed)
    # The handshake comes an interval before the transfer.
    wire.start("A", "Z", 5e4, tcp=True)
    for _ in range(8):
        wire.turn()
        wire.streams[0].rate = GREEDY
        assert wire.rates().sum() == pytest.approx(10e6)
    cause = "one flow of 10 Mbps from A to Z cannot be split"
    assert cause in wire.decision.wire.off_plan
    assert wire.said("off-plan") == [wire.decision.wire.off_plan]
    wire.streams = []
    wire.turn(12)
    assert wire.said("off-plan")[1:] == ["the links follow the plan again"]
    assert wire.state.tables == build_tables(NARROW_DETOURS, Plan.igp(NARROW_DETOURS))


def test_many_flows_wait_one_turn_for_narrow_detours_and_only_once():
    wire = Wire(NARROW_DETOURS, "cte")
    wire.start("A", "Z", 9e6, count=2000)
    assert wire.turn().reason == "counting flows before the plan changes"
    assert wire.turn().reason == "new plan"
    assert wire.mlu() < 0.6
    streams, wire.streams = wire.streams, []
    wire.turn(5)
    wire.streams = streams
    assert wire.mlu() == pytest.approx(0.9)
    assert wire.turn().reason == "new plan"


def test_a_stream_that_meets_an_old_split_is_taken_off_the_narrow_link():
    wire = Wire(NARROW_DETOURS, "cte", interval=5.0)
    wire.start("A", "Z", 9e6, count=2000)
    wire.turn(3)
    streams = (Stream(0, 4, GREEDY, hashed, True) for hashed in count())
    wire.streams = [next(stream for stream in streams if len(wire.walk(stream)[0]) == 2)]
    wire.turn()
    assert wire.rates().sum() == pytest.approx(10e6)


def test_streams_take_narrow_detours_when_that_adds_throughput():
    wire = Wire(NARROW_DETOURS, "cte")
    wire.start("A", "Z", GREEDY, count=4, tcp=True)
    wire.turn(6)
    assert wire.rates().sum() == pytest.approx(17.5e6)


@pytest.mark.parametrize("seed", range(6))
def test_no_move_congests_a_link_downstream(seed):
    wire = Wire(network_of("AB AC BZ CD CE DZ EZ", 10e6), "optimal", seed=seed, interval=5.0)
    wire.start("A", "Z", 10e6, count=2)
    wire.start("D", "Z", 5e6)
    wire.turn()
    for _ in range(4):
        before = wire.mlu()
        wire.turn()
        assert wire.mlu() <= before
    assert wire.mlu() == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(4))
def test_a_flow_gains_nothing_from_a_detour_so_it_ends_on_the_shortest_path(seed):
    wire = Wire(TRIANGLE, "optimal", seed=seed)
    wire.start("A", "Z", 8e6)
    wire.turn(5)
    assert wire.paths() == [(TRIANGLE.link_index("A-Z"),)]


def test_a_flow_goes_back_only_after_a_long_wait():
    wire = Wire(network_of("AB AC BZ CZ", 10e6), "cte")
    wire.start("A", "Z", 4e6)
    (first,) = wire.paths()
    near = wire.network.links[first[0]].target
    wire.start(near, "Z", 4e6)
    wire.turn(4)
    assert wire.mlu() == pytest.approx(0.4)
    wire.streams[1].source = wire.network.node_index("BC".replace(near, ""))
    wire.turn(10)
    assert wire.paths()[0] != first
    wire.turn(15)
    assert wire.paths()[0] == first


def test_multihoming_meets_its_fractions_in_bytes():
    wire = Wire(two_sites(delays=(0.01, 0.01), capacity=10e6), "multihoming")
    streams = (Stream(0, 1, 2e6, hashed) for hashed in count())
    wire.streams = list(islice((s for s in streams if wire.walk(s)[0][0] == 0), 4))
    assert wire.mlu() == pytest.approx(0.8)
    wire.turn(10)
    assert wire.mlu() == pytest.approx(0.4)
    assert (wire.moved, wire.decision.wire.heavy_flows) == (2, 4)
    wire.decider = Decider()
    wire.decider.resume(wire.state, wire.intent)
    wire.replan()
    assert wire.mlu() == pytest.approx(0.4)
    wire.streams = []
    assert wire.turn(6).wire.heavy_flows == 0
    assert wire.state.uncorrected is None


def test_igp_stays_plain_ecmp_and_says_so():
    wire = Wire(FIVE_PATHS, "igp")
    wire.start("A", "Z", 5e6)
    assert "igp is not corrected" in wire.turn(5).wire.off_plan
    assert (wire.changes, wire.decision.wire.watched) == (1, [])


def test_a_switch_without_bucket_counters_follows_the_plan_and_is_named():
    wire = Wire(NARROW_DETOURS, "cte")
    wire.uncounted = {0}
    wire.start("A", "Z", 8e6)
    wire.turn(10)
    assert wire.state.uncorrected is None
    assert len(set(wire.state.tables[0].entries[Key(4)])) == 4
    (notice,) = wire.said("bucket-counters")
    assert notice.startswith("A does not count")
    assert "that A cannot show, for lack of bucket counters" in wire.decision.wire.off_plan


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["optimal", "mtr"])
def test_a_restart_moves_nothing_though_the_first_reading_has_no_counts(scheme):
    wire, _ = on_abilene(scheme, seed=1)
    wire.turn(8)
    paths = wire.paths()
    wire.restart()
    wire.decide(replace(wire.measure(), slots={}))
    assert wire.paths() == paths
    wire.turn(3)
    assert wire.paths() == paths


def test_measurements_that_overlap_a_slow_update_move_nothing():
    wire, _ = on_abilene("optimal", seed=2)
    wire.turn()
    wire.updated_at = wire.time + 1.5
    wire.turn(2)
    assert not wire.moved
    assert wire.turn().wire.slots_moved


def test_a_dry_run_of_another_scheme_shows_what_the_loop_would_install():
    wire, _ = on_abilene("optimal", seed=2)
    wire.turn(4)
    preview, seen = Decider(), replace(wire.measure(), interval=0.0)
    preview.resume(wire.state, wire.intent)
    shown = preview.decide(replace(wire.intent, scheme="cte"), seen, Policy(), forced=True)
    wire.replan(scheme="cte")
    assert shown.forwarding.tables == wire.state.tables


@pytest.mark.parametrize("rate", [1e5, 1e6])
def test_one_flow_on_an_idle_network_does_not_keep_changing_rules(rate):
    wire = Wire(widen(network_of("SA AB AC BZ CZ", 1e9), "SA", 1e10), "cte")
    wire.start("S", "Z", rate)
    wire.turn(6)
    changes = wire.changes
    wire.turn(10)
    assert wire.changes == changes


def test_a_pair_with_too_few_packets_to_judge_holds_the_plan_up_for_three_turns():
    network = widen(network_of("AZ AB BZ CD CE ED", 10e6), "AB", 2e5)
    wire = Wire(network, "cte")
    wire.start("A", "Z", 2.4e5, count=10)
    wire.start("C", "D", 9e6, count=1000)
    wire.turn(4)
    assert wire.mlu() < 0.5


def test_load_that_no_flow_explains_is_not_blamed_on_one():
    wire = two_on_the_triangle()
    for _ in range(5):
        seen = wire.measure()
        seen.link_loads[TRIANGLE.link_index("A-Z")] += 5e6
        wire.decide(seen)
    assert "no heavy flow at a controlled node explains it" in wire.decision.wire.off_plan


def test_a_frozen_loop_moves_nothing_and_says_so():
    wire = Wire(FIVE_PATHS, "cte")
    wire.replan(frozen=True)
    wire.start("A", "Z", GREEDY, count=5, tcp=True)
    assert "frozen" in wire.turn(5).wire.off_plan
    assert wire.changes == 1


@pytest.mark.parametrize("frozen", [False, True])
def test_a_failed_link_is_left_at_once(frozen):
    wire = two_on_the_triangle()
    wire.replan(network=TRIANGLE.with_links_down(["B-Z", "Z-B"]), frozen=frozen)
    assert wire.mlu() == pytest.approx(0.8)


@pytest.mark.parametrize("frozen", [False, True])
def test_a_pinned_split_is_left_alone_and_its_end_restores_the_correction(frozen):
    wire = two_on_the_triangle()
    before = wire.state
    wire.replan(pins=Pins(splits={(0, 2): {TRIANGLE.link_index("A-B"): 1.0}}), frozen=frozen)
    wire.turn(5)
    assert {len(path) for path in wire.paths()} == {2}
    wire.replan(pins=Pins(), undo=before, afresh=not frozen)
    assert wire.state.tables == before.tables


def test_a_change_to_igp_ends_the_correction():
    wire = two_on_the_triangle()
    wire.replan(scheme="igp")
    assert wire.state.tables == build_tables(TRIANGLE, Plan.igp(TRIANGLE))
    assert wire.decision.wire.heavy_flows == 0


@pytest.mark.slow
def test_polling_is_bounded_on_a_large_network():
    network = random_network(1, 60)
    wire = Wire(network, "cte")
    wire.start_matrix(random_demands(1, 60) / 20)
    for _ in range(5):
        watched = wire.turn().wire.watched
        buckets = sum(len(wire.state.tables[node].entries[key]) for node, key in watched)
        assert 0 < buckets <= MOST_BUCKETS
    assert wire.decision.wire.heavy_flows


@pytest.mark.slow
@settings(max_examples=8)
@given(seeds, st.sampled_from(["optimal", "cte", "mtr"]), st.booleans(), st.integers(1, 3))
def test_any_flows_end_up_delivered_and_no_worse_than_on_shortest_paths(
    seed, scheme, shared_hash, flows
):
    network = random_network(seed, 6)
    demands = random_demands(seed, 6) * ~np.eye(6, dtype=bool)
    demands *= 0.8 / max(evaluate(network, Plan.igp(network), demands).mlu, 1e-9)
    wire, plain = (Wire(network, s, seed=seed, shared_hash=shared_hash) for s in (scheme, "igp"))
    for each in (wire, plain):
        each.start_matrix(demands, flows)
    wire.turn(8)
    # ECMP's hash may be lucky, and the loop lets a gain below `min_gain` go.
    assert wire.mlu() <= max(plain.mlu(), 0.8) * 1.04
    links = [network.links[link].id for link in network.cables[-1]]
    wire.replan(network=network.with_links_down(links))
    wire.streams = [
        s for s in wire.streams if Key(s.destination) in wire.state.tables[s.source].entries
    ]
    assert all(wire.paths())
    wire.turn(3)
