from ipaddress import ip_address

import pytest
from hypothesis import given, strategies as st

from ryu_apps.topology.ip_frames import (
    echo_reply,
    echo_request,
    error_about,
    framed,
    parse_datagram,
)
from ryu_apps.topology.neighbour_frames import Neighbour, answer, parse_neighbour, probe
from te_core.targets.openflow.punting import kind_of

HOST_MAC, GATEWAY_MAC = "02:00:00:00:00:01", "06:00:00:00:00:01"
REQUEST = bytes.fromhex(
    "ffffffffffff 020000000001 0806 0001 0800 06 04 0001 020000000001 0a000102000000000000 0a000101"
)
SOLICITATION = bytes.fromhex(
    "3333ff000001 020000000001 86dd 60000000 0020 3a ff fd000000000000010000000000000002"
    "ff0200000000000000000001ff000001 8700 0000 00000000 fd000000000000010000000000000001"
    "0101 020000000001"
)
pairs = st.one_of(*(st.tuples(st.ip_addresses(v=v), st.ip_addresses(v=v)) for v in (4, 6)))


def ping(source, destination, data=b"data"):
    return echo_request(ip_address(source), ip_address(destination), data)


def checksum_holds(datagram):
    covered = datagram.payload
    if datagram.version == 6:
        covered = datagram.packet[8:40] + len(covered).to_bytes(4) + b"\0\0\0\x3a" + covered
    return int.from_bytes(covered + bytes(len(covered) % 2)) % 0xFFFF == 0


def damaged(data, frame):
    changed = bytearray(frame[: data.draw(st.integers(13, len(frame)))])
    changed[data.draw(st.integers(12, len(changed) - 1))] = data.draw(st.integers(0, 255))
    return bytes(changed)


def test_an_arp_reply_has_the_bytes_of_rfc_826():
    reply = "020000000001 060000000001 0806 0001 0800 06 04 0002 060000000001 0a000101"
    expected = bytes.fromhex(reply + "020000000001 0a000102")
    assert answer(parse_neighbour(REQUEST), GATEWAY_MAC, router=True).startswith(expected)


def test_a_solicitation_from_beyond_the_link_is_not_believed():
    assert parse_neighbour(SOLICITATION).target == ip_address("fd00:0:0:1::1")
    assert parse_neighbour(SOLICITATION.replace(b"\x3a\xff", b"\x3a\xfe")) is None


@given(pairs)
def test_probes_and_answers_are_read_as_they_were_meant(pair):
    target = pair[1]
    frames = probe(target, HOST_MAC), answer(Neighbour(HOST_MAC, *pair), GATEWAY_MAC, router=False)
    asked, answered = map(parse_neighbour, frames)
    assert (asked.mac, asked.target) == (HOST_MAC, target)
    assert answered == Neighbour(GATEWAY_MAC, target)
    assert set(map(kind_of, frames)) == {"neighbour"}


@given(st.sampled_from([REQUEST, SOLICITATION]), st.data())
def test_a_damaged_request_gets_a_sound_answer_or_none(frame, data):
    request = parse_neighbour(damaged(data, frame))
    if request and request.target:
        reply = parse_neighbour(answer(request, GATEWAY_MAC, router=True))
        assert reply == Neighbour(GATEWAY_MAC, request.target)


@given(pairs, st.binary(max_size=1400))
def test_an_echo_reply_returns_the_data(pair, data):
    request = parse_datagram(framed(echo_request(*pair, data), HOST_MAC, GATEWAY_MAC) + bytes(9))
    reply = echo_reply(request)
    assert (reply.destination, reply.source, reply.payload[8:]) == (*pair, data)
    assert request.is_echo_request and reply.is_echo_reply and checksum_holds(reply)


@pytest.mark.parametrize(
    ("ends", "error", "head", "length"),
    [
        (("10.0.0.1", "10.0.0.2"), "too big", "0304 0000 0578", 576),
        (("10.0.0.1", "10.0.0.2"), "expired", "0b00 0000 0000", 576),
        (("fd00::1", "fd00::2"), "too big", "0200 0000 0578", 1280),
        (("fd00::1", "fd00::2"), "no host", "0103 0000 0000", 1280),
    ],
)
def test_an_error_quotes_as_much_as_is_allowed_and_draws_no_other(ends, error, head, length):
    cause = ping(*ends, bytes(1400))
    message = error_about(cause, error, cause.destination, mtu=1400 * (error == "too big"))
    assert message.payload[:2] + message.payload[4:8] == bytes.fromhex(head)
    assert len(message.packet) == length and cause.packet.startswith(message.payload[8:])
    assert checksum_holds(message) and cause.deserves_error and not message.deserves_error


@given(st.sampled_from([("10.0.0.1", "10.0.0.2"), ("fd00::1", "fd00::2")]), st.data())
def test_a_damaged_packet_is_answered_soundly_or_not_at_all(ends, data):
    datagram = parse_datagram(damaged(data, framed(ping(*ends), HOST_MAC, GATEWAY_MAC)))
    if datagram and datagram.deserves_error:
        assert checksum_holds(error_about(datagram, "expired", datagram.destination))
    if datagram and datagram.is_echo_request:
        assert checksum_holds(echo_reply(datagram))
