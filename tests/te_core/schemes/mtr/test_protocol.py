import random
from collections import defaultdict, deque

import numpy as np
import pytest
from hypothesis import given, strategies as st

from te_core import Observation, evaluate, make_scheme, propose
from te_core.schemes.mtr import scheme as mtr
from te_core.schemes.mtr.rounds import Round
from tests.strategies import random_demands, random_network, scenarios, seeds

OVERLAYS = ["mesh", "ring", "star"]
NETWORK, DEMANDS = random_network(3, 8), random_demands(3, 8)


def run(network=NETWORK, demands=DEMANDS, loss=None, **settings):
    scheme = make_scheme("mtr", search_steps=0, **settings)
    scheme.loss = loss
    return scheme, propose(scheme, network, Observation(demands))


def moves(scheme):
    return [change[2:7] for change in scheme.latest.changes]


@given(scenarios())
def test_overlays_agree_and_every_agent_knows_the_true_loads(scenario):
    outcomes = [run(*scenario, overlay=overlay, iterations=6) for overlay in OVERLAYS]
    for scheme, proposal in outcomes:
        assert scheme.latest.complete
        assert moves(scheme) == moves(outcomes[0][0])
        truth = evaluate(scenario[0], proposal.plan, scenario[1]).utilisation
        assert np.allclose([agent.view[:-1] for agent in scheme.agents.values()], truth)


@pytest.mark.parametrize(
    ("overlay", "adjacent", "contributions"),
    [
        ("mesh", lambda a, b: a != b, 8 * 7),
        ("ring", lambda a, b: (a - b) % 8 in (1, 7), 2 * 7),
        ("star", lambda a, b: (a == 0) != (b == 0), 2 * 7),
    ],
)
def test_messages_keep_to_the_overlay_and_are_counted(overlay, adjacent, contributions):
    hops = []
    scheme, _ = run(loss=lambda a, b, _: hops.append((a, b)), overlay=overlay, iterations=3)
    counts = scheme.latest.messages
    assert counts.total() == len(hops)
    assert (counts["contribution"], counts["change"]) == (contributions, 3 * 7)
    for _ in range(8):
        scheme.step(NETWORK, Observation(DEMANDS))
    assert all(adjacent(*hop) for hop in hops)


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_whichever_message_is_lost_the_round_only_stops_early(overlay):
    network, demands = random_network(2, 5), random_demands(2, 5)
    whole, _ = run(network, demands, overlay=overlay, iterations=3)
    assert len(moves(whole)) == 3
    for dropped in range(whole.latest.messages.total()):
        counter = iter(range(10_000))
        scheme, proposal = run(
            network,
            demands,
            lambda *_, dropped=dropped, counter=counter: next(counter) == dropped,
            overlay=overlay,
            iterations=3,
        )
        assert [notice.kind for notice in proposal.notices] == ["round-cut-short"]
        assert moves(scheme) == moves(whole)[: len(moves(scheme))]
        scheme.step(network, Observation(demands))
        assert scheme.latest.complete


@pytest.mark.parametrize("overlay", OVERLAYS)
@pytest.mark.parametrize("silent", [0, 5])
def test_a_silent_agent_leaves_the_ratios_alone(overlay, silent):
    scheme, proposal = run(loss=lambda sender, *_: sender == silent, overlay=overlay)
    assert not scheme.latest.complete
    assert (proposal.plan.routes.fractions == (proposal.plan.routes.tags == 1)).all()


@given(seeds, st.sampled_from(OVERLAYS))
def test_delays_and_duplicates_change_nothing(seed, overlay):
    chance = random.Random(seed)

    def reordering_exchange(agents, initial, loss):
        channels = defaultdict(deque)

        def send(sender, outgoing):
            for message, receivers in outgoing:
                for receiver in receivers:
                    channels[sender, receiver].extend([message] * chance.choice([1, 1, 2]))

        for sender, outgoing in initial.items():
            send(sender, outgoing)
        while busy := [ends for ends, queue in channels.items() if queue]:
            sender, receiver = chance.choice(busy)
            send(receiver, agents[receiver].receive(sender, channels[sender, receiver].popleft()))
        return Round(complete=all(agent.finished for agent in agents.values()))

    _, orderly = run(overlay=overlay, iterations=4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mtr, "exchange", reordering_exchange)
        scheme, reordered = run(overlay=overlay, iterations=4)
    assert scheme.latest.complete
    assert np.allclose(reordered.plan.routes.fractions, orderly.plan.routes.fractions)


def test_an_agent_holds_its_own_row_only():
    scheme, _ = run(loss=lambda *_: True)
    for node, agent in scheme.agents.items():
        assert agent.view.size == 0
        assert (agent.demand_table.volumes == DEMANDS[node]).all()
        assert agent.demand_table.volumes.base is None
        assert set(agent.link_table.capacities) == set(agent.link_table.paths.ravel()) - {-1}
