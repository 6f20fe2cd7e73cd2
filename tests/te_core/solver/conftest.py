"""A test with the argument `method` or `hedge` runs once for each variant, at any size."""

import pytest

from te_core.solver import hedging, solving

VARIANTS = {"method": ["full_lp", "columns"], "hedge": ["scenarios", "margins"]}


def pytest_generate_tests(metafunc):
    for name in VARIANTS.keys() & metafunc.fixturenames:
        metafunc.parametrize(name, VARIANTS[name])


@pytest.fixture(autouse=True)
def _force_variant_without_fallback(request, monkeypatch):
    chosen = request.node.callspec.params if hasattr(request.node, "callspec") else {}
    if chosen.get("method") == "full_lp":
        monkeypatch.setattr(solving, "generate", lambda *_: pytest.fail("the program gave no plan"))
    if chosen.get("method") == "columns":
        monkeypatch.setattr(solving, "SMALL", 0)
        monkeypatch.setattr(solving, "solve_full_lp", lambda *_: None)
    if chosen.get("hedge") == "margins":
        monkeypatch.setattr(hedging, "_DENSE", 0)
