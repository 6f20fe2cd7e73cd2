from itertools import pairwise, product

import numpy as np
from hypothesis import given

from te_core import Observation, Plan, Route, evaluate
from te_core.control import Intent
from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.dataplane.forwarding import build_tables, plan_of
from te_core.dataplane.staging import TOLERANCE, stage
from te_core.dataplane.tables import DETOUR_TAGS, Hop, Key, Table
from tests.strategies import demands_of, network_of, scenarios, seeds
from tests.te_core.dataplane.plans import random_plan


def mlu(network, tables, demands):
    return evaluate(network, plan_of(network, tables), demands).mlu


def worst_mixture(network, old, new, demands):
    """By brute force, one destination at a time, since their loads add up."""
    worst = np.zeros(len(network.links))
    for destination in range(len(network.nodes)):
        own = demands * (np.arange(len(demands)) == destination)
        changes = [
            (node, key)
            for node, table in enumerate(new)
            for key, entry in table.entries.items()
            if key.destination == destination
            and key.tag not in DETOUR_TAGS
            and old[node].entries.get(key) != entry
        ]
        most = np.zeros_like(worst)
        for choice in product([False, True], repeat=len(changes)):
            entries = [dict(table.entries) for table in old]
            for (node, key), made in zip(changes, choice, strict=True):
                if made:
                    entries[node][key] = new[node].entries[key]
            plan = plan_of(network, [Table(each) for each in entries])
            most = np.maximum(most, evaluate(network, plan, own).utilisation)
        worst += most
    return worst.max()


def staged(network, old, new, demands):
    limit = max(mlu(network, old, demands), mlu(network, new, demands))
    via, found = stage(network, old, new, demands, None, limit)
    return [old, *via, new], found, limit + TOLERANCE + 1e-9


@given(scenarios(max_nodes=5), seeds)
def test_no_mixture_within_a_stage_passes_the_worse_end_state(case, seed):
    network, demands = case
    old = build_tables(network, random_plan(network, seed))
    new = build_tables(network, random_plan(network, seed + 1), old)
    stages, found, limit = staged(network, old, new, demands)
    assert found or len(stages) == 2
    for before, after in pairwise(stages if found else []):
        assert worst_mixture(network, before, after, demands) <= limit


def test_traffic_leaves_a_link_before_other_traffic_moves_on_to_it():
    network = network_of("AM BM MZ AN NZ BO OZ")

    def through(a_via, b_via):
        routes = [
            Route(
                network.node_index(source),
                network.node_index("Z"),
                (network.link_index(f"{source}-{via}"), network.link_index(f"{via}-Z")),
                tag=ord(via) + 100 * (source == "B"),
            )
            for source, via in (("A", a_via), ("B", b_via))
        ]
        return build_tables(network, Plan.from_routes(network, routes))

    demands = demands_of(network, AZ=80, BZ=80)
    stages, found, _ = staged(network, through("M", "O"), through("N", "M"), demands)
    assert found
    assert [mlu(network, tables, demands) for tables in stages] == [0.8, 0.8, 0.8]
    assert worst_mixture(network, *stages[1:], demands) == 0.8


def swap(other_load):
    """Two flows of 60 trade places on parallel links. A third link sets the MLU."""
    network = network_of("AB AB BC BD EF")
    demands = demands_of(network, AC=60, AD=60, EF=other_load)
    tables = None
    for order in ([0, 2], [2, 0]):
        splits = Plan.igp(network).splits.copy()
        splits[2, order], splits[3, order] = (1, 0), (0, 1)
        before, tables = tables, build_tables(network, Plan(splits), tables)
    return network, demands, *staged(network, before, tables, demands)


def test_a_swap_is_made_in_parts_when_there_is_some_room():
    network, demands, stages, found, limit = swap(other_load=80)
    assert found
    assert worst_mixture(network, stages[0], stages[-1], demands) == 1.2
    assert all(worst_mixture(network, *pair, demands) <= limit for pair in pairwise(stages))


def test_a_swap_with_no_room_is_reported():
    _, _, stages, found, _ = swap(other_load=0)
    assert (len(stages), found) == (2, False)


def test_a_drain_is_staged_and_the_repair_of_a_failure_is_not():
    # Losing A-M moves A on to N-Z, which B has to leave first.
    network = network_of("AM MZ AN:2 NZ BN BO:2 OZ")
    damaged = network.with_links_down(["A-M", "M-A"])
    seen = Observation(demands_of(network, AZ=80, BZ=80))
    stages = []
    for physical in (network, damaged):
        decider = Decider()
        decider.decide(Intent(network, "igp"), seen, Policy())
        decision = decider.decide(Intent(damaged, "optimal"), seen, Policy(physical=physical))
        stages.append(len(decision.via))
    assert stages == [1, 0]


def test_old_tables_with_a_gap_are_not_staged_through_a_cycle():
    network = network_of("AB BC AC")
    a_to_b, b_to_a = network.link_index("A-B"), network.link_index("B-A")
    old, new = (build_tables(network, Plan.igp(network)) for _ in range(2))
    old[0] = Table({**old[0].entries, Key(2): (Hop(a_to_b),)})
    old[1] = Table()
    new[1] = Table({**new[1].entries, Key(2): (Hop(b_to_a),)})
    assert stage(network, old, new, demands_of(network, AC=50), None, 0.5) == ([], False)
