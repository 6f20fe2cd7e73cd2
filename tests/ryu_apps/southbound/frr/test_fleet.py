"""The driver's decisions, on model routers and with the real reconciler."""

from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

from ryu_apps.control import DeviceError
from ryu_apps.platform.events import Events
from ryu_apps.southbound.frr.fleet import Fleet
from ryu_apps.southbound.frr.settings import FrrSettings
from te_core import Link, Network, Plan
from te_core.control import Configured, Intent
from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.dataplane.reconciler import Reconciler
from te_core.targets.pbr.traffic import Flow
from te_core.targets.pbr.updates import tables_of
from tests.routers import F1, F2, ModelNetwork, example, paper_rules, rule
from tests.strategies import network_of


class Harness:
    """Stands in for the loop, and does the updater's work one device at a time."""

    def __init__(self, model, **settings):
        self.model, self.network, self.events = model, model.network, Events()
        configured = Configured(self.network, SimpleNamespace(min_gain=0.03), {})
        loop = SimpleNamespace(interval=1.0, wake=lambda: None, replan=lambda cause, forced: None)
        settings = FrrSettings(routers="unused", **settings)
        with patch("ryu_apps.southbound.frr.fleet.load_inventory", return_value=model.inventory):
            self.fleet = Fleet(settings, configured, loop, self, self.rewrite, self.events)
        self.reconciler = Reconciler(self.network, unmanaged=self.fleet.unmanaged())
        self.fleet.poll()

    def attach(self, node, device):
        self.reconciler.found(node, device.read())

    def rewrite(self):
        for node in self.fleet.devices:
            self.reconciler.touch(node)

    def install(self, rules):
        self.fleet.adopt(tuple(rules))
        self.rewrite()
        self.reconciler.aim(self.fleet.view.network, tables_of(self.fleet.view.network, rules))
        self.settle()

    def settle(self):
        while writes := self.reconciler.step(0.0):
            for node, table in writes.items():
                self.fleet.devices[node].write(table)
                self.reconciler.written(node, 0.0)

    def ospf_has(self, network):
        self.model.network = network
        self.fleet.poll()
        self.settle()

    @property
    def held(self):
        return tuple(self.fleet.in_force())


@pytest.fixture
def steering(monkeypatch):
    network, _ = example()
    harness = Harness(ModelNetwork(network).stand_in(monkeypatch))
    harness.install(paper_rules(network))
    assert harness.held == paper_rules(network)
    return harness


def test_a_restart_keeps_the_rules_that_it_finds(steering):
    for router in steering.model.routers.values():
        router.sent.clear()
    again = Harness(steering.model)
    decider, held = Decider(), [again.reconciler.held(node) for node in range(6)]
    forwarding = decider.adopt(again.fleet.network, held)
    policy = Policy(compiler=again.fleet.compiler(None))
    assert decider.decide(Intent(again.fleet.network, "cte"), None, policy).forwarding is None
    again.reconciler.aim(again.network, forwarding.tables)
    again.settle()
    assert again.held == paper_rules(again.network)
    assert not any(router.sent for router in steering.model.routers.values())


def test_a_rule_that_a_failure_makes_loop_goes_before_any_new_plan(steering):
    network = steering.network
    steering.ospf_has(network.with_links_down(["E-F"]))
    assert {network.links[i].id for i in steering.fleet.down_links()} == {"E-F", "F-E"}
    assert steering.held == paper_rules(network)[:1]


def test_a_changed_cost_counts_like_a_failure(steering):
    network = steering.network
    links = [replace(link, weight=9) if link.id == "B-C" else link for link in network.links]
    steering.ospf_has(Network(network.nodes, links))
    assert steering.held == paper_rules(network)[1:]


def test_a_link_that_the_file_lacks_withdraws_everything(steering):
    network = steering.network
    steering.ospf_has(
        Network(network.nodes, [*network.links, Link("B", "E", 1), Link("E", "B", 1)])
    )
    assert steering.held == ()
    assert "import the network again" in steering.events.recent[-1].message


def test_a_prefix_that_moves_is_left_to_ospf(steering):
    nodes = list(steering.network.nodes)
    nodes[5] = replace(nodes[5], prefixes=tuple(p for p in nodes[5].prefixes if p != F2))
    nodes[4] = replace(nodes[4], prefixes=(F2,))
    steering.ospf_has(Network(nodes, steering.network.links))
    assert steering.held == paper_rules(steering.network)[1:]


def test_a_prefix_with_an_operators_route_is_left_alone(steering):
    steering.model.routers["D"].type("ip route 10.6.2.128/25 198.19.0.5 r4-eth2")
    assert not steering.fleet.devices[3].intact()
    assert steering.fleet.target() == list(paper_rules(steering.network)[1:])


@pytest.mark.parametrize("cause", ["router ospf: redistribute static", "staticd is not running"])
def test_a_router_that_cannot_take_static_routes_is_left_to_ospf(steering, cause):
    fleet, router = steering.fleet, steering.model.routers["A"]
    if "staticd" in cause:
        router.daemons = "zebra ospfd pbrd"
    else:
        plain = router.running_config
        router.running_config = lambda: plain().replace("ospf\n", "ospf\n redistribute static\n")
    assert not fleet.devices[0].intact()
    for _ in range(2):
        steering.ospf_has(steering.network)
    assert steering.held == paper_rules(steering.network)[1:]
    assert [node.name for node in fleet.network.nodes if node.controlled] == ["D"]
    (event,) = steering.events.recent
    assert event.message.startswith("A gets no rules") and cause in event.message


def test_a_write_under_way_does_not_turn_traffic_into_background(steering):
    network, fleet = steering.network, steering.fleet
    loads = np.zeros(len(network.links))
    loads[[network.link_index("D-F"), network.link_index("C-F")]] = 50e6, 20e6
    fleet.collector.measure = lambda *_: ([Flow(3, None, F1, 50e6)], loads, 1.0)
    fleet.devices[3].pending = [rule(network, "D-E", F1)]
    seen = fleet.measure(None, loads)
    assert (seen.demands.sum(), seen.background.sum()) == (50e6, 20e6)


def test_withdrawing_and_resuming(steering):
    steering.fleet.set_withdrawn(True)
    steering.settle()
    assert steering.held == ()
    steering.fleet.set_withdrawn(False)
    steering.settle()
    assert steering.held == paper_rules(steering.network)


def test_a_silent_routers_rules_are_planned_round(steering):
    network, fleet = steering.network, steering.fleet
    steering.model.routers["A"].answering = False
    with pytest.raises(DeviceError):
        fleet.devices[0].intact()
    fleet.poll()
    assert fleet.problem is None
    assert [node.name for node in fleet.network.nodes if node.controlled] == ["D"]
    forwarding = fleet.compiler(None)(fleet.network, Plan.igp(network))
    assert forwarding.payload == paper_rules(network)[:1]


def test_the_operator_hears_once_of_a_looping_rule_that_cannot_be_reached(steering):
    steering.model.routers["D"].answering = False
    with pytest.raises(DeviceError):
        steering.fleet.devices[3].intact()
    steering.model.network = steering.network.with_links_down(["E-F"])
    for _ in range(2):
        steering.fleet.poll()
    assert [event.kind for event in steering.events.recent] == ["unsafe-rule"]


def test_a_plan_for_a_drained_network_gives_no_rules(steering):
    drained = steering.fleet.network.with_links_down(["D-F"])
    assert steering.fleet.compiler(None)(drained, Plan.igp(drained)).payload == ()


def test_a_dry_run_tells_each_command_once_and_sends_none(monkeypatch):
    network, _ = example()
    harness = Harness(ModelNetwork(network).stand_in(monkeypatch), dry_run=True)
    for _ in range(2):
        harness.install(paper_rules(network))
    told = [event.message for event in harness.events.recent if event.kind == "dry-run"]
    assert told[0] == "A: ip route 10.6.2.0/24 198.19.0.2 r1-eth2 tag 60782 105"
    assert len(told) == 2
    assert not any(router.sent for router in harness.model.routers.values())


def test_a_new_rule_waits_even_if_the_reconcilers_idea_of_ospf_is_stale(monkeypatch):
    network = network_of("AB BC CA:2 AX BX CX")
    harness, to_x = (
        Harness(ModelNetwork(network).stand_in(monkeypatch)),
        network.nodes[3].prefixes[0],
    )
    harness.install([rule(network, "C-A", to_x)])
    # A now goes by B, so B must not turn to C while C still turns to A.
    harness.model.network = network.with_links_down(["A-X", "X-A"])
    harness.fleet.poll()
    new = [rule(network, "B-C", to_x)]
    harness.fleet.adopt(tuple(new))
    with pytest.raises(DeviceError, match="waits for an old one"):
        harness.fleet.devices[1].write(tables_of(harness.fleet.view.network, new)[1])
    assert harness.model.loop() is None
