import pytest

from benchmarks.faults import run_schedule
from te_core.dataplane import reconciler

SEEDS = range(200)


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
