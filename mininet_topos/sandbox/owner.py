"""Owning a lab's namespaces, processes and files, which are removed however this process ends."""

import os
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, Self

from mininet_topos.errors import require
from mininet_topos.sandbox import reaper
from mininet_topos.sandbox.namespace import Argument, Namespace


class Sandbox:
    """A network namespace with no route out, which the calling thread is inside while it is open.

    `inside` is that namespace, `outside` the one that the caller came from, and `folder` a private
    directory. On exit, and if this process is killed, every other process in any of the sandbox's
    namespaces is killed and the folder is removed. `environment` is added to every command's.
    """

    inside: Namespace
    outside: Namespace
    folder: Path

    def __init__(self) -> None:
        self.environment: dict[str, str] = {}
        self._daemons: list[subprocess.Popen[Any]] = []

    def __enter__(self) -> Self:
        require("ip")
        _allow_many_files()
        with ExitStack() as self._stack:
            self.outside = self._stack.enter_context(closing(Namespace()))
            self.folder = Path(tempfile.mkdtemp(prefix="edgesteer-"))
            self._start_reaper()
            self.inside = self.add_namespace()
            self.inside.batch("ip", ["link set lo up"])
            self._stack.enter_context(self.inside.entered())
            opened = self._stack.pop_all()
        self._stack = opened
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def add_namespace(self) -> Namespace:
        """A further namespace, for a host or a router. Its loopback interface is down."""
        namespace = self._stack.enter_context(closing(Namespace.create(self.environment)))
        socket.send_fds(self._channel, [b"n"], [namespace.descriptor])
        return namespace

    def start_daemon(
        self, name: str, *command: Argument, namespace: Namespace | None = None, **options: Any
    ) -> "subprocess.Popen[Any]":
        """Start a program whose output is appended to `log(name)`."""
        with self.log(name).open("ab") as log:
            process = (namespace or self.inside).spawn(*command, stdout=log, stderr=log, **options)
        self._daemons.append(process)
        return process

    def log(self, name: str) -> Path:
        return self.folder / f"{name}.log"

    def _start_reaper(self) -> None:
        self._channel, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-IS", reaper.__file__, str(os.getpid()), str(self.folder)]
            self._reaper = subprocess.Popen(command, stdin=theirs.fileno(), start_new_session=True)
        self._stack.callback(self._reap)

    def _reap(self) -> None:
        with self._channel, suppress(OSError):
            self._channel.shutdown(socket.SHUT_WR)
        self._reaper.wait()
        for process in self._daemons:
            process.kill()
            process.wait()


def _allow_many_files() -> None:
    """A switch daemon needs a few descriptors for each port, and the usual limit is 1,024."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65536)), hard))
