import pytest
from hypothesis import given, strategies as st

from te_core import InputError
from te_core.formats import speeds

STM = 155.52e6
LINES = {"STM-1": STM, "OC-192c": 64 * STM, "10GE": 1e10, "2.5 Gb/s": 2.5e9, "E1": 2.048e6}
LINES |= {"GigE": 1e9, "155M": 155e6, "DS-3": 44.736e6, "100 Mbit/s": 1e8, "FE": 1e8}


@pytest.mark.parametrize(
    ("label", "speed"),
    [
        ("OC-48", 2488.32e6),
        ("STM-16 leased", 2488.32e6),
        ("2 x 10GE", 20e9),
        ("2,5 Gbit/s", 2.5e9),
        ("1,000 Mbps", 1e9),
        ("<10 Gbps", 10e9),
        ("Gigabit Ethernet", 1e9),
        ("10Gex12", 120e9),
        ("10G (x4)", 40e9),
        ("2x>2.5G", 5e9),
        ("(2x) 10G", 20e9),
        ("2x(10G+1G)", 22e9),
        ("(2x10G + 1G) x 3", 63e9),
        ("40G (4x10G)", 40e9),
        ("34+34 Mbps", 68e6),
        ("1+1 protected 10G", 10e9),
        ("10G SFP+", 10e9),
        ("10GBASE-LR", 10e9),
        ("45 Mbps DS-3", 45e6),
        ("KreoNet2  10Gbit/s", 10e9),
        ("Box 2 STM-1", STM),
        ("2 STM-1", 2 * STM),
        ("3 T1 + 2 E1", 3 * 1.544e6 + 2 * 2.048e6),
        ("Dual 10G", 2e10),
        ("quad-GigE", 4e9),
        ("Dual homed 10G", 1e10),
        ("10 GigE", 1e10),
        ("STM-1 Linx2", STM),
        ("Lit Fibre", None),
        ("300 km", None),
    ],
)
def test_speeds_in_labels(label, speed):
    assert speeds.speed_in(label) == speed


TERMS = st.tuples(
    st.sampled_from(list(LINES)),
    st.integers(1, 48),
    st.sampled_from(["{n}x{line}", "{n} X {line}", "{n}*{line}", "{line}x{n}", "{line} \xd7 {n}"]),
)


@given(st.lists(TERMS, min_size=1, max_size=3), st.sampled_from(["+", " + "]))
def test_any_sum_of_bundles(terms, plus):
    label = plus.join(form.format(n=n, line=line) for line, n, form in terms)
    total = pytest.approx(sum(n * LINES[line] for line, n, _ in terms))
    assert speeds.exact_speed(label) == total
    assert speeds.speed_in(f"leased {label} ring") == total


@given(st.text("0129xX*+-.,<( GMEOCSTbps/\N{ARABIC-INDIC DIGIT THREE}", max_size=30))
def test_any_label_gives_a_positive_speed_or_none(label):
    assert (speeds.speed_in(label) or 1) > 0
    assert speeds.exact_speed(label) in (None, speeds.speed_in(label))


def zoo(read, *edges):
    text = "".join(f"edge [ source 0 target 1 {edge} ]\n" for edge in edges)
    return read.network(f"graph [ node [ id 0 ] node [ id 1 ]\n{text}]").capacities[::2].tolist()


def derived(label, figure, unit, raw):
    return f'LinkLabel "{label}" LinkSpeed "{figure}" LinkSpeedUnits "{unit}" LinkSpeedRaw {raw}'


def test_multipliers_in_the_zoo(read):
    assert zoo(
        read,
        'LinkType "STM-64" LinkLabel "STM-64x4"',
        derived("10GEx8", 10, "G", 1e10),
        'LinkLabel "4x1 Gbps + 2x STM-1"',
        'LinkLabel "10GEx2" LinkSpeed "10" LinkSpeedUnits "G"',
    ) == pytest.approx([39.81312e9, 80e9, 4.31104e9, 20e9])
    assert read.said("line 3", "LinkLabel is read")


def test_the_zoos_own_figure_stays_unless_it_is_a_part_of_the_label(read):
    assert zoo(
        read,
        derived("STM-1 managed", 1, "M", 1e6),
        derived("2,5 Gbit/s", 5, "G", 5e9),
        derived("100 Mbps over STM-1", 100, "M", 1e8),
        derived("10GEx8", 10, "G", 3e10),
    ) == [STM, 2.5e9, 1e8, 3e10]


def test_a_range_is_said(read):
    assert zoo(read, 'LinkLabel "10-20Gbps"', 'LinkLabel "STM-4"') == [20e9, 4 * STM]
    assert read.said("is not exact") and read.said("'10-20Gbps'", "20 Gbps")


def test_bundles_in_a_table(read):
    network = read.network("a_end,z_end,Speed (Gbps)\nA,B,4x10\nB,C,100GEx2\nC,D,10G + 1G\n")
    assert network.capacities[::2].tolist() == [40e9, 200e9, 11e9]
    for cell in ("2x10 GB/s", "10G + spare", "10G or 40G", "0x10G"):
        with pytest.raises(InputError, match="line 2"):
            read.network(f"from,to,speed\nA,B,{cell}\n")
