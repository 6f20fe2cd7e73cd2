import pytest
from hypothesis import given, strategies as st

from te_core import InputError
from te_core.units import format_duration, format_rate, parse_duration, parse_rate


@pytest.mark.parametrize(
    "text",
    [
        "2.5 Gbps",
        "2.5G",
        "2500 Mbit/s",
        "2.5 gb/s",
        "2.5e9",
        2.5e9,
        "312.5 Mbyte/s",
        " 2500000 kbps ",
    ],
)
def test_spellings_of_a_rate(text):
    assert parse_rate(text) == 2.5e9


@pytest.mark.parametrize(
    "text", ["0.3 ms", "300us", "300 \N{MICRO SIGN}s", "3e-4", 0.0003, "0.000005 min"]
)
def test_spellings_of_a_duration(text):
    assert parse_duration(text) == 0.0003


def test_a_written_unit_goes_before_the_given_one():
    assert (parse_rate("5", "Mbps"), parse_rate("5k", "Mbps")) == (5e6, 5e3)
    assert (parse_duration("5", "ms"), parse_duration("5 s", "ms")) == (0.005, 5)


@pytest.mark.parametrize(
    "text",
    ["", "fast", "-1", "nan", "inf", "1e999", "1,5 Gbps", "1 GB/s", "5 ms", "1 000", "1.2.3", True],
)
def test_what_is_no_rate(text):
    with pytest.raises(InputError):
        parse_rate(text)


def test_formatting_rounds_to_three_digits():
    rates = [format_rate(rate) for rate in (0, 0.25, 999.6e6, 9.92e9, 1234e12)]
    assert rates == ["0 bps", "0.25 bps", "1 Gbps", "9.92 Gbps", "1230 Tbps"]
    assert [format_duration(s) for s in (0, 25e-6, 0.005705, 90)] == [
        "0 s",
        "25 us",
        "5.71 ms",
        "90 s",
    ]


@given(st.floats(min_value=0, allow_infinity=False))
def test_exact_formatting_loses_nothing(value):
    assert parse_rate(format_rate(value, exact=True)) == value
    assert parse_duration(format_duration(value, exact=True)) == value
