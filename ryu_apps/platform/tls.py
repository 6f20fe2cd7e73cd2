"""Checks on certificates, so that a bad one gives a message and never a plain connection."""

import ssl
from pathlib import Path
from typing import Any

from te_core.errors import InputError


def server_context(certificate: Path, key: Path | None) -> ssl.SSLContext:
    for path in filter(None, (certificate, key)):
        _check_readable(path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        # Left to itself, OpenSSL would ask the terminal for a password.
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError as error:
        cause = "expected a PEM certificate, and its private key with no password"
        if error.reason == "KEY_VALUES_MISMATCH":
            cause = "the private key is not this certificate's"
        raise InputError(cause, str(certificate)) from None
    return context


def check_openflow_tls(options: Any, file: Path | None) -> None:
    """Refuse incomplete TLS options, with which Ryu would silently serve plain TCP."""
    if not (options.ctl_cert or options.ctl_privkey or options.ca_certs):
        return
    for key in ("ctl_cert", "ctl_privkey", "ofp_ssl_listen_port"):
        if not getattr(options, key):
            name = str(file) if file else None
            raise InputError("TLS for switches needs this too", name, f"[DEFAULT] {key}")
    context = server_context(Path(options.ctl_cert), Path(options.ctl_privkey))
    if options.ca_certs:
        _check_readable(Path(options.ca_certs))
        try:
            context.load_verify_locations(options.ca_certs)
        except ssl.SSLError:
            raise InputError("expected PEM certificates", options.ca_certs) from None


def _check_readable(path: Path) -> None:
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(error.strerror or "cannot be read", str(path)) from None
