import math

import pytest

from benchmarks.faults import run_schedule
from te_core.control.discovery import HostTable, Topology, merging
from te_core.dataplane import reconciler
from te_core.targets.openflow import edge

SEEDS = range(80)


def violations(seeds):
    return (broken for broken, _, _ in map(run_schedule, seeds) if broken)


@pytest.mark.slow
def test_no_fault_schedule_breaks_an_invariant():
    assert list(violations(SEEDS)) == []


@pytest.mark.parametrize("harm", ["loop", "dropped"])
def test_the_simulator_catches_updates_in_no_order(monkeypatch, harm):
    def everything(network, held, changes, doubtful):
        return [state for state, _ in changes]

    monkeypatch.setattr(reconciler, "safe_changes", everything)
    assert any(harm in broken for broken in violations(SEEDS))


def to_port_1(switch, features, host, mtu, real=edge.host_flows):
    return real(switch, features, host._replace(port=1), mtu)


def never_gone(table, now, connected, real=HostTable.due):
    return real(table, now, ())


def no_grace(topology, *facts, real=Topology.joined, **options):
    real(topology, *facts, **options | {"wait": 0})


def three_nodes(declared, switches, real=merging._nodes):
    return real(declared, switches)[:3]


def deaf_on_port_3(topology, source, arrival, *times, real=Topology.heard):
    return arrival.port != 3 and real(topology, source, arrival, *times)


CONTROL = "te_core.control"
#: What is replaced, by what, and the harm that must be reported.
BUGS = {
    "wrong port": ("te_core.targets.openflow.edge.host_flows", to_port_1, "leave at"),
    "hosts stay": (f"{CONTROL}.discovery.HostTable.due", never_gone, "about the hosts"),
    "cables stay": (f"{CONTROL}.discovery.topology._FORGET_AFTER", math.inf, "which is gone"),
    "switches missed": (f"{CONTROL}.discovery.merging._nodes", three_nodes, "has the switches"),
    "cables missed": (f"{CONTROL}.discovery.Topology.heard", deaf_on_port_3, "about the cables"),
    "no grace": (f"{CONTROL}.discovery.Topology.joined", no_grace, "dropped"),
    "hosts not read": ("benchmarks.simulation.discovery.hosts_in", lambda *_: [], "dropped"),
    "plan not adopted": (f"{CONTROL}.decision.can_stay", lambda *_: False, "moved a route"),
    "renumbering": (f"{CONTROL}.discovery.merging._with_detours", lambda ln, *_: ln, "restart"),
    "nothing drains": (
        "te_core.dataplane.reconciler.Reconciler._drained",
        lambda *_: [],
        "left over",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("bug", BUGS)
def test_the_simulator_catches_bugs_of_discovery(monkeypatch, bug):
    target, replacement, harm = BUGS[bug]
    monkeypatch.setattr(target, replacement)
    assert any(harm in broken for broken in violations(SEEDS))
