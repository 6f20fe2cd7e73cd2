"""Kills a sandbox's processes and removes its folder, once its owner has closed it or died.

Usage: reaper.py OWNER_PID FOLDER, with a socket as standard input over which the owner sends each
namespace that it creates. It runs as a plain script, so it imports only the standard library.
"""

import os
import select
import shutil
import signal
import socket
import sys
import time
from contextlib import suppress


def main(owner: int, folder: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    namespaces = _collect(socket.socket(fileno=0), owner)
    killed: set[int] = set()
    # A process may fork just before it is killed, so scan until no new process is found.
    while found := _kill_members(namespaces, spared=killed | {owner}):
        killed |= found
    deadline = time.monotonic() + 60
    while any(map(_is_running, killed)) and time.monotonic() < deadline:
        time.sleep(0.01)
    shutil.rmtree(folder, ignore_errors=True)


def _collect(channel: socket.socket, owner: int) -> set[str]:
    """Gather namespaces until the owner closes the channel or dies."""
    namespaces: set[str] = set()
    with suppress(ProcessLookupError, ConnectionError):
        # A fork of the owner would keep the channel open, so watch the process too.
        death = os.pidfd_open(owner)
        while channel.fileno() in select.select([channel.fileno(), death], [], [])[0]:
            # Keep the descriptors open, or an unrelated namespace could reuse a freed inode number.
            descriptors = socket.recv_fds(channel, 1, 1)[1]
            if not descriptors:
                break
            namespaces.add(os.readlink(f"/proc/self/fd/{descriptors[0]}"))
    return namespaces


def _kill_members(namespaces: set[str], spared: set[int]) -> set[int]:
    killed = set()
    for pid in {int(name) for name in os.listdir("/proc") if name.isdigit()} - spared:
        with suppress(OSError):
            if os.readlink(f"/proc/{pid}/ns/net") in namespaces:
                os.kill(pid, signal.SIGKILL)
                killed.add(pid)
    return killed


def _is_running(pid: int) -> bool:
    try:
        with open(f"/proc/{pid}/stat", "rb") as file:
            state = file.read().rpartition(b")")[2].split()[0]
        return state != b"Z" or len(os.listdir(f"/proc/{pid}/task")) > 1
    except (OSError, IndexError):
        return False


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
