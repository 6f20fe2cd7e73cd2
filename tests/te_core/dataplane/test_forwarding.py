from collections import Counter

import numpy as np
import pytest
from hypothesis import given, strategies as st

from te_core import Plan, evaluate, verify
from te_core.dataplane.detours import detours
from te_core.dataplane.forwarding import build_tables, plan_of
from te_core.dataplane.slots import assign_slots, every_slot, slot_counts
from te_core.dataplane.tables import SLOTS, Hop, Key
from tests.strategies import demands_of, network_of, networks, scenarios, seeds
from tests.te_core.dataplane.plans import random_plan

shares = st.lists(st.floats(0.01, 1), min_size=1, max_size=4)


@given(shares, shares, seeds)
def test_reweighting_moves_no_bystander(before, after, seed):
    old, new = (slot_counts({Hop(i): s for i, s in enumerate(each)}) for each in (before, after))
    first = assign_slots(old, None, seed)
    second = every_slot(assign_slots(new, first, seed))
    assert Counter(second) == new
    moved = sum(a != b for a, b in zip(every_slot(first), second, strict=True))
    assert moved == (Counter(new) - Counter(old)).total()


@given(scenarios(), seeds, st.booleans())
def test_tables_give_back_their_plan_and_building_them_again_changes_nothing(case, seed, routes):
    network, demands = case
    plan = random_plan(network, seed, routes)
    tables = build_tables(network, plan)
    recovered = plan_of(network, tables)
    verify(network, recovered)
    assert abs(recovered.splits - plan.splits).max() < 1 / SLOTS
    rounded = Plan(recovered.splits, plan.routes)
    expected = evaluate(network, rounded, demands).loads
    assert evaluate(network, recovered, demands).loads == pytest.approx(expected)
    assert build_tables(network, rounded, tables) == tables


def test_splits_in_a_row_stay_accurate_when_switches_hash_alike():
    # A splits between B and C, and B splits again between D and E.
    network = network_of("AB AC:2 BD BE DF EF CF")
    demands = demands_of(network, AF=1.0)
    tables = build_tables(network, Plan.igp(network), shared_hash=True, demands=demands)
    at_a, at_b = (tables[node].entries[Key(5)] for node in (0, 1))
    arriving = [slot for slot in range(SLOTS) if network.heads[at_a[slot].link] == 1]
    assert sorted(Counter(at_b[slot] for slot in arriving).values()) == [16, 16]


@given(networks())
def test_every_link_but_a_bridge_has_a_detour_to_its_far_end(network):
    found = detours(network)
    for index, link in enumerate(network.links):
        without = network.with_links_down([link.id])
        demands = np.zeros((len(network.nodes),) * 2)
        demands[network.tails[index], network.heads[index]] = 1
        bridge = evaluate(without, Plan.igp(without), demands).unreachable_bps > 0
        assert (index not in found) == bridge
        if not bridge:
            path = list(found[index])
            assert index not in path
            stops = [network.tails[index], *network.heads[path]]
            assert stops == [*network.tails[path], network.heads[index]]
