import socket
import ssl
import struct
from types import SimpleNamespace

import pytest

from ryu_apps.platform.framework import hub, ofproto15, parser15
from tests.ryu_apps.southbound.openflow.scripted import Datapath

V10, V13, V14, V15 = 1, 4, 5, 6
UNKNOWN_ELEMENT = struct.pack("!HH", 77, 5) + bytes(4)


def bitmap(*versions):
    return struct.pack("!HHI", 1, 8, sum(1 << version for version in versions))


def accept(first_bytes, handle):
    """Have the server accept one peer, which sends these bytes and hangs up."""
    ours, theirs = socket.socketpair()
    with ours, theirs:
        theirs.sendall(first_bytes)
        theirs.close()
        listener = SimpleNamespace(accept=iter([(ours, Datapath.address)]).__next__)
        with pytest.raises(StopIteration):
            hub.StreamServer.serve_forever(SimpleNamespace(server=listener, handle=handle))
        hub.sleep(0)


def test_mininets_trial_connection_gets_no_hello():
    served = []
    accept(b"", lambda *_: served.append("telnet"))
    accept(bytes([V15]), lambda connection, _: served.append(connection.recv(9)))
    assert served == [bytes([V15])]


def test_a_failed_tls_handshake_is_logged_in_one_line(caplog):
    def refuse(connection, address):
        raise ssl.SSLError(1, "CERTIFICATE_VERIFY_FAILED")

    accept(b"\x16", refuse)
    assert caplog.messages == [
        "the peer at 127.0.0.1:40000 could not connect: CERTIFICATE_VERIFY_FAILED"
    ]


def test_our_hello_lists_both_versions():
    hello = parser15.OFPHello(Datapath())
    hello.serialize()
    assert hello.buf[8:] == bitmap(V13, V15)


@pytest.mark.parametrize(
    ("highest", "elements", "chosen_from"),
    [
        (V15, b"", [V13, V15]),
        (V14, b"", [V13]),
        (V14, bitmap(V10, V13, V14), [V13]),
        (V15, UNKNOWN_ELEMENT + bitmap(V15), [V15]),
        (V15, bytes(8) + bitmap(V15), [V15]),
        (V14, bitmap(V10, V14), [V14]),
        (V10, b"", [V10]),
    ],
)
def test_ryu_chooses_among_the_shared_versions_if_there_are_any(highest, elements, chosen_from):
    (element,) = Datapath().parse(ofproto15.OFPT_HELLO, 1, elements, highest).elements
    assert element.versions == chosen_from
