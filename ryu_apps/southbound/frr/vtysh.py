"""Running commands on a router."""

import json
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from ryu_apps.control import DeviceError

DEFAULT_TIMEOUT = 10.0
CONFIGURE = "configure terminal"


class Vtysh:
    """`command` starts `vtysh`, perhaps behind `sudo`, `ssh` or `docker exec`."""

    def __init__(self, command: Sequence[str], timeout: float = DEFAULT_TIMEOUT) -> None:
        self.command = tuple(command)
        self._timeout = timeout
        # ssh joins its arguments with spaces, and a shell at the far end splits them again.
        self._through_shell = any(PurePath(word).name == "ssh" for word in command)

    def run(self, *lines: str) -> str:
        """The output of these commands. Unlike `vtysh -f`, this stops at the first that fails."""
        quoted = map(shlex.quote, lines) if self._through_shell else lines
        arguments = [*self.command, *(word for line in quoted for word in ("-c", line))]
        pipe, program = subprocess.PIPE, self.command[0]
        try:
            process = subprocess.Popen(
                arguments, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe
            )
        except OSError as error:
            raise DeviceError(f"cannot run {program}: {error.strerror}") from None
        with process:
            try:
                output, errors = process.communicate(timeout=self._timeout)
            except Exception:  # Under eventlet, a timeout is not `subprocess.TimeoutExpired`.
                raise DeviceError(f"{program} gave no answer within {self._timeout:g} s") from None
            finally:
                process.kill()
        if process.returncode:
            said, complaint = _last_line(output), _last_line(errors)
            # A daemon's refusal is ordinary output, and ssh or vtysh may add warnings of their own.
            refused = said if lines[0] == CONFIGURE or said.startswith("%") else ""
            cause = refused or complaint or said or f"exit status {process.returncode}"
            raise DeviceError(f"{program} failed: {cause}")
        return output.decode(errors="replace")

    def show(self, *subjects: str) -> list[Any]:
        """The answer to `show SUBJECT json` for each subject, in one vtysh call."""
        text = self.run(*(f"show {subject} json" for subject in subjects))
        answers, decoder = [], json.JSONDecoder()
        for subject in subjects:
            try:
                answer, end = decoder.raw_decode(text := text.lstrip())
            except ValueError:
                cause = text.partition("\n")[0][:200] or "nothing"
                raise DeviceError(f"`show {subject} json` gave no JSON, but {cause}") from None
            answers.append(answer)
            text = text[end:]
        return answers


def _last_line(text: bytes) -> str:
    return text.decode(errors="replace").strip().rpartition("\n")[2][:200]
