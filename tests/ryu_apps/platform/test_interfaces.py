import struct

from hypothesis import given, strategies as st

from ryu_apps.platform.interfaces import local_interfaces, parse_shaper


def attribute(kind, value):
    return struct.pack("=HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def htb_class(ceiling):
    """As `linux/pkt_sched.h` lays it out: a rate, a ceiling, and 64 bits if that needs them."""
    options = attribute(1, struct.pack("=8xI8xI20x", 1, min(ceiling, 2**32 - 1)))
    options += attribute(7, struct.pack("=Q", ceiling)) if ceiling >= 2**32 else b""
    return struct.pack("=4xi12x", 9) + attribute(1, b"htb\0") + attribute(2, options)


@given(st.integers(1, 2**40))
def test_a_class_is_limited_by_its_ceiling(ceiling):
    assert parse_shaper(htb_class(ceiling)) == (9, b"htb", ceiling)


@given(st.integers(0, 90), st.binary(max_size=30))
def test_a_damaged_message_gives_some_limit_or_none(length, tail):
    assert parse_shaper(htb_class(2**33)[:length] + tail)[2] >= 0


def test_an_interface_is_local_only_if_its_mac_address_agrees():
    assert local_interfaces({"lo": "00:00:00:00:00:00"})["lo"].mtu >= 1280
    assert local_interfaces({"lo": "02:00:00:00:00:01", "no such": "", "é" * 20: ""}) == {}
