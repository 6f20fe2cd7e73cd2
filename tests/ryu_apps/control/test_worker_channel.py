import socket
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from types import SimpleNamespace

import numpy as np

from ryu_apps.control import worker
from ryu_apps.platform import time_slice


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
