"""Measurements behind docs/results.md. `scripts/bench NAME` runs one."""
