import struct
from contextlib import suppress
from ipaddress import ip_address, ip_network

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

from ryu_apps.southbound.frr.collector import Collector
from ryu_apps.southbound.frr.meter import Meter
from ryu_apps.southbound.frr.records import Decoder, Record
from te_core.targets.pbr.traffic import Flow
from tests.routers import A1, F2, ModelNetwork, example

SOURCE, DESTINATION = ip_address("10.1.1.200"), ip_address("10.6.2.9")
FIELDS = [(8, 4), (12, 4), (1, 8), (2, 4), (22, 4), (21, 4)]
NO_LOADS = np.full(14, np.nan)


def datagram(version, rows=(), template=True, more_fields=b"", filler=b""):
    """Rows are (octets, packets, start ms, end ms)."""
    fields = b"".join(struct.pack("!HH", *field) for field in FIELDS) + more_fields
    count = len(FIELDS) + bool(more_fields)
    sets = [(0 if version == 9 else 2, struct.pack("!HH", 300, count) + fields)] * template
    ends = SOURCE.packed + DESTINATION.packed
    if rows:
        sets.append((300, b"".join(ends + struct.pack("!QIII", *row) + filler for row in rows)))
    body = b"".join(
        struct.pack("!HH", number, 4 + len(content)) + content for number, content in sets
    )
    if version == 9:
        return struct.pack("!HHIIII", 9, len(rows), 0, 0, 0, 7) + body
    return struct.pack("!HHIII", 10, 16 + len(body), 0, 0, 7) + body


@pytest.mark.parametrize("version", [9, 10])
def test_records_are_read_once_their_template_has_come(version):
    decoder, rows = Decoder(), [(2**33, 5, 1000, 3000)] * 2
    assert decoder.decode(datagram(version, rows, template=False)) == []
    assert decoder.decode(datagram(version)) == []
    found = decoder.decode(datagram(version, rows, template=False))
    assert found == [Record(SOURCE, DESTINATION, 2**33, 5, 1.0, 3.0)] * 2


@pytest.mark.parametrize("padding", [1, 3])
def test_padding_that_does_not_align_its_set_is_no_record(padding):
    sent = datagram(
        9, [(100, 1, 0, 0)], more_fields=struct.pack("!HH", 7, 2), filler=bytes(2 + padding)
    )
    assert len(Decoder().decode(sent)) == 1


@pytest.mark.parametrize(
    ("version", "field"),
    [
        (9, struct.pack("!HH", 45000, 12)),
        (10, struct.pack("!HH", 30000, 12)),
        (10, struct.pack("!HHI", 0x8000 | 1, 12, 9)),
    ],
)
def test_a_vendors_own_fields_are_skipped(version, field):
    sent = datagram(version, [(100, 1, 0, 0)], more_fields=field, filler=b"x" * 12)
    assert [record.octets for record in Decoder().decode(sent)] == [100]


@settings(max_examples=300)
@given(
    st.sampled_from([9, 10]), st.lists(st.tuples(st.integers(2, 79), st.sampled_from([0, 3, 255])))
)
def test_a_damaged_datagram_is_refused_or_read_and_the_next_is_unharmed(version, damage):
    good, decoder = datagram(version, [(100, 1, 0, 0)]), Decoder()
    damaged = bytearray(good)
    for position, byte in damage:
        damaged[position] = byte
    with suppress(ValueError):
        decoder.decode(bytes(damaged))
    assert len(decoder.decode(good)) == 1


def test_rates_follow_the_routers_clock_however_late_records_come():
    network, _ = example()
    meter = Meter(network, delay=3.0)
    for second, late in enumerate([0.0, 0.9, 0.2, 1.7, 0.8, 0.0, 1.2, 0.3]):
        record = Record(SOURCE, DESTINATION, 986, 1, 5000.0 + second, 5001.0 + second)
        meter.add(0, [record], sampling=10, now=101.0 + second + late)
    assert meter.rates(now=108.5, seconds=3.0) == [Flow(0, A1, F2, approx(80_000))]
    assert meter.rates(now=200.0, seconds=3.0) == []


def test_prefixes_can_be_subdivided_and_outside_sources_have_none():
    network, _ = example()
    meter, outside = Meter(network, delay=1.0, subdivide=1), ip_address("192.0.2.1")
    pairs = [(SOURCE, DESTINATION), (outside, DESTINATION), (SOURCE, outside)]
    meter.add(0, [Record(*pair, 100, 0, None, None) for pair in pairs], 1, now=0.0)
    half = ip_network("10.6.2.0/25")
    assert [flow[1:3] for flow in meter.rates(1.0, 1.0)] == [
        (ip_network("10.1.1.128/25"), half),
        (None, half),
    ]


@pytest.fixture
def collecting():
    network, warnings = example()[0], []
    inventory = ModelNetwork(network).inventory
    return Collector(network, inventory, Meter(network, 1.0), warnings.append), warnings


def test_nothing_is_measured_until_a_whole_undisturbed_window_has_passed(collecting):
    collector, _ = collecting
    whole = []
    for now in range(12):
        collector.receive(
            "198.18.1.1", datagram(9, [(1000, 0, now * 1000, now * 1000 + 1000)]), now
        )
        if now == 4:
            collector.discard_before(now)
        if now == 8:
            collector.receive("198.19.0.6", datagram(10, [(1, 1, 0, 0)], template=False), now)
        whole.append(collector.measure(now, 1.0, NO_LOADS) is not None)
    assert np.flatnonzero(whole).tolist() == [2, 3, 6, 7, 10, 11]


def test_exporters_that_started_at_different_times_all_count(collecting):
    collector, _ = collecting
    for now in range(6):
        for port, uptime in ((40001, now), (40002, now + 3600)):
            row = 1000, 0, uptime * 1000, uptime * 1000 + 1000
            collector.receive("198.18.1.1", datagram(9, [row]), now, port)
    assert collector.measure(5, 1.0, NO_LOADS)[0] == [Flow(0, A1, F2, approx(16_000))]


def test_link_loads_are_taken_from_the_time_that_the_flows_are_of(collecting):
    collector, _ = collecting
    for now in range(6):
        collector.receive(
            "198.18.1.1", datagram(9, [(1000, 0, now * 1000, now * 1000 + 1000)]), now
        )
        measured = collector.measure(now, 1.0, np.array([now, np.nan]))
    assert measured[1] == approx([4, np.nan], nan_ok=True)


def test_strangers_and_nonsense_are_each_reported_once(collecting):
    collector, warnings = collecting
    for _ in range(2):
        collector.receive("192.0.2.1", datagram(9), 0.0)
        collector.receive("::ffff:198.18.1.1", b"\x00\x05" + bytes(70), 0.0)
    assert warnings == [
        "flow records from 192.0.2.1 are ignored: no router has that exporter",
        "flow records from A cannot be read: expected NetFlow v9 or IPFIX, not version 5",
    ]
