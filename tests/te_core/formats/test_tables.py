import re

import numpy as np
import pytest

from te_core import InputError, Network, Node
from tests.te_core.formats.reading import described

EXPECTED = [[0, 1250.5e6, 0], [0, 0, 12e6], [0, 0, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "Source;Destination;Rate (Mbit/s)\nA;B;1250,5\nB;C;12\n",
        "SRC;DST;TRAFFIC_MBPS\nA;B;1.250,5\nB;C;12\n",
        "from\tto\tdemandMbps\nA\tB\t1\u00a0250,5\nB\tC\t12\n",
        'src,dst,Mbps\nA,B,"1,250.5"\n"B", "C" , 12\n',
        "sep=;\nsrc;dst;rate\nA;B;1,2505 Gbps\nB;C;12M\n",
        "Peak traffic in Mbit/s,,\nVersion: 2,,\n,,\nsrc,dst,rate\nA,B,1250.5\n,,\nB,C,12\n,,\n",
        "src,dst,rate\n,,[Mbps]\nA,B,1250.5\nB,C,12\nTotal,,1262.5\n",
        "# src dst rate_mbps\nA   B\t1250.5\n# a remark\nB C 12\n",
        'note,rate_kbps,to,from,\n"two\nlines",1250500,B,A,\n,6000,C,B,\n,6e3,C,B,\n',
        "Mbps;B;C;A\nA;1250,5;0;-\nC;0;-;0\nB;-;12;0\n",
        "Traffic (Mbps)\n,a,b,c,Total\nA,,1250.5,,1250.5\nB,0,,12,12\nTotal,0,1250.5,12,1262.5\n",
        "B,C,A,Mbps,Remark\n1250.5,0,0,A,busy\n0,12,0,B,\n0,0,0,C,\n",
        '"A" "B" "C"\n"A" 0 1250500000 0\n"B" 0 0 12e6\n"C" 0 0 0\n',
        "C,B,A\n0,0,0\n12e6,0,0\n0,1250.5e6,0\n",
        "0;1250500000,0;0;0;0;12000000;0;0;0\n",
        "0,0 1250500000,0 0,0 0,0 0,0 12000000,0 0,0 0,0 0,0\n",
        "1250500000 0 0 12000000 0 0\n",
        ",0,1,2,3,4,5,6,7,8\n0,0,1250500000,0,0,0,12000000,0,0,0\n",
        ",0,1,2\n0,0,1250500000,0\n1,0,0,12000000\n2,0,0,0\n",
        "Demand from source to destination\nsrc,dst,Mbps\nA,B,1250.5\nB,C,12\n",
        "From / To (Mbps)\tB\tC\nA\t1250.5\t0\nB\t0\t12\n",
        "B_C,A_B\n-,Mbps\n12,1250.5\n",
    ],
)
def test_layouts_of_one_matrix(read, text):
    assert read.matrix(text).tolist() == EXPECTED


def test_nodes_named_by_numbers(read):
    network = Network([Node(name) for name in "3142"], [])
    expected = np.zeros((4, 4))
    expected[1, 3] = 5
    for text in (",1,2\n1,0,5\n2,0,0\n", "src,dst,bw\n1,2,5\n", "1 2 5\n"):
        assert np.array_equal(read.matrix(text, network), expected)


def test_nodes_named_like_columns(read):
    network = Network([Node("src"), Node("dst")], [])
    for text in (",src,dst\nsrc,0,5\ndst,0,0\n", "src,dst,bw\nsrc,dst,5\n"):
        assert read.matrix(text, network).tolist() == [[0, 5], [0, 0]]


@pytest.mark.parametrize(
    ("delimiter", "cells", "options", "values"),
    [
        (",", ["1.250", "7"], {}, [1.25, 7]),
        (";", ["1.250", "7,5"], {}, [1250, 7.5]),
        ("\t", ["1.250", "1.000.000"], {}, [1250, 1e6]),
        (";", ["1.250", "0.125"], {}, [1.25, 0.125]),
        (";", ["1,250", "7.5"], {}, [1250, 7.5]),
        (";", ["1,250", "7"], {"decimal": "comma"}, [1.25, 7]),
        (";", ["1,250", "7"], {"decimal": "point"}, [1250, 7]),
        (";", ["1'250", "1,5E+03"], {}, [1250, 1500]),
    ],
)
def test_the_whole_table_decides_the_decimal_mark(read, delimiter, cells, options, values):
    text = f"src|dst|rate\nA|B|{cells[0]}\nB|C|{cells[1]}\n".replace("|", delimiter)
    matrix = read.matrix(text, **options)
    assert [matrix[0, 1], matrix[1, 2]] == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("src;dst;rate\nA;B;7\nB;C;1,250\n", "line 3: '1,250' could be a fraction or thousands"),
        ("src;dst;rate\nA;B;1.250\n", "--decimal point or --decimal comma"),
        (
            "src;dst;rate\nA;B;1.5\nB;C;2,5\n",
            "line 3: '2,5' does not fit a table with a decimal point",
        ),
        ("src,dst,rate\nA,B,1,5\n", "line 2: has 4 cells where 3 are expected"),
        ("src,dst,rate\nA,B,1\nA,Cc,1\n", "line 3: unknown node 'Cc'; did you mean 'C'?"),
        ("src,dst,rate\nA,B,-1\n", "line 2: the demand must not be negative"),
        ("src,dst,rate\nA,B,NaN\n", "line 2: the demand must be finite"),
        ("src,dst,rate\nA,B,1e999\n", "line 2: the demand must be finite"),
        ("src,dst,rate\nA,B,1e308\nA,C,1e308\n", "too large to add up"),
        ("src,dst,rate\nA,B,\n", "line 2: the demand is missing"),
        ("src,dst,rate\nA,B,#DIV/0!\n", "line 2: the demand '#DIV/0!' is not a number"),
        ("src,dst,rate\n#N/A,B,1\n", "line 2: unknown node '#N/A'"),
        ('src,dst,rate,note\nA,B,1,"oh\nB,C,2,\n', "line 2: a quotation mark is never closed"),
        ("src,dst,rate\n", "holds no demands"),
        ("src,dst,demnd\nA,B,1\n", "unknown column 'demnd'; did you mean 'demand'?"),
        ("src,dst,packets\nA,B,1\n", "should 'packets' be called demand?"),
        ("src,dst,rate,rate\nA,B,1,2\n", "two columns give the demand"),
        ("src,dst,rate (MB/s)\nA,B,1\n", "could be bits or bytes"),
        ("A,B,oops\nB,C,1\n", "line 1: unknown node 'oops'"),
        ("t,src,dst,rate\n1,A,B,1\nsoon,A,B,1\n", "line 3: 'soon' is not a time"),
        (",A,B,Cc\nA,0,1,2\n", "line 1: unknown node 'Cc'; did you mean 'C'?"),
        (",X,Y,Z\nX,0,1,2\n", "line 1: unknown node 'X'"),
        ("X,Y,Z\n0,1,2\n0,1,2\n0,1,2\n", "line 1: unknown node 'X'"),
        (",A,B,B\nA,0,1,2\n", "'B' heads two columns"),
        (",A,B\nA,0,1\nA,0,1\n", "line 3: 'A' has a row already, on line 2"),
        ("A,B,C\n0,1,2\n", "has 3 columns but 1 rows"),
        ("A->B,A->D\n1,2\n", "the column 'A->D' names no single pair"),
        (
            "1 2 3 4 5 6 7 8\n1 2 3 4 5 6 7 8 9\n",
            "line 1: has 8 values, but the network's 3 nodes need 9",
        ),
        ("1 2 3 4 5 6 7 8 9\n1 2 3 4 5 6 7 8\n", "line 2: has 8 values where 9 are expected"),
        ("1 2 3 4 x 6 7 8 9\n1 2 3 4 5 6 7 8 9\n", "line 1: the demand 'x' is not a number"),
        ("x 2 3 4 5 6 7 8 9\n1 2 3 4 5 6 7 8 9\n", "line 1: the demand 'x' is not a number"),
        ("1 2 3\n" * 4, "line 4: the matrix from here has 1 of its 3 rows"),
    ],
)
def test_faulty_demands(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read.samples(text)


def test_whatever_is_left_out_is_said(read):
    read.matrix("Monday\nsrc,dst,rate,note\nA,B,1,x\n#A,C,1,x\nA,B,1,x\nSum,,2\n")
    for words in (
        "'Monday'",
        "'note'",
        "start with #",
        "totals",
        "more than once",
        "--demand-unit",
    ):
        assert read.said(words)


def test_the_files_unit_goes_before_the_flags(read):
    assert read.matrix("src,dst,rate\nA,B,2\n", demand_unit="Gbps", scale=3)[0, 1] == 6e9
    assert not read.warnings
    assert read.matrix("src,dst,rate_kbps\nA,B,2\n", demand_unit="Gbps")[0, 1] == 2e3
    assert read.said("--demand-unit is not used")


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ("9", "309"),
        ("9:55", "10:00"),
        ("2004-03-01T23:55:00Z", "2004-03-02T01:00:00+01:00"),
        ("2004/3/1 23:55", "2004/3/2 0:00"),
        ("31.01.2004 23:55", "01.02.2004 00:00"),
        ("31/01/2004 23:55", "01/02/2004 00:00"),
        ("1/31/04 11:55 PM", "2/1/04 12:00 AM"),
        ("01/03/2004 23:55", "02/03/2004 00:00"),
        ("03/01/2004 23:55", "03/02/2004 00:00"),
        ("31 Jan 2004 23:55", "1-Feb-04 00:00"),
        ("20040301-2355", "20040302-0000"),
    ],
)
def test_rows_are_grouped_and_sorted_by_time(read, earlier, later):
    rows = f"{later},A,B,2\n{earlier},A,B,1\n{later},B,C,20\n{earlier},B,C,10\n"
    first, second = read.samples("Time,src,dst,bps\n" + rows)
    assert (first.matrix.sum(), second.matrix.sum(), second.time - first.time) == (11, 22, 300)


def test_ambiguous_dates_are_said_and_can_be_settled(read):
    text = "date,time,src,dst,bps\n01/02/1970,00:01,A,B,1\n"
    assert read.samples(text)[0].time == 31 * 86400 + 60
    assert read.said("day first", "--month-first")
    assert read.samples(text, day_first=False)[0].time == 86400 + 60
    assert not read.warnings


def test_labels_in_the_time_column_keep_their_order(read):
    samples = read.samples("period,src,dst,bps\nnoon,A,B,1\nevening,A,B,2\nnoon,B,C,4\n")
    assert [(sample.matrix.sum(), sample.time) for sample in samples] == [(5, None), (2, None)]


def test_a_long_list_splits_at_its_times(read):
    rows = "".join(f"{t},{pair},{t}\n" for t in range(3000) for pair in ("A,B", "B,C", "C,A"))
    samples = read.samples("t,src,dst,bps\n" + rows)
    assert [(s.time, s.matrix.sum()) for s in samples] == [(t, 3 * t) for t in range(3000)]


def test_the_original_abilene_files_give_their_measurements(read):
    network = Network([Node(f"n{i}") for i in range(12)], [])
    matrix = read.matrix(" ".join(f"{3 * i} 9 9 9 9" for i in range(144)), network)
    assert matrix.ravel() == pytest.approx(8 * np.arange(144))


def test_an_edge_list_is_two_way_unless_every_link_is_listed_both_ways(read):
    both = "Node A,Node B,Speed\nA,B,OC-3\nB,A,10GE\n"
    assert described(read.network(both), "capacity") == [("A", "B", 155.52e6), ("B", "A", 1e10)]
    assert read.said("--undirected")
    assert len(read.network(both, directed=False).links) == 4
    assert len(read.network(both + "B,C,1G\n").links) == 6
    assert read.said("2 of 3 links", "--directed")
    assert len(read.network(both + "B,C,1G\n", directed=True).links) == 3


def test_units_of_an_edge_list(read):
    text = 'src,dst,bw,delay\n"Paris, FR",B,40,2\n'
    link = read.network(text).links[0]
    assert (link.source, link.capacity, link.delay) == ("Paris, FR", 40, 0.002)
    assert read.said("--capacity-unit") and read.said("--delay-unit")
    link = read.network(text, capacity_unit="Gbps", delay_unit="us").links[0]
    assert (link.capacity, link.delay) == (40e9, 2e-6)
    assert read.network("from;to;Length (km);link type\nA;B;1 000;sea\n").links[0].delay == 0.005


def test_an_edge_list_without_a_header(read):
    assert described(read.network("# by hand\n1 2 1e9 5\n"), "capacity", "weight")[0] == (
        "1",
        "2",
        1e9,
        5,
    )
    assert read.said("source, target, capacity, weight")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,capacty\nA,B,1G\n", "line 1: unknown column 'capacty'; did you mean 'capacity'?"),
        ("from,to,capacity\nA,B,fast\n", "line 2: 'fast' is not a rate"),
        ("from,to,capacity\nA,B,about 10G\n", "line 2: 'about 10G' is not a rate"),
        ("from,to,capacity\nA,,1G\n", "line 2: the target is missing"),
        ("from,to,weight\nA,B,inf\n", "line 2: the weight must be finite"),
        ("from,to\nA,#REF!\n", "line 2: #REF! is a spreadsheet's error"),
        ("from,to\n", "has a header but no links"),
        ("from,to,demand\nA,B,1\n", "holds demands, not a network"),
        ("sorce,target\nA,B\n", "a table needs a header with the columns source and target"),
    ],
)
def test_faulty_edge_lists(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read.network(text)
