"""A test with the argument `method` or `hedge` runs once for each way, at any size."""

import pytest

from te_core.solver import hedging, solving

WAYS = {"method": ["whole", "columns"], "hedge": ["scenarios", "margins"]}


def pytest_generate_tests(metafunc):
    for name in WAYS.keys() & metafunc.fixturenames:
        metafunc.parametrize(name, WAYS[name])


@pytest.fixture(autouse=True)
def _one_way_with_no_other_to_fall_back_on(request, monkeypatch):
    chosen = request.node.callspec.params if hasattr(request.node, "callspec") else {}
    if chosen.get("method") == "whole":
        monkeypatch.setattr(solving, "generate", lambda *_: pytest.fail("the program gave no plan"))
    if chosen.get("method") == "columns":
        monkeypatch.setattr(solving, "SMALL", 0)
        monkeypatch.setattr(solving, "solve_whole", lambda *_: None)
    if chosen.get("hedge") == "margins":
        monkeypatch.setattr(hedging, "_DENSE", 0)
