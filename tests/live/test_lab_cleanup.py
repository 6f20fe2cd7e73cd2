"""A lab leaves nothing behind, however its owner ends."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from mininet_topos.waiting import wait_until
from tests.needs import ROOT

OWNER = """
import sys
from mininet_topos.lab import Lab
from te_core import Link, Network, Node

with Lab(Network([Node("A"), Node("B")], [Link("A", "B", 1e6)])) as lab:
    lab.play({("A", "B"): 1e5}, 60)
    lab.run("sh", "-c", "setsid sleep 60 > /dev/null 2>&1 &", host="B")
    print(lab.sandbox.folder, flush=True)
    sys.stdin.read()
"""


def descendants(mark):
    """The command lines of the processes that inherited `mark` in their environment."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark.encode() in (process / "environ").read_bytes():
                found.append((process / "cmdline").read_text())
    return found


@pytest.mark.parametrize("ending", [None, signal.SIGINT, signal.SIGKILL])
def test_nothing_is_left(open_lab, ending):
    mark = os.urandom(8).hex()
    interfaces = Path("/proc/thread-self/net/dev").read_text().count(":")
    with subprocess.Popen(
        [sys.executable, "-c", OWNER],
        cwd=ROOT,
        env={**os.environ, "LAB_TEST_MARK": mark},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as owner:
        folder = Path(owner.stdout.readline().strip())
        assert (folder / "conf.db").exists()
        for program in ("ovs-vswitchd", "-m\0generator\0", "sleep\0"):
            wait_until(lambda p=program: any(p in line for line in descendants(mark)), program)
        if ending:
            os.killpg(owner.pid, ending)
    assert owner.returncode == -(ending or 0)
    if ending == signal.SIGKILL:
        wait_until(lambda: not descendants(mark), "the processes to end")
    assert descendants(mark) == []
    assert not folder.exists()
    assert Path("/proc/thread-self/net/dev").read_text().count(":") == interfaces
