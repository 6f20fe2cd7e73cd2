from hypothesis import given, strategies as st

from ryu_apps.topology.neighbours import answer
from tests.strategies import network_of

NODE = network_of("AB").nodes[0]
HOST_MAC, GATEWAY_MAC = bytes.fromhex("020000000001"), bytes.fromhex("060000000001")
HOST, GATEWAY = bytes([10, 0, 1, 2]), bytes([10, 0, 1, 1])
ARP = bytes.fromhex("0806 0001 0800 06 04")
SOLICITATION = bytes.fromhex(
    "3333ff000001 020000000001 86dd 60000000 0020 3a ff fd000000000000010000000000000002"
    "ff0200000000000000000001ff000001 8700 0000 00000000 fd000000000000010000000000000001"
    "0101 020000000001"
)


def who_has(address):
    return b"\xff" * 6 + HOST_MAC + ARP + b"\0\1" + HOST_MAC + HOST + bytes(6) + address


def test_only_the_gateway_is_answered_for():
    reply = HOST_MAC + GATEWAY_MAC + ARP + b"\0\2" + GATEWAY_MAC + GATEWAY + HOST_MAC + HOST
    assert answer(NODE, who_has(GATEWAY)).startswith(reply)
    assert answer(NODE, who_has(bytes([10, 0, 1, 3]))) is None


@given(st.sampled_from([who_has(GATEWAY), SOLICITATION]), st.data())
def test_a_damaged_request_gets_a_sound_answer_or_none(frame, data):
    assert answer(NODE, frame) is not None
    damaged = bytearray(frame[: data.draw(st.integers(15, len(frame)))])
    damaged[data.draw(st.integers(14, len(damaged) - 1))] = data.draw(st.integers(0, 255))
    reply = answer(NODE, bytes(damaged))
    assert reply is None or reply[:12] == HOST_MAC + GATEWAY_MAC
