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
from typing import Any

from ryu_apps.platform.time_slice import TimeSlice
from te_core.errors import EdgesteerError


class WorkerError(EdgesteerError):
    """The worker died or ran out of time. Whatever it remembered is gone."""


class Worker:
    """The caller's end. One call at a time; a dead process is replaced at the next call."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._channel: socket.socket | None = None

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def start(self) -> socket.socket:
        """Start the process, unless it runs. Doing so early hides the time that imports take."""
        if self._channel is None:
            self._channel, theirs = socket.socketpair()
            with theirs:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                    stdin=subprocess.PIPE,
                    pass_fds=[theirs.fileno()],
                    # A Ctrl-C is meant for the controller, which then ends the worker.
                    process_group=0,
                )
        return self._channel

    def call(self, method: str, *arguments: Any, timeout: float) -> Any:
        """Call a method of the `Decider`. An `EdgesteerError` that it raises is raised here."""
        channel = self.start()
        channel.settimeout(timeout)
        try:
            _send(channel, (method, arguments))
            answer = _receive(channel)
        except (OSError, EOFError) as error:
            self.stop()
            late = isinstance(error, TimeoutError | socket.timeout)
            cause = f"gave no answer within {timeout:g} s" if late else "crashed"
            raise WorkerError(f"the solver {cause}") from None
        if isinstance(answer, EdgesteerError):
            raise answer
        return answer

    def stop(self) -> None:
        process, channel = self._process, self._channel
        self._process = self._channel = None
        if process and channel:
            channel.close()
            with process:
                process.kill()


class _PausingReader(io.BytesIO):
    """Lets REST clients in between a pickle's frames: a large plan takes 0.1 s to load."""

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


def relax_collector() -> None:
    """Tables are many small tuples with no cycles, and collecting among them is wasted time."""
    gc.freeze()
    # Young collections stay small, so that none holds up the event loop. Old ones must still
    # come round, for the cycles in sessions that have ended.
    gc.set_threshold(10_000, 200, 1)


def _exit_with_controller() -> None:
    # Standard input closes however the controller ends, even in the middle of a long solve.
    os.read(0, 1)
    os._exit(0)


def _serve(descriptor: int) -> None:
    threading.Thread(target=_exit_with_controller, daemon=True).start()
    from te_core.control.decider import Decider

    relax_collector()
    decider = Decider()
    channel = socket.socket(fileno=descriptor)
    channel.setblocking(True)
    while True:
        method, arguments = _receive(channel)
        try:
            answer = getattr(decider, method)(*arguments)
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
