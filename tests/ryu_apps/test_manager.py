"""What `ryu-manager` says when it cannot start. None of these gets as far as listening."""

import subprocess

import pytest

from mininet_topos.controller import OWN_MANAGER

START = b"[edgesteer]\nnetwork = abilene\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + b"[rest]\nsecret-token\n", "line 4: expected [section] or key = value"),
        (START + b"# \xe9\n", "this is not UTF-8 text"),
        # Ryu's option is seen behind a byte-order mark, and would have meant plain TCP.
        (
            b"\xef\xbb\xbf[DEFAULT]\r\nofp_ssl_listen_port = 6654\r\n" + START,
            "[DEFAULT] ctl_cert: TLS for switches needs this too",
        ),
    ],
)
@pytest.mark.slow
def test_a_bad_file_gets_one_line_that_quotes_nothing(tmp_path, text, message):
    path = tmp_path / "edgesteer.conf"
    path.write_bytes(text)
    command = [*OWN_MANAGER, "ryu_apps.controller", "--config-file", path]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (2, f"error: {path}: {message}\n")
