import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from te_core import InputError, Network, Observation, Route, evaluate, make_scheme, propose
from te_core.dataplane.forwarding import build_tables, plan_of
from te_core.dataplane.tables import INGRESS, Key
from te_core.model import PathQuality, Pins, Routes
from te_core.model.plan import PIN_TAGS
from te_core.schemes.multihoming.study.instances import random_topology, random_traffic
from tests.strategies import demands_of, network_of, seeds
from tests.te_core.schemes.multihoming.sites import multihomed, two_sites

DEAD = (math.nan, 1.0)


class Gateway:
    """Steps a scheme with probe results for A's paths to B."""

    def __init__(self, network=None, **settings):
        self.network = network or two_sites()
        self.scheme = make_scheme("multihoming", **settings)
        self.time = 0.0

    def step(self, *qualities, wait=1.5, **more):
        self.time += wait
        measured = {(0, 1, tag): PathQuality(*each) for tag, each in enumerate(qualities, 1)}
        zeros = demands_of(self.network)
        observation = Observation(zeros, self.time, qualities=measured, **more)
        self.proposal = propose(self.scheme, self.network, observation)
        return fractions(self.proposal.plan)


def fractions(plan, source=0, destination=1):
    return [r.fraction for r in plan.routes if (r.source, r.destination) == (source, destination)]


def settled(network, demands, **more):
    scheme = make_scheme("multihoming")
    return propose(scheme, network, Observation(demands, **more), settle=True).plan


def test_one_update_is_the_papers():
    gateway = Gateway(two_sites((0.01, 0.02, 0.03)))
    qualities = (0.01, 0.0), (0.02, 0.0), (0.03, 0.1)
    assert gateway.step(*qualities) == pytest.approx([1 / 3] * 3)
    third = 0.03 + 3 * 0.1 / (1 - 2 * 0.1)
    moves = 0.02 * (0.02 - 0.01) / 0.02, 0.02 * (third - 0.01) / third
    expected = [1 / 3 + sum(moves), 1 / 3 - moves[0], 1 / 3 - moves[1]]
    assert gateway.step(*qualities) == pytest.approx(expected)


@pytest.mark.parametrize("offset", [-1000.0, -0.02, -0.01, 3600.0])
def test_an_offset_between_clocks_changes_nothing(offset):
    true, skewed = Gateway(), Gateway()
    for _ in range(5):
        expected = true.step((0.01, 0), (0.02, 0))
        assert skewed.step((0.01 + offset, 0), (0.02 + offset, 0)) == pytest.approx(expected)
    assert expected[0] > 0.53


def test_a_dead_path_is_emptied_at_once_and_taken_back_gradually():
    gateway = Gateway()
    gateway.step((0.01, 0), (0.02, 0))
    assert gateway.step((0.01, 0.5), (0.02, 0), wait=0.01) == [0, 1]
    assert [notice.kind for notice in gateway.proposal.notices] == ["path-down"]
    assert gateway.step(DEAD, (0.02, 0)) == [0, 1]
    assert not gateway.proposal.notices
    assert gateway.step((0.01, 0), (0.02, 0)) == pytest.approx([0.01, 0.99])
    assert [notice.kind for notice in gateway.proposal.notices] == ["path-up"]


def test_a_pair_with_no_better_knowledge_stays_as_it_is():
    gateway = Gateway()
    for qualities in [(DEAD, DEAD), (DEAD, DEAD), ((0.01, 0), (math.nan, math.nan))]:
        assert gateway.step(*qualities) == [0.5, 0.5]


def test_gateways_update_on_timers_of_their_own():
    network, scheme = multihomed(), make_scheme("multihoming", step=1e-4)
    qualities = {(s, 3, tag): PathQuality(0.01 * tag, 0) for s in range(3) for tag in (1, 2)}
    times = np.arange(0, 30, 0.05)
    plans = [
        scheme.step(network, Observation(demands_of(network), time, qualities=qualities)).plan
        for time in times
    ]
    updates = [
        times[1:][np.diff([fractions(plan, site, 3)[0] for plan in plans]) > 0] for site in range(3)
    ]
    for moments in updates:
        waits = np.diff(moments)
        assert 0.44 < waits.min() < 0.7 and 1.3 < waits.max() < 1.56
    assert len(set(updates[0]) & set(updates[1])) < len(updates[0]) / 4


def queue_swing(adaptive):
    """The range of the split once settled, where the faster path's queue fills over time."""
    gateway, wait, history = Gateway(adaptive=adaptive), 0.0, []
    for _ in range(600):
        share = gateway.step((0.01 + wait, 0), (0.02, 0), wait=0.25)[0]
        wait = min(max(wait + 0.25 * (share / 0.7 - 1), 0), 0.1)
        history.append(share)
    assert np.mean(history[-200:]) == pytest.approx(0.7, abs=0.01)
    return np.ptp(history[-200:])


def test_the_adaptive_step_calms_the_swing_round_a_links_capacity():
    assert queue_swing(adaptive=True) < queue_swing(adaptive=False) / 3


def test_a_restart_carries_on_from_the_switches():
    before = Gateway()
    for _ in range(20):
        before.step((0.01, 0), (0.02, 0))
    tables = build_tables(before.network, before.proposal.plan)
    after = Gateway()
    after.step((math.nan, math.nan), installed=plan_of(before.network, tables))
    assert build_tables(after.network, after.proposal.plan, tables) == tables


def test_an_update_moves_no_more_slots_than_it_must():
    gateway, key = Gateway(step=0.1), Key(1, INGRESS)
    gateway.step((0.01, 0), (0.02, 0))
    before = build_tables(gateway.network, gateway.proposal.plan)
    share = gateway.step((0.01, 0), (0.02, 0))[0]
    after = build_tables(gateway.network, gateway.proposal.plan, before)
    slots = zip(before[0].entries[key], after[0].entries[key], strict=True)
    assert sum(old != new for old, new in slots) == round((share - 0.5) * 64) == 3


def test_tags_outlast_a_failure_and_a_mended_link_starts_empty():
    gateway = Gateway()
    whole, qualities = gateway.network, ((0.01, 0), (0.02, 0))
    gateway.step(*qualities)
    gateway.network = whole.with_links_down(["A-P"])
    assert gateway.step(*qualities) == [1]
    assert [route.tag for route in gateway.proposal.plan.routes if route.source == 0] == [2]
    gateway.network = whole
    assert gateway.step(*qualities, wait=0) == [0, 1]


@pytest.mark.parametrize(
    ("rate", "faster_share"), [(0, 1), (80e6, 1), (150e6, 0.66), (300e6, 0.5), (2e9, 0.5)]
)
def test_the_model_fills_the_faster_path_first(rate, faster_share):
    network = two_sites()
    plan = settled(network, demands_of(network, AB=rate))
    assert fractions(plan)[0] == pytest.approx(faster_share, abs=0.01)


def test_the_model_makes_room_for_background_and_honours_caps():
    network = two_sites()
    background = np.zeros(len(network.links))
    background[network.link_index("A-P")] = 60e6
    plan = settled(network, demands_of(network, AB=80e6), background=background)
    assert fractions(plan)[0] == pytest.approx(0.49, abs=0.01)
    plan = settled(network, demands_of(network, AB=190e6), pins=Pins(caps={(0, 1): 50e6}))
    assert fractions(plan)[0] == pytest.approx(1, abs=0.001)


def test_other_pairs_make_room_for_a_pinned_one():
    network = multihomed()
    demands = np.zeros((10, 10))
    demands[0, 1], demands[0, 2] = 5e6, 2e6
    hops = "Chicago-RedChicago", "RedChicago-RedDallas", "RedDallas-Dallas"
    pinned = Route(0, 1, tuple(map(network.link_index, hops)), 1.0, PIN_TAGS[0])
    plan = settled(network, demands, pins=Pins(routes=Routes.of([pinned])))
    assert fractions(plan, 0, 1) == [1]
    assert fractions(plan, 0, 2)[0] == pytest.approx(0.48, abs=0.03)


def test_without_probes_a_step_covers_the_time_that_has_passed():
    network = two_sites()

    def after(seconds):
        observation = Observation(demands_of(network, AB=1e6), 1000.0, interval=seconds)
        return fractions(propose(make_scheme("multihoming"), network, observation).plan)[0]

    assert after(0) == 0.5
    assert after(20) == pytest.approx(0.7, abs=0.04)
    assert after(300) == pytest.approx(1, abs=0.001)


def test_only_controlled_sites_get_routes():
    network = multihomed().with_controlled(["Dallas", "RedChicago"])
    assert set(settled(network, demands_of(network)).routes.sources) == {1}


def test_a_site_that_is_cut_off_is_survived():
    network = two_sites()
    network = network.with_links_down(link.id for link in network.links)
    scheme, demands = make_scheme("multihoming"), demands_of(network, AB=1e6)
    for more in ({}, {"time": 5.0}, {"time": 9.0, "qualities": {(0, 1, 1): PathQuality(0, 0)}}):
        plan = propose(scheme, network, Observation(demands, **more), settle=not more).plan
        assert evaluate(network, plan, demands).unreachable_bps == 1e6


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (network_of("AB BC"), "no sites"),
        (two_sites().with_controlled(["P"]), "none of the network's sites is controlled"),
        (Network(two_sites().nodes[:1], []), "no destination"),
    ],
)
def test_a_network_with_nothing_to_steer_is_refused(network, cause):
    with pytest.raises(InputError, match=cause):
        settled(network, demands_of(network))


def test_the_description_is_json_with_names():
    gateway = Gateway()
    gateway.step((0.013, 0.1), DEAD)
    described = json.loads(json.dumps(gateway.scheme.describe(gateway.network), allow_nan=False))
    up, down, unknown, _ = described["paths"]
    assert (up["provider"], up["delay"], up["loss"], up["fraction"]) == ("P", 0.013, 0.1, 1)
    assert up["virtual_delay"] == pytest.approx(0.01 + 0.375)
    assert (down["state"], down["virtual_delay"], unknown["state"]) == ("down", None, "unknown")


@given(seeds, st.integers(2, 4), st.integers(2, 3))
def test_any_failures_and_measurements_give_a_safe_plan(seed, sites, providers):
    random = np.random.default_rng(seed)
    whole = random_topology(random, sites, providers)
    demands, scheme = random_traffic(random, whole).demands, make_scheme("multihoming", step=0.5)
    keys = [(s, d, t + 1) for s in range(sites) for d in range(sites + 5) for t in range(providers)]
    for time in range(0, 8, 2):
        network = whole.with_links_down(ln.id for ln in whole.links if random.random() < 0.1)
        qualities = {
            key: PathQuality(random.normal(), random.choice([0, 0.2, 0.5, 1, math.nan]))
            for key in keys
        }
        observation = Observation(demands, time, qualities=qualities)
        routes = list(propose(scheme, network, observation).plan.routes)
        dead = [r for r in routes if qualities[r.source, r.destination, r.tag].loss >= 0.5]
        spared = {r[:2] for r in routes if r not in dead}
        assert all(route.fraction == 0 for route in dead if route[:2] in spared)


def test_a_path_that_the_file_says_loses_everything_is_not_used():
    network = two_sites()
    links = [replace(link, loss=1.0) if link.id == "P-B" else link for link in network.links]
    network = Network(network.nodes, links)
    assert fractions(settled(network, demands_of(network, AB=1e6))) == [0, 1]
