import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from ryu_apps.control import worker
from ryu_apps.platform import time_slice
from te_core.control.decider import Decider
from tests.needs import ROOT


def test_a_large_answer_arrives_whole_and_lets_others_run_meanwhile(monkeypatch):
    pauses = []
    clock = SimpleNamespace(monotonic=count().__next__, sleep=pauses.append)
    monkeypatch.setattr(worker, "time", clock)
    monkeypatch.setattr(time_slice, "time", clock)
    entries, loads = {(n, n + 1): (n,) for n in range(100_000)}, np.arange(100_000.0)
    ours, theirs = socket.socketpair()
    with ThreadPoolExecutor(1) as pool, ours, theirs:
        pool.submit(worker._send, theirs, (entries, loads))
        received = worker._receive(ours)
    assert received[0] == entries
    assert np.array_equal(received[1], loads)
    assert received[1].flags.writeable
    assert len(pauses) > 10


def test_a_worker_that_cannot_be_started_says_so_and_is_tried_again(monkeypatch):
    def refuse(*arguments, **keywords):
        raise OSError("too many open files")

    solver = worker.Worker(lambda: 60, nullcontext())
    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "Popen", refuse)
        with pytest.raises(worker.WorkerError, match="cannot be started: too many open files"):
            solver.call(Decider.describe)
    try:
        assert solver.call(Decider.describe) == {}
    finally:
        solver.stop()


def test_neither_the_worker_nor_the_router_commands_load_ryu():
    """It would slow their start, and print its deprecation warnings."""
    modules = ["control.worker", "southbound.frr.importing", "southbound.frr.operations"]
    script = "".join(f"import ryu_apps.{name}\n" for name in modules)
    command = [sys.executable, "-c", script + "import sys; print(*sys.modules)"]
    loaded = subprocess.check_output(command, cwd=ROOT, text=True).split()
    assert "ryu_apps.control.worker" in loaded
    assert not {"eventlet", "os_ken"} & set(loaded)
