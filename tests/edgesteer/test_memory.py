import os
import re
import subprocess
import sys

import numpy as np
import pytest

from edgesteer import memory
from edgesteer.commands import plan
from tests.needs import ROOT, need


def test_a_large_network_under_a_cap_is_refused_in_one_line(tmp_path):
    need(sys.platform == "linux", "needs Linux")
    rows = "".join(f"n{i},n{i + 1},1G,1\n" for i in range(9998))
    (path := tmp_path / "chain.csv").write_text("from,to,capacity,weight\n" + rows)
    command = [sys.executable, "-m", "edgesteer", "plan", path, "gravity"]
    done = subprocess.run(
        ["sh", "-c", 'ulimit -v 2000000 && exec "$@"', "sh", *command],
        cwd=ROOT,
        # Each BLAS thread reserves address space.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert re.fullmatch(r"error: .*9,999 nodes.* needs at least 12\.0 GB .*\n", done.stderr)


@pytest.mark.parametrize(
    "command",
    ["plan abilene gravity", "replay abilene gravity", "whatif abilene gravity", "check abilene"],
)
def test_each_command_checks_first(cli, monkeypatch, command):
    monkeypatch.setattr(memory, "available", lambda: 1000)
    result = cli(*command.split())
    assert result.status == 1 and "12 nodes and 30 links needs at least" in result.err


def test_a_containers_limit_counts(monkeypatch, tmp_path):
    need(sys.platform == "linux", "needs Linux")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_sizes", lambda path: {"MemAvailable": 900, "RssAnon": 100})
    (tmp_path / "memory.max").write_text("max\n")
    assert memory.available() == 900
    (tmp_path / "memory.max").write_text("500\n")
    assert memory.available() == 400


def test_a_later_failure_is_one_line_too(cli, monkeypatch):
    monkeypatch.setattr(plan, "propose", lambda *_, **__: np.empty(1 << 59))
    result = cli("plan", "abilene", "gravity")
    assert result.status == 1
    assert re.fullmatch(r"error: out of memory, with at least 4\.00 EiB more .*\n", result.err)
