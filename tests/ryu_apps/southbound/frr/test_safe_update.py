"""Every state that routers pass through, judged by a model of FRR that knows no ordering."""

import random

from hypothesis import given, settings, strategies as st

from ryu_apps.southbound.frr.config import commands, parse, router_rule, rules_of, with_rules
from te_core.dataplane.reconciler import Reconciler
from te_core.targets.pbr.rules import ordered
from te_core.targets.pbr.updates import rules_for_table, tables_of, update_steps
from tests.routers import ModelNetwork, random_rules, rule
from tests.strategies import network_of, networks, seeds


def typing(model, node, rules, chance=None):
    """Bring one router to `rules`, pausing at every state. `chance` shuffles the modifications."""
    name = model.network.names[node]
    router, entry = model.routers[name], model.inventory.routers[name]
    held = parse(router.running_config())
    own = [router_rule(model.network, entry, each) for each in rules if each.node == node]
    changes = commands(held, with_rules(held, own, entry.interfaces))
    if chance:
        chance.shuffle(changes)
    for lines in changes:
        for line in lines:
            yield from router.configure(line)


def holding_now(model, rules):
    for node in range(len(model.routers)):
        list(typing(model, node, rules))
    return model


def held_rules(model):
    entries = model.inventory.routers
    return ordered(
        each
        for name, router in model.routers.items()
        for each in rules_of(model.network, name, entries[name], parse(router.running_config()))
    )


@given(networks(6), st.lists(seeds, min_size=3, max_size=3), seeds)
def test_no_state_loops_whatever_the_order_and_however_plans_interrupt(network, plans, seed):
    chance = random.Random(seed)
    old, *targets = (random_rules(network, plan) for plan in plans)
    model, reconciler = holding_now(ModelNetwork(network), old), Reconciler(network)
    for node, table in enumerate(tables_of(network, old)):
        reconciler.found(node, table)
    busy = {}
    for target, patience in zip(targets, (chance.randrange(40), 10_000), strict=True):
        reconciler.aim(network, tables_of(network, target))
        for node in range(len(network.nodes)):
            reconciler.touch(node)
        for _ in range(patience):
            for node, table in reconciler.step(0.0).items():
                busy[node] = typing(
                    model, node, rules_for_table(network, node, table, target), chance
                )
            if not busy:
                break
            node = chance.choice(sorted(busy))
            if next(busy[node], "done") == "done":
                del busy[node]
                reconciler.written(node, 0.0)
            assert model.loop() is None
    assert reconciler.synced
    assert held_rules(model) == ordered(targets[-1])


@settings(max_examples=10)
@given(networks(6), seeds, seeds)
def test_rules_can_be_withdrawn_in_any_order(network, plan, seed):
    chance, model = random.Random(seed), ModelNetwork(network)
    holding_now(model, random_rules(network, plan))
    for node in chance.sample(range(len(network.nodes)), len(network.nodes)):
        for _ in typing(model, node, [], chance):
            assert model.loop() is None
    assert not any(r.statics or r.maps or r.policies for r in model.routers.values())


def test_a_loop_through_three_routers_that_the_papers_update_allows_is_avoided():
    network = network_of("AB BC CA AX BX CX")
    to_x = network.nodes[3].prefixes[0]
    ab, bc, ca = (rule(network, link, to_x) for link in ("A-B", "B-C", "C-A"))
    # No link is used both ways, so the paper would let C go first.
    careless = holding_now(ModelNetwork(network), [ab, bc])
    list(typing(careless, ca.node, [ca]))
    assert careless.loop() is not None
    assert list(update_steps(network, [ab, bc], [bc, ca])) == [{ab.node: []}, {ca.node: [ca]}]


@given(networks(8), seeds, seeds)
def test_steps_end_at_the_new_rules_and_leave_common_ones_alone(network, one, other):
    old, new = random_rules(network, one), random_rules(network, other)
    held = set(old)
    for step in update_steps(network, old, new):
        held = {r for r in held if r.node not in step}.union(*step.values())
        assert held >= set(old) & set(new)
    assert held == set(new)
