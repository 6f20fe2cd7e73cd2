"""Helpers for comparing parts of JSON documents."""

import pytest

M = 1e6


def near(value):
    """Equal to `value`, with the numbers in it off by no more than a solver's gap."""
    if isinstance(value, dict):
        return {key: near(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(near, value))
    if isinstance(value, str | bool | None):
        return value
    return pytest.approx(value, rel=0.005, abs=1e-6)


def has(document, **expected):
    found = {key: document[key] for key in expected}
    assert found == near(expected), f"expected {expected}, not {found}"


def one(rows, **wanted):
    (row,) = [row for row in rows if wanted.items() <= row.items()]
    return row
