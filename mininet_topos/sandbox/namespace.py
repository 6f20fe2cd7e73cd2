"""A network namespace, and running things inside it."""

import os
import shlex
import socket
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mininet_topos.errors import LabError, forbidden
from mininet_topos.sandbox import syscalls

_OWN = "/proc/thread-self/ns/net"
_ETH_P_ALL = 3
_SOL_PACKET, _PACKET_IGNORE_OUTGOING = 263, 23
Argument = str | int | float | Path


class Namespace:
    """A network namespace, held by a file descriptor.

    It has no name in the file system, so the kernel removes it and its interfaces with its last
    user. `environment` is added to that of every command.
    """

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        """Open the namespace that this thread is in."""
        self.descriptor = os.open(_OWN, os.O_RDONLY)
        self.environment = {} if environment is None else environment

    @classmethod
    def create(cls, environment: Mapping[str, str] | None = None) -> "Namespace":
        """A new, empty namespace."""
        with _restoring_namespace():
            syscalls.unshare_network()
            return cls(environment)

    @property
    def path(self) -> str:
        """The path that names this namespace to `ip link ... netns` and `nsenter --net=`."""
        return f"/proc/{os.getpid()}/fd/{self.descriptor}"

    def close(self) -> None:
        if self.descriptor >= 0:
            os.close(self.descriptor)
            self.descriptor = -1

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Move this thread inside for the block. New sockets, threads and processes stay inside."""
        if self.descriptor < 0:
            raise LabError("the lab is closed")
        with _restoring_namespace():
            syscalls.join_network(self.descriptor)
            yield

    def packet_socket(self, interface: str, buffer_bytes: int) -> socket.socket:
        """A raw socket that sends frames on `interface`, and reads only those that arrive."""
        sock = self.socket(socket.AF_PACKET, socket.SOCK_RAW)
        syscalls.force_buffers(sock, buffer_bytes)
        sock.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        sock.bind((interface, _ETH_P_ALL))
        return sock

    def socket(
        self, family: int = socket.AF_INET, kind: int = socket.SOCK_STREAM, protocol: int = 0
    ) -> socket.socket:
        with self.entered():
            return socket.socket(family, kind, protocol)

    def spawn(self, *command: Argument, **options: Any) -> "subprocess.Popen[Any]":
        """Start a program, with `Popen`'s options. Ctrl-C in the terminal does not reach it."""
        options["env"] = {**(options.get("env") or os.environ), **self.environment}
        options.setdefault("stdin", subprocess.DEVNULL)
        options.setdefault("start_new_session", True)
        with self.entered():
            try:
                return subprocess.Popen([str(word) for word in command], **options)
            except FileNotFoundError as error:
                raise LabError(f"cannot run {command[0]}: {error.strerror}") from None

    def run(
        self, *command: Argument, input: str = "", check: bool = True, timeout: float = 60.0
    ) -> str:
        """Run a program to its end and return its output. Failure raises `LabError` if `check`."""
        pipe = subprocess.PIPE
        shown = shlex.join(map(str, command))[:200]
        with self.spawn(*command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as process:
            try:
                output, errors = process.communicate(input, timeout)
            except subprocess.TimeoutExpired:
                raise LabError(f"`{shown}` did not finish in {timeout:g} s") from None
            finally:
                process.kill()
        if check and process.returncode:
            raise LabError(f"`{shown}` failed: {(errors or output).strip()}")
        return str(output)

    def batch(self, program: str, lines: Iterable[str]) -> None:
        """Run many `ip` or `tc` commands in one process."""
        if script := "".join(f"{line}\n" for line in lines):
            self.run(program, "-batch", "-", input=script)

    def sysctl(self, settings: Mapping[str, int | str]) -> None:
        """Set this namespace's own settings, named as under /proc/sys/net: `ipv4/ip_forward`."""
        with self.entered():
            for name, value in settings.items():
                try:
                    Path("/proc/sys/net", name).write_text(str(value))
                except OSError as error:
                    raise LabError(f"cannot set net/{name}: {error.strerror}") from None

    def disable_offload(self, *interfaces: str) -> None:
        """Turn checksum offload off, or a userspace switch would forward invalid checksums."""
        with self.socket(kind=socket.SOCK_DGRAM) as sock:
            for interface in interfaces:
                syscalls.disable_checksum_offload(sock, interface)


@contextmanager
def _restoring_namespace() -> Iterator[None]:
    origin = os.open(_OWN, os.O_RDONLY)
    try:
        try:
            syscalls.join_network(origin)  # Check first that this thread will be able to return.
        except PermissionError as error:
            raise forbidden(error) from None
        try:
            yield
        finally:
            syscalls.join_network(origin)
    finally:
        os.close(origin)
