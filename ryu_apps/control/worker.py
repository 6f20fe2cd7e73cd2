"""A `Decider` in a process of its own, so that a solver never holds up the event loop."""

import gc
import io
import os
import pickle
import socket
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from ryu_apps.platform.time_slice import TimeSlice
from te_core.control.decider import Decider
from te_core.errors import EdgesteerError
from te_core.schemes.registry import scheme_type

P = ParamSpec("P")
T = TypeVar("T")


class WorkerError(EdgesteerError):
    """The worker died or ran out of time. Whatever it remembered is gone."""


class Worker:
    """The caller's end. Callers hold `lock`. A dead process is replaced at the next call."""

    def __init__(self, timeout: Callable[[], float], lock: AbstractContextManager[object]) -> None:
        self.lock = lock
        #: Set by any call that fails, after which the decider's memory cannot be trusted.
        self.has_failed = False
        self._timeout = timeout
        self._process: subprocess.Popen[bytes] | None = None
        self._channel: socket.socket | None = None

    def start(self) -> socket.socket:
        """Start the process, unless it runs."""
        if self._channel is None:
            ours, theirs = socket.socketpair()
            with theirs:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                    stdin=subprocess.PIPE,
                    pass_fds=[theirs.fileno()],
                    # It must run the controller's own code, even if another copy is installed.
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    # A Ctrl-C is meant for the controller, which then ends the worker.
                    process_group=0,
                )
            self._channel = ours
        return self._channel

    def call(
        self, method: Callable[Concatenate[Decider, P], T], *arguments: P.args, **keywords: P.kwargs
    ) -> T:
        """Call a method of the `Decider`. An `EdgesteerError` that it raises is raised here."""
        timeout = self._timeout()
        try:
            channel = self.start()
            channel.settimeout(timeout)
            _send(channel, (method, arguments, keywords))
            answer = _receive(channel)
        except (OSError, EOFError) as error:
            cause = "crashed" if self._process else f"cannot be started: {error}"
            if isinstance(error, TimeoutError | socket.timeout):
                cause = f"gave no answer within {timeout:g} s"
            self.has_failed = True
            self.stop()
            raise WorkerError(f"the solver {cause}") from None
        if isinstance(answer, EdgesteerError):
            self.has_failed = True
            raise answer
        return cast(T, answer)

    def stop(self) -> None:
        process, channel = self._process, self._channel
        self._process = self._channel = None
        if process and channel:
            channel.close()
            with process:
                process.kill()


class _PausingReader(io.BytesIO):
    """Lets other green threads run while unpickling, which takes 0.1 s for a large plan."""

    def __init__(self, data: bytearray) -> None:
        super().__init__(data)
        # In the controller, Ryu has patched `time.sleep` to switch green threads.
        self._slice = TimeSlice(time.sleep)

    def read(self, size: int | None = -1, /) -> bytes:
        self._slice.let_others_run()
        return super().read(size)


def _send(channel: socket.socket, value: Any) -> None:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    channel.sendall(len(data).to_bytes(8) + data)


def _receive(channel: socket.socket) -> Any:
    return pickle.load(_PausingReader(_read(channel, int.from_bytes(_read(channel, 8)))))


def _read(channel: socket.socket, size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        if not (chunk := channel.recv(min(size - len(data), 1 << 20))):
            raise EOFError
        data += chunk
    return data


def load_scheme(_: Decider, name: str) -> None:
    """For `Worker.call`: import a scheme's solver, so that the first plan need not wait for it."""
    scheme_type(name)


def relax_collector() -> None:
    """Collect garbage less often. Tables are many small tuples, which never form cycles."""
    gc.freeze()
    # Young collections stay small enough not to block the event loop. Full ones must still run,
    # because ended OpenFlow sessions leave cycles.
    gc.set_threshold(10_000, 200, 1)


def _exit_with_controller() -> None:
    # Standard input closes however the controller ends, even in the middle of a long solve.
    os.read(0, 1)
    os._exit(0)


def _serve(descriptor: int) -> None:
    threading.Thread(target=_exit_with_controller, daemon=True).start()
    relax_collector()
    decider = Decider()
    channel = socket.socket(fileno=descriptor)
    channel.setblocking(True)
    while True:
        method, arguments, keywords = _receive(channel)
        try:
            answer = method(decider, *arguments, **keywords)
        except EdgesteerError as error:
            answer = error
        except Exception as error:
            traceback.print_exc()
            answer = EdgesteerError(f"the solver failed with {error!r}")
        _send(channel, answer)


if __name__ == "__main__":
    try:
        _serve(int(sys.argv[1]))
    except (EOFError, ConnectionError):
        sys.exit(0)
