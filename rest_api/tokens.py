"""Files of bearer tokens, one a line. No message may quote one."""

import re
from pathlib import Path

from te_core.errors import InputError

TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]{16,}")


def read_tokens(path: Path) -> tuple[str, ...]:
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise InputError(error.strerror or "cannot be read", str(path)) from None
    tokens = []
    for number, line in enumerate(lines, 1):
        if token := line.partition("#")[0].strip():
            if not TOKEN.fullmatch(token):
                cause = "a token is 16 or more letters, digits or ._~+/=-; try openssl rand -hex 32"
                raise InputError(cause, str(path), f"line {number}")
            tokens.append(token)
    if not tokens:
        raise InputError("there is no token in this file", str(path))
    return tuple(tokens)
