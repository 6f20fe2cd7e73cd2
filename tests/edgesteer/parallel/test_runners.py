import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from functools import partial
from importlib.util import find_spec
from itertools import count, islice

import numpy as np
import pytest

from edgesteer.parallel import Workers, pools, workers
from edgesteer.parallel.pools import LocalPool
from te_core import EdgesteerError, InputError
from te_core.studies.outcome import SchemeSpec
from te_core.studies.replay import Interval, replay
from tests.needs import ROOT, need
from tests.strategies import random_demands, random_network

NETWORK = random_network(3, 6)
SERIES = [Interval(random_demands(seed, 6), 60.0 * seed, 60.0) for seed in range(18)]
RECIPES = [SchemeSpec("cte"), SchemeSpec("mtr")]


def figures(**runners):
    result = replay(NETWORK, SERIES, RECIPES, **runners)
    runs = [(run.mlu, run.quantised_mlu, run.moved, run.rules_changed) for run in result.runs]
    return np.vstack([result.optimal_mlu, *runs]).tolist()


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    monkeypatch.setattr("te_core.studies.replay._LONGEST_BLOCK", 3)


@pytest.fixture(scope="module")
def local():
    with closing(LocalPool(2)) as pool:
        yield pool


def test_quick_work_starts_no_process():
    before = multiprocessing.active_children()
    with workers(jobs=2) as pool:
        assert list(pool.map(abs, [-1, -2])) == list(pool.follow(abs, [-1, -2])) == [1, 2]
        assert multiprocessing.active_children() == before


@pytest.mark.slow
def test_local_workers_give_the_same_replay(local):
    pool = Workers(local, inline_seconds=0)
    assert figures(run=pool.map, follow=pool.follow) == figures()


def test_map_keeps_the_order_and_reads_only_a_little_ahead(local):
    endless = count()
    assert list(islice(Workers(local, inline_seconds=0).map(str, endless), 20)) == [
        *map(str, range(20))
    ]
    assert next(endless) < 30


def test_slow_work_moves_to_a_worker_with_its_state_intact(local):
    pool = Workers(local, inline_seconds=1e-9)
    # Each call gives the next number, whatever its argument.
    counter = partial(next, iter(range(100)))
    assert list(pool.follow(counter, "abcde")) == [0, 1, 2, 3, 4]
    assert counter() == 1, "only the first call ran here"


def test_an_error_in_a_worker_is_raised_as_itself(local):
    with pytest.raises(InputError, match="unknown node 'x'"):
        list(Workers(local, inline_seconds=0).map(NETWORK.node_index, ["n0", "x"]))


def test_a_worker_that_dies_gives_a_message_and_busy_ones_end_with_the_pool():
    before = set(multiprocessing.active_children())
    with closing(LocalPool(2)) as pool:
        pool.submit(time.sleep, 3600)
        with pytest.raises(EdgesteerError, match="a worker process died"):
            pool.submit(os._exit, 1)()
    assert set(multiprocessing.active_children()) == before


@pytest.fixture
def cluster():
    """A Dask scheduler on loopback, and its two worker processes."""
    need(find_spec("distributed"), "needs the cluster extra")
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **loopback) as scheduler, ExitStack() as stack:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--no-nanny", "--nthreads=1", "--no-dashboard"]
        command += [f"--{key.replace('_', '-')}={value}" for key, value in loopback.items()]
        processes = []
        for _ in range(2):
            processes.append(stack.enter_context(subprocess.Popen(command, cwd=ROOT)))
            stack.callback(processes[-1].kill)
        scheduler.wait_for_workers(2, timeout=120)
        yield scheduler.scheduler_address, processes


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(cluster, cli):
    address, (victim, _) = cluster
    blocks = count(1)

    def kill_in_mid_run(intervals):
        if next(blocks) == 2:
            victim.kill()
            victim.wait()

    # Each worker holds one of the two schemes, so one scheme's state dies with the victim.
    with workers(cluster=address) as pool:
        remote = figures(run=pool.map, follow=pool.follow, advance=kill_in_mid_run)
    assert victim.returncode == -signal.SIGKILL
    assert remote == figures()

    command = "whatif", "cte-example", "gravity", "--json"
    assert cli(*command, "--cluster", address).json == cli(*command, "--jobs", 1).json


def test_a_bad_cluster_address_is_one_message(cli, monkeypatch):
    need(find_spec("distributed"), "needs the cluster extra")
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.1)
    command = "whatif", "cte-example", "gravity", "--cluster"
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        silent = cli(*command, address)
        assert cli(*command, address, "--jobs", 2).status == 2
    assert (silent.status, silent.err) == (1, f"error: no Dask scheduler answers at {address}\n")
    for malformed in "", "127.0.0.1", "tcp://127.0.0.1:port":
        result = cli(*command, malformed)
        assert (result.status, result.err.count("\n")) == (2, 1)
