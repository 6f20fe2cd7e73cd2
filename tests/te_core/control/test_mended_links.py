"""Where the MLU does not care, routes go back to shortest paths, and then hold still."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from te_core import Network, Observation, Plan, evaluate
from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.control.intent import Intent
from te_core.dataplane.forwarding import ForwardingState
from te_core.model import Pins
from te_core.model.partition import without_transit
from te_core.model.routing import igp_distances
from tests.strategies import demands_of, network_of, random_demands, random_network, seeds
from tests.te_core.control.driven import Driven

DAMPED = ["optimal", "cte", "auto", "mtr"]
SCHEMES = ["igp", *DAMPED, "tunnels"]
# Two triangles that share C.
BOWTIE = network_of("AB BC AC CD DE CE")
PING = 0.004


def pings(network):
    return PING * (1 - np.eye(len(network.nodes)))


TRAFFIC = {
    "unmeasured": lambda network: None,
    "idle": demands_of,
    "pings": pings,
    "load elsewhere": lambda network: pings(network) + demands_of(network, DE=90),
}


class Steered:
    """A decider, told of changes as the loop tells it."""

    def __init__(self, scheme, network=BOWTIE, demands=None):
        options = {"search_steps": 20} if scheme == "mtr" else {}
        self.intent, self.decider = Intent(network, scheme, options), Decider()
        self.demands = self.state = None
        self.decide(None)
        if demands is not None:
            self.measure(demands, 3)

    def decide(self, observation, forced=False):
        new = self.decider.decide(self.intent, observation, Policy(), forced).forwarding
        self.state = new or self.state
        return new is not None

    def measure(self, demands, times=1):
        """How many of these measurements change the plan."""
        self.demands = demands
        return sum(self.decide(Observation(demands, interval=5.0)) for _ in range(times))

    def change(self, network):
        self.intent = replace(self.intent, network=network)
        return self.decide(None if self.demands is None else Observation(self.demands), True)

    def recable(self, network):
        """The new links come last, so that the tables keep their meaning."""
        self.state, self.demands = self.decider.adopt(network, self.state.tables), None
        self.change(network)

    def restart(self):
        self.decider = Decider()
        self.decider.adopt(self.intent.network, self.state.tables)
        return self.decide(None)

    def longer(self):
        """The pairs of which some traffic takes a longer path than it must."""
        network, found = self.intent.network, set()
        for source, destination in np.argwhere(pings(network)):
            pair = network.names[source] + network.names[destination]
            loads = evaluate(network, self.state.plan, demands_of(network, **{pair: 1})).loads
            if loads @ network.weights > igp_distances(network)[destination, source] + 1e-9:
                found.add(pair)
        return found

    def mlu(self):
        return evaluate(self.intent.network, self.state.plan, self.demands).mlu


def cut(network, cable):
    return network.with_links_down([f"{cable[0]}-{cable[1]}", f"{cable[1]}-{cable[0]}"])


def test_the_loop_uses_a_mended_link_of_an_idle_triangle_at_once():
    driven = Driven()
    driven.demands = np.zeros((3, 3))
    for now, down in enumerate([(), ("A-C", "C-A"), ()]):
        driven.cut(*down)
        driven.turn(now)
        driven.update(now)
        shortest = Plan.igp(driven.loop.network).splits
        assert np.array_equal(driven.loop.forwarding.plan.splits, shortest)


@pytest.mark.parametrize("traffic", TRAFFIC)
@pytest.mark.parametrize("trouble", ["cut", "no transit", "no cable"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_routes_return_in_the_turn_that_the_network_does(scheme, trouble, traffic):
    whole = network_of("AB BC CD DE CE AC")
    if trouble == "no transit":
        whole = network_of("AB:2 BC:2 CD DE CE AF FC")
    damaged = {
        "cut": lambda: cut(whole, "AC"),
        "no transit": lambda: without_transit(whole, [whole.node_index("F")]),
        "no cable": lambda: Network(whole.nodes, whole.links[:-2]),
    }[trouble]()
    demands = TRAFFIC[traffic](whole)
    if trouble == "no cable":
        steered = Steered(scheme, damaged, demands)
        steered.recable(whole)
        if scheme == "mtr" and traffic == "load elsewhere":
            # New cables bring new topologies, so the same ratios mean other paths.
            assert steered.longer() <= {"DE"}
            steered.measure(demands)
    else:
        steered = Steered(scheme, whole, demands)
        steered.change(damaged)
        steered.change(whole)
    needed = {"DE"} if traffic == "load elsewhere" and scheme in DAMPED else set()
    assert steered.longer() == needed
    if demands is not None:
        assert steered.measure(demands, 8) == 0
        assert steered.mlu() == pytest.approx(0.45 if needed else demands.max() / 100, abs=0.01)


@pytest.mark.parametrize("scheme", DAMPED)
def test_an_idle_source_returns_while_another_needs_its_split_to_the_same_destination(scheme):
    steered = Steered(scheme, BOWTIE, demands_of(BOWTIE, DC=90))
    steered.change(cut(BOWTIE, "AC"))
    steered.change(BOWTIE)
    assert steered.longer() == {"DC"}


@pytest.mark.parametrize("scheme", ["optimal", "cte"])
def test_a_mended_link_gets_its_equal_cost_share_back(scheme):
    square = network_of("AB BD AC CD")
    steered = Steered(scheme, square)
    steered.change(cut(square, "AB"))
    steered.change(square)
    assert np.array_equal(steered.state.plan.splits, Plan.igp(square).splits)


def test_an_idle_tunnel_returns_to_a_mended_link_that_is_narrower_than_its_detour():
    plain = network_of("AB BC AC")
    thin = [replace(link, capacity=10.0) for link in plain.links[4:]]
    network = Network(plain.nodes, [*plain.links[:4], *thin])
    steered = Steered("tunnels", network, demands_of(network))
    steered.change(cut(network, "AC"))
    steered.change(network)
    assert steered.longer() == set()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_link_that_was_mended_while_no_controller_ran_is_used_again(scheme):
    steered = Steered(scheme, cut(BOWTIE, "AC"))
    steered.intent = replace(steered.intent, network=BOWTIE)
    steered.restart()
    steered.measure(pings(BOWTIE), 4)
    assert steered.longer() == set()


@pytest.mark.parametrize("rest", ["idle", "pings", "load elsewhere"])
@pytest.mark.parametrize("scheme", [*DAMPED, "tunnels"])
def test_a_detour_ends_after_its_traffic(scheme, rest):
    rest = TRAFFIC[rest](BOWTIE)
    network = network_of("AB BC AC CD DE CE AF")
    rest = np.pad(rest, (0, 1))
    steered = Steered(scheme, network, rest + demands_of(network, AC=45, FC=45))
    assert steered.longer() & {"AC", "FC"}
    assert steered.measure(rest, 4) == 1
    assert steered.longer() == ({"DE"} if rest.max() > 1 and scheme in DAMPED else set())
    assert steered.measure(rest, 10) == 0


def test_the_agents_of_mtr_learn_that_their_detour_has_ended():
    steered = Steered("mtr", BOWTIE, demands_of(BOWTIE, AC=90))
    steered.measure(demands_of(BOWTIE), 3)
    steered.intent = replace(steered.intent, frozen=True)
    # A frozen plan is not shortened, so this one is the agents' own.
    steered.change(BOWTIE)
    assert steered.longer() == set()


@pytest.mark.parametrize("scheme", DAMPED)
def test_a_saturating_transfer_stays_split_through_stalls_and_other_changes(scheme):
    steered = Steered(scheme, BOWTIE, demands_of(BOWTIE, AC=100))
    for rate in [200, 190, 0, 200, 100, 100, 100, 100, 0, 0, 200]:
        assert steered.measure(demands_of(BOWTIE, AC=rate)) == 0
    steered.measure(demands_of(BOWTIE, AC=200))
    for network in cut(BOWTIE, "CE"), BOWTIE:
        steered.change(network)
        assert steered.longer() == {"AC"}
    steered.recable(network_of("AB BC AC CD DE CE BD:5"))
    if scheme == "mtr":
        steered.measure(demands_of(BOWTIE, AC=200))
    assert steered.longer() == {"AC"}


@pytest.mark.parametrize("scheme", DAMPED)
def test_an_overload_elsewhere_does_not_make_a_full_link_look_roomy(scheme):
    network = network_of("AB BC AC CD")
    steered = Steered(scheme, network, demands_of(network, AC=200))
    assert steered.measure(demands_of(network, AC=200, CD=600), 10) == 0


@pytest.mark.parametrize("scheme", DAMPED)
def test_traffic_that_keeps_coming_back_keeps_its_detour(scheme):
    steered, busy, idle = Steered(scheme), demands_of(BOWTIE, AC=90), demands_of(BOWTIE)
    changes = [steered.measure(busy, 2) + steered.measure(idle, 5) for _ in range(5)]
    assert changes == [2, 1, 0, 0, 0]
    assert steered.measure(idle, 7) == 1
    assert steered.longer() == set()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_freeze_holds_through_a_mend_and_routes_return_when_it_ends(scheme):
    steered = Steered(scheme, BOWTIE, demands_of(BOWTIE))
    steered.change(cut(BOWTIE, "AC"))
    steered.intent = replace(steered.intent, frozen=True)
    assert not steered.change(BOWTIE)
    assert steered.measure(pings(BOWTIE), 5) == 0
    steered.intent = replace(steered.intent, frozen=False)
    steered.change(BOWTIE)
    assert steered.longer() == set()


def test_a_pinned_detour_stays():
    steered = Steered("optimal")
    a, c = BOWTIE.node_index("A"), BOWTIE.node_index("C")
    pins = Pins({(c, a): {BOWTIE.link_index("C-B"): 1.0}, (a, c): {BOWTIE.link_index("A-B"): 1.0}})
    steered.intent = replace(steered.intent, pins=pins)
    steered.change(BOWTIE)
    assert steered.measure(pings(BOWTIE), 5) == 0
    assert {"AC", "CA"} <= steered.longer()


@pytest.mark.parametrize("scheme", DAMPED)
def test_a_restart_keeps_the_detours_that_it_finds_until_it_has_measured(scheme):
    steered = Steered(scheme, BOWTIE, demands_of(BOWTIE, AC=90))
    assert not steered.restart()
    steered.demands = None
    steered.change(cut(BOWTIE, "DE"))
    assert steered.longer() == {"AC"}


def test_a_compiler_gets_shortest_paths_once_the_traffic_has_ended():
    decider, intent = Decider(), Intent(BOWTIE, "cte")
    policy = Policy(compiler=lambda _, plan: ForwardingState(plan, [], plan.splits.tolist()))
    series = [demands_of(BOWTIE, AC=90), *[demands_of(BOWTIE)] * 3]
    states = [decider.decide(intent, Observation(m, interval=5), policy).forwarding for m in series]
    assert [state is not None for state in states] == [True, False, False, True]
    assert np.array_equal(states[-1].plan.splits, Plan.igp(BOWTIE).splits)


@pytest.mark.slow
@settings(max_examples=25, deadline=None, derandomize=True)
@given(seeds, st.integers(3, 7), st.sampled_from(DAMPED))
def test_any_network_holds_still_after_a_mend_and_is_shortest_once_idle(seed, size, scheme):
    random = np.random.default_rng(seed)
    network = random_network(seed, size, all_controlled=scheme == "optimal" or seed % 2)
    demands = random_demands(seed, size)
    demands *= 0.8 / (evaluate(network, Plan.igp(network), demands).mlu or 1)
    steered = Steered(scheme, network, demands)
    cable = network.cables[random.integers(len(network.cables))]
    steered.change(network.with_links_down(network.links[link].id for link in cable))
    steered.change(network)
    steered.measure(demands, 2)
    for restarted in False, True:
        assert not (restarted and steered.restart())
        noisy = (demands * random.uniform(0.995, 1.005, demands.shape) for _ in range(6))
        assert sum(map(steered.measure, noisy)) == 0
    steered.measure(0 * demands, 12)
    idle = evaluate(network, steered.state.plan, 1 - np.eye(size)).loads
    shortest = evaluate(network, Plan.igp(network), 1 - np.eye(size)).loads
    assert idle @ network.weights == pytest.approx(shortest @ network.weights)
