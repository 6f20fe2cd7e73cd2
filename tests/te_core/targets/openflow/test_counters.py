import numpy as np
import pytest

from te_core.dataplane.tables import INGRESS, Key
from te_core.model import SlotCounts
from te_core.targets.openflow.counters import (
    UNKNOWN,
    BucketMeter,
    Counters,
    FlowCount,
    MeterCount,
    PortCount,
    RateMeter,
)
from te_core.targets.openflow.pipeline import pipeline_for
from tests.strategies import network_of

NETWORK = network_of("AB AC")
TO_B, TO_C = (pipeline_for(NETWORK).flow_keys(Key(node, INGRESS))[0] for node in (1, 2))


def reading(time, port, to_b, to_c, meters=None):
    flows = {TO_B: FlowCount(to_b // 10, to_b), TO_C: FlowCount(to_c // 10, to_c)}
    return Counters(time, {1: PortCount(port, 0, time + 100)}, flows, meters or {})


def meter_after(*readings):
    meter = RateMeter(NETWORK, 0)
    return [meter.update(each) for each in readings]


def test_flow_counters_that_advance_in_steps_do_not_alias():
    first, lagging, stalled, catching_up = meter_after(
        reading(0, 0, 0, 0),
        reading(1, 1000, 150, 450),
        reading(2, 2000, 150, 450),
        reading(3, 3000, 750, 2250),
    )
    assert first is None
    for rates in (lagging, stalled, catching_up):
        assert list(rates.ingress) == [0, 2000, 6000]


@pytest.mark.parametrize(
    "bad",
    [
        reading(1, 10, 5000, 5000),
        reading(1, 9000, 10, 5000),
        reading(1, UNKNOWN, 5000, 5000),
        reading(1, 9000, UNKNOWN, 5000),
        reading(1, 2**60, 5000, 5000),
    ],
)
def test_a_counter_that_falls_jumps_or_is_unknown_gives_no_rate(bad):
    assert meter_after(reading(0, 8000, 4000, 4000), bad)[1] is None


def test_measuring_goes_on_from_a_reset():
    *_, rates = meter_after(
        reading(0, 8000, 4000, 4000), reading(1, 0, 0, 0), reading(2, 10, 10, 0)
    )
    assert list(rates.ingress) == [0, 80, 0]


@pytest.mark.parametrize("after", [MeterCount(2000, 750), MeterCount(1000, 250)])
def test_a_meter_is_read_rightly_whether_or_not_a_new_rate_zeroed_it(after):
    before = reading(0, 0, 0, 0, {1: MeterCount(1000, 500)})
    assert meter_after(before, reading(1, 10000, 10000, 0, {1: after}))[1].admitted == {1: 0.75}


def bucket_octets(meter, *octets):
    counts = meter.update({7: SlotCounts(np.array(octets) / 100, np.array(octets))})
    return counts[7].octets.tolist() if counts else None


def test_buckets_count_from_the_last_reading_or_from_a_write():
    meter = BucketMeter()
    assert bucket_octets(meter, 500, 0) is None
    assert bucket_octets(meter, 700, 100) == [200, 100]
    # Counters that start again may pass their old values before they are next read.
    meter.written([7])
    assert bucket_octets(meter, 900, 100) == [900, 100]
    assert bucket_octets(meter, 300, 200) == [300, 200]
    assert bucket_octets(meter, 400, 200, 0, 0) == [400, 200, 0, 0]


def test_a_group_that_missed_a_reading_has_no_counts_from_long_ago():
    meter = BucketMeter()
    bucket_octets(meter, 500, 0)
    meter.update({})
    assert bucket_octets(meter, 9000, 0) is None
