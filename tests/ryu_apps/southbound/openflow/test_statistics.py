import struct

from hypothesis import given, strategies as st

from ryu_apps.platform.framework import parser15

WORD, COUNTER = st.integers(0, 2**32 - 1), st.integers(0, 2**64 - 1)
STATISTICS = st.fixed_dictionaries(
    {},
    optional={
        "duration": st.tuples(WORD, WORD),
        "idle_time": st.tuples(WORD, WORD),
        "flow_count": WORD,
        "packet_count": COUNTER,
        "byte_count": COUNTER,
    },
)


@given(STATISTICS)
def test_statistics_are_read_as_ryu_writes_them(values):
    buffer = bytearray(8)
    parser15.OFPStats(**values).serialize(buffer, 8)
    assert dict(parser15.OFPStats.parser(bytes(buffer), 8).items()) == values


def test_an_unknown_statistic_does_not_hide_the_others():
    data = struct.pack("!HHIIIQ", 0, 24, 0x8002_7E04, 1, 0x8002_0A08, 1500)
    assert parser15.OFPStats.parser(data, 0)["byte_count"] == 1500
