"""What a table says about itself is obeyed, and one that says nothing is not guessed wrongly."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, strategies as st

from te_core import InputError, Plan, evaluate
from te_core.formats import load_demands, load_network
from tests.te_core.formats.reading import Reader, described

NEW_YEAR = datetime(2024, 1, 1, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("corner", "pair"),
    [
        ("To \\ From (Mbps)", (1, 0)),
        ("TO / FROM (MBPS)", (1, 0)),
        ("dst/src [Mbit/s]", (1, 0)),
        ("Destination (Mbps)", (1, 0)),
        ("From \N{RIGHTWARDS ARROW} / To \N{DOWNWARDS ARROW} (Mbps)", (1, 0)),
        ("To \N{RIGHTWARDS ARROW} / From \N{DOWNWARDS ARROW} (Mbps)", (0, 1)),
        ("From \\ To (Mbps)", (0, 1)),
        ("Mbps to", (0, 1)),
    ],
)
def test_the_corner_says_which_way_a_square_runs(read, corner, pair):
    matrix = read.matrix(f"{corner},A,B,C\nA,0,500,0\nB,0,0,0\nC,0,0,0\n")
    assert matrix[pair] == matrix.sum() == 500e6


@pytest.mark.parametrize(
    ("header", "second"),
    [
        ("Time,A->B (Mbps),B->C (Mbps)", 6e6),
        ("Time,A_B_mbps,B_C_kbps", 6e3),
        ("Time,A to B [Mbit/s],B to C [GBPS]", 6e9),
        ("In kbps\nTime,A->B (Mbps),B->C", 6e3),
        ("Time,A->B,B->C\n,Mbps,Gbps", 6e9),
    ],
)
def test_each_pair_may_have_its_unit(read, header, second):
    matrix = read.matrix(f"{header}\n2024-01-01 00:00,5,6\n")
    assert (matrix[0, 1], matrix[1, 2]) == (5e6, second)


@pytest.mark.parametrize(
    "layout", ["{0},src,dst,bps\n{1},A,B,5\n{2},A,B,6\n", "{0},A->B\n{1},5\n{2},6\n"]
)
@pytest.mark.parametrize(
    ("cells", "start", "step"),
    [
        (("time", "23:55", "00:00"), 86100, 300),
        (("time", "11:55 PM", "12:00 AM"), 86100, 300),
        (("time", 1704067200000, 1704067500000), NEW_YEAR, 300),
        (("time", 1704067200000000000, 1704067500000000000), NEW_YEAR, 300),
        (("time", 1704067200, 1704067500), NEW_YEAR, 300),
        (("time", 202401010000, 202401010005), NEW_YEAR, 300),
        (("time", 45292, 45292.003472), NEW_YEAR, 300),
        (("time", "45291 23:55", "45292 00:00"), NEW_YEAR - 300, 300),
        (("date", 45292, 45293), NEW_YEAR, 86400),
        (("time", 45000, 45300), 45000, 300),
        (("time (s)", 45292, 45292.5), 45292, 0.5),
    ],
)
def test_kinds_of_time(read, layout, cells, start, step):
    samples = read.samples(layout.format(*cells))
    assert [(s.time, s.matrix.sum()) for s in samples] == [(start, 5), (start + step, 6)]


@given(st.integers(0, 23), st.lists(st.sampled_from([1, 6, 8, 12]), min_size=1, max_size=12))
def test_times_of_day_run_on_over_any_number_of_days(tmp_path_factory, start, steps):
    read, hours = Reader(tmp_path_factory.mktemp("days")), np.cumsum([start, *steps]).tolist()
    for header, row in (("t,src,dst,bps", "{}:00,A,B,{}"), ("t,A->B", "{}:00,{}")):
        samples = read.samples("\n".join([header, *(row.format(h % 24, h) for h in hours)]))
        assert [(s.time / 3600, s.matrix.sum()) for s in samples] == [(h, h) for h in hours]


def test_one_day_listed_by_pair_or_shuffled_stays_one_day(read):
    by_pair = "".join(f"{h}:00,{pair},1\n" for pair in ("A,B", "B,C") for h in (0, 8, 16))
    shuffled = "".join(f"{h}:00,{pair},1\n" for h in (16, 0, 20, 18) for pair in ("A,B", "B,C"))
    for rows, hours in ((by_pair, [0, 8, 16]), (shuffled, [0, 16, 18, 20])):
        samples = read.samples("t,src,dst,bps\n" + rows)
        assert [(s.time / 3600, s.matrix.sum()) for s in samples] == [(h, 2) for h in hours]


def test_a_metric_and_a_status(read):
    network = read.network(
        "A-End,Z-End,Speed (Gbps),ISIS Metric,Status\nA,B,100,10,up\nB,C,100,20,down\n"
    )
    assert described(network, "weight", "up")[::2] == [("A", "B", 10, True), ("B", "C", 20, False)]
    assert network.up.tolist() == [True, True, False, False]
    assert not read.warnings


@pytest.mark.parametrize(
    ("header", "up", "down"),
    [
        ("Admin Status,Oper Status", "up,up", "up,lowerLayerDown"),
        ("state", "up/up", "Administratively down"),
        ("enabled", "TRUE", "FALSE"),
        ("is_failed", "0", "1"),
        ("Link status", "", "Out of service"),
    ],
)
def test_spellings_of_a_state(read, header, up, down):
    network = read.network(f"from,to,{header}\nA,B,{up}\nB,C,{down}\n")
    assert network.up[::2].tolist() == [True, False]


def test_states_elsewhere(read):
    assert read.network("from,to,state\nA,B,Texas\n").up.all()
    assert read.said("line 2", "'state'", "read as up")
    assert read.matrix("src,dst,bps,enabled\nA,B,5,yes\nB,C,6,no\n").sum() == 5
    assert read.said("line 3", "no demand")
    edges = "".join(
        f'edge [ source 0 target 1 {key} "{value}" ] '
        for key, value in (("status", "down"), ("LinkStatus", "Future"))
    )
    network = read.network(f"graph [ node [ id 0 ] node [ id 1 ] {edges}]")
    assert network.up[::2].tolist() == [False, True]
    assert read.said("LinkStatus")


@pytest.mark.parametrize(
    "text",
    [
        "source,target,capacity,unit,delay\nA,B,10,Gbps,2\nB,C,100,Mbps,3\n",
        "source;target;capacity;delay;Units\nA;B;10,0;2;GBPS\nB;C;100;3;M\n",
        "source,target,bw,unit,delay,unit\nA,B,10,G,2,ms\nB,C,100 Mbps,,3000,us\n",
        "delay_unit,speed_unit,from,to,speed,delay\ns,Gbit/s,A,B,10,.002\nms,kbps,B,C,1e5,3\n",
        'graph [ capacity_unit "Mbps" node [ id A ] node [ id B ] node [ id C ]\n'
        'edge [ source A target B capacity 10 unit "Gbps" delay 2 ]\n'
        "edge [ source B target C capacity 100 delay 3 ] ]",
    ],
)
def test_a_column_of_units(read, text):
    links = described(read.network(text), "capacity", "delay")[::2]
    assert links == [("A", "B", 10e9, 0.002), ("B", "C", 100e6, 0.003)]


def test_a_column_of_units_for_demands(read):
    matrix = read.matrix("src,dst,rate,unit\nA,B,.5,Gbps\nB,C,6,Mbps\n")
    assert (matrix[0, 1], matrix[1, 2], read.warnings) == (5e8, 6e6, [])
    matrix = read.matrix(",B,C,Unit\nA,.5,0,Gbps\nB,0,6,Mbps\n")
    assert (matrix[0, 1], matrix[1, 2]) == (5e8, 6e6)
    samples = read.samples("Time,A->B,Units\n0,5,Mbps\n1,5,kbps\n")
    assert ([sample.matrix.sum() for sample in samples], read.warnings) == ([5e6, 5e3], [])
    assert read.matrix("A->B (Mbps),B->C\n5,6\n").sum() == 11e6 and read.said("only some")
    with pytest.raises(InputError, match="line 2: unknown rate unit 'pps'"):
        read.matrix("src,dst,rate,unit\nA,B,5,pps\n")


@pytest.mark.parametrize(
    "header",
    [
        "Source,Destination,Weights,Bandwidth",
        "Sources,Targets,Costs,Capacities",
        "Site A,Site B,IS-IS L2 Metric,Max Bandwidth",
        "A Side Device,Z Side Device,TE metric,ifSpeed",
        "Local Router,Remote Router,ospf_cost,Port Speed",
        "srcSwitch,dstSwitch,Interface cost,Total capacity",
        "Router1,Router2,metric,bw",
    ],
)
def test_plural_and_vendor_headers(read, header):
    network = read.network(f"{header}\n0,1,4,250\n1,2,4,250\n")
    assert described(network, "weight", "capacity")[::2] == [("0", "1", 4, 250), ("1", "2", 4, 250)]


def test_sites_routers_and_ports(read):
    assert described(read.network("Site A,Site B,Capacity (Gbps)\nA,B,100\n"), "capacity") == [
        ("A", "B", 100e9),
        ("B", "A", 100e9),
    ]
    header = "Site A,Router A,Source port,Site Z,Router Z,Target port"
    assert read.network(f"{header}\nOslo,r1,e0,Rome,r2,e1\n").names == ("r1", "r2")


@pytest.mark.parametrize(
    "text",
    [
        "router1,router2\nrouter3,router4\n",
        "local,remote\nremote,x\n",
        "Site A,Site B,1G\nx,y,1G\n",
    ],
)
def test_nodes_named_like_vendor_headers_are_no_header(read, text):
    assert len(read.network(text).links) == 4


def test_a_column_that_looks_important_is_pointed_out(read):
    text = "from,to,Monthly cost,Used bandwidth,Speed,Fibre state,note\nA,B,9,1G,10G,wet,x\n"
    assert described(read.network(text), "weight", "capacity")[0] == ("A", "B", 1, 10e9)
    assert read.said("'Monthly cost' looks like a weight", "not read", "--columns")
    assert read.said("'Used bandwidth' looks like a capacity", "'Speed' is read")
    assert read.said("'Fibre state' looks like a status") and read.said("ignored 1 column")
    network = read.network(text, columns="source,target,weight,capacity,-,-,-")
    assert described(network, "weight", "capacity")[0] == ("A", "B", 9, 1e9)


def test_columns_that_only_sound_familiar_change_nothing(read):
    header = "from,to,Circuit cost,Delays,bw\N{FULLWIDTH LEFT PARENTHESIS}Gbps),Unit"
    network = read.network(f"{header}\nA,B,900,rare,10,100\n")
    assert described(network, "weight", "delay", "capacity")[0] == ("A", "B", 1, 0, 10e9)
    assert read.said("'Circuit cost'") and read.said("'Delays'") and read.said("'Unit'")


def test_a_flag_that_cannot_apply_is_said(read):
    read.network("graph [ node [ id 0 ] ]", columns="source,target", sheet="a")
    assert read.said("--columns is not used") and read.said("--sheet is not used")


def test_an_empty_last_column_between_blanks(read):
    network = read.network("to_node from_node capacity prob_failure\n0 1 3e9\n1 0 3e9\n")
    assert described(network, "capacity") == [("1", "0", 3e9), ("0", "1", 3e9)]


def test_a_virtual_link_never_limits(read):
    links = "".join(
        f'<link id="{a}{b}"><from node="{a}"/><to node="{b}"/>{bw}</link>'
        for a, b, bw in (("a", "b", "<bw>1000</bw>"), ("b", "a", "<bw>INF</bw>"), ("b", "c", ""))
    )
    nodes = "".join(f'<node id="{name}"/>' for name in "abc")
    network = read.network(
        f"<domain><topology><nodes>{nodes}</nodes><links>{links}</links></topology></domain>"
    )
    assert read.said("infinite") and network.capacities[2] == 1e6
    demands = read.matrix("a,b,1e5\nb,a,1e12\n", network)
    assert evaluate(network, Plan.igp(network), demands).mlu == pytest.approx(0.1)
    assert load_demands("gravity", network, warn=print).max() < 1e8


def test_rocketfuel(read, tmp_path):
    text = "Oslo,+Norway1 B 5\nB Oslo,+Norway1 5\nB C 2.5\nC B 2.5\n"
    assert described(read.network(text), "weight", "capacity")[::2] == [
        ("Oslo,+Norway1", "B", 5, 1e9),
        ("B", "C", 2.5, 1e9),
    ]
    assert read.said("Rocketfuel", "--columns")
    assert read.network(text, capacity_unit="Gbps").capacities.tolist() == [5e9, 5e9, 2.5e9, 2.5e9]
    (path := tmp_path / "latencies.intra").write_text(text)
    assert load_network(path, warn=print).delays.tolist() == [0.005, 0.005, 0.0025, 0.0025]


def test_small_capacities_are_not_taken_for_weights(read, tmp_path):
    text = "a b 10\nb a 10\nb c 40\nc b 40\n"
    assert read.network(text).capacities.tolist() == [10, 10, 40, 40]
    (path := tmp_path / "weights.intra").write_text(text)
    assert load_network(path, warn=print).weights.tolist() == [10, 10, 40, 40]
    assert read.network("Oslo,+Norway1 Rome,+Italy2 130\n").weights.tolist() == [130, 130]


@pytest.mark.parametrize("counts", ["4 3", "4"])
@pytest.mark.parametrize("capacity", ["", " 1e9"])
def test_counts_above_the_links_are_no_link(read, counts, capacity):
    network = read.network(f"{counts}\n1 2{capacity}\n1 3{capacity}\n2 4{capacity}\n")
    assert described(network)[::2] == [("1", "2"), ("1", "3"), ("2", "4")]
    assert read.said("skipped")
    assert read.network("2 1\n1 2\n").names == ("2", "1")


@pytest.mark.parametrize("above", ["", "4\n", "4 4\n", "0 1 2 3\n"])
@pytest.mark.parametrize(("own", "none"), [(0, 0), (9999, 0), (-1, -1), ("-", "n/a"), ("", "")])
def test_other_spellings_of_a_matrix_of_capacities(read, above, own, none):
    rows = f"{own} 5 {none} 1\n5 {own} 7 {none}\n{none} 7 {own} 2\n1 {none} 2 {own}\n"
    assert described(read.network((above + rows).replace(" ", ",")), "capacity")[::2] == [
        ("0", "1", 5),
        ("0", "3", 1),
        ("1", "2", 7),
        ("2", "3", 2),
    ]


def test_a_matrix_of_capacities(read):
    network = read.network("0,10,0,10\n10,0,40,0\n0,40,0,10\n10,0,10,0\n")
    assert network.names == ("0", "1", "2", "3")
    assert network.capacities.tolist() == [10, 10, 10, 10, 40, 40, 10, 10]
    assert read.said("matrix of capacities", "--columns")
    network = read.network("To \\ From (Gbps);A;B;C\nb;1;NaN;2,5\nA;;4\nC;0;0;0\n")
    assert described(network, "capacity") == [("A", "B", 1e9), ("B", "A", 4e9), ("C", "B", 2.5e9)]
    network = read.network("A,B,Gbps,Note,Total\n0,1,A,new,1\n1,0,B,,1\n1,1,Total,,2\n")
    assert network.capacities.tolist() == [1e9, 1e9] and read.said("'Note'")
    assert read.network("0 1 1\n0 0 0\n0 0 0\n").capacities.tolist() == [1e9] * 4
    assert len(read.network("0 1 5\n1 2 5\n2 0 5\n").links) == 6


@given(st.integers(3, 7), st.data(), st.sampled_from([",", " ", "\t", ";"]), st.booleans())
def test_any_matrix_of_capacities(tmp_path_factory, size, data, delimiter, scientific):
    values = st.lists(st.sampled_from([0, 2, 40, 1e9]), min_size=size**2, max_size=size**2)
    matrix = np.reshape(data.draw(values), (size, size)) * (1 - np.eye(size))
    matrix[0, 1] = matrix[1, 0] = 7
    form = "{:.18e}" if scientific else "{:.0f}"
    text = "\n".join(delimiter.join(map(form.format, row)) for row in matrix)
    network = Reader(tmp_path_factory.mktemp("square")).network(text)
    found = np.zeros_like(matrix)
    found[network.tails, network.heads] = network.capacities
    assert np.array_equal(found, matrix)


def test_flags_name_the_columns(read):
    for above in ("", "eins zwei drei vier fünf\n", "# five columns\n"):
        network = read.network(f"{above}7 x B A 10\n", columns="weight,-,to,from,capacity_gbps")
        assert described(network, "weight", "capacity")[0] == ("A", "B", 7, 10e9)
    assert read.network("from,to\nA,B\n", columns="target,source").names == ("B", "A")
    matrix = read.matrix("5,B,A,9\n", demand_columns="rate_mbps,source,target,time")
    assert matrix[1, 0] == matrix.sum() == 5e6
    read.matrix("A,B,5\n")
    assert read.said("no header", "--demand-columns")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("source,target,capacty", "--columns: unknown column 'capacty'; did you mean 'capacity'?"),
        ("source,capacity", "--columns: names no target column"),
        ("capacity,source,target", "has no row that fits --columns"),
        ("source,target", "line 1: has 3 cells where 2 are expected"),
    ],
)
def test_faulty_column_names(read, columns, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read.network("A,B,5\n", columns=columns)


@pytest.mark.parametrize(
    "top", ["Receiver \\ Sender", ",From\nTo", "Rows: destination. Columns: source\n"]
)
def test_other_ways_to_put_destinations_down_the_side(read, top):
    assert read.matrix(f"{top},A,B,C\nA,0,5,0\nB,0,0,0\nC,0,0,0\n")[1, 0] == 5
    assert read.matrix(",To\nFrom,A,B,C\nA,0,5,0\nB,0,0,0\nC,0,0,0\n")[0, 1] == 5


@pytest.mark.parametrize("metric", ["Metric (IS-IS)", "IGP", "ISIS", "cost_ospf"])
def test_a_metric_may_be_named_after_its_protocol(read, metric):
    network = read.network(f"from,to,{metric},Operational\nA,B,7,true\nB,C,8,false\n")
    assert described(network, "weight", "up")[::2] == [("A", "B", 7, True), ("B", "C", 8, False)]


def test_a_column_of_states_or_units_is_noticed_under_any_heading(read):
    read.network("from,to,speed,in,BFD,IGP\nA,B,1,Gbps,up,OSPF\nB,C,100,Mbps,Down,OSPF\n")
    assert read.said("'in' looks like a unit", "--columns")
    assert read.said("'BFD' looks like a status", "--columns")


@pytest.mark.parametrize(
    "text",
    [
        "A,B,5e6,gold\nB,C,7e9,silver\n",
        "A B 5 Mbps\nB C 7 Gbps\n",
        "A,B,5e6,up\nB,C,7e9,up\nA,C,1,down\n",
        "d1,A,B,5e6\nd2,B,C,7e9\n",
        "a,b,5e6\nB,c,7e9\n",
    ],
)
def test_other_lists_of_demands_without_a_header(read, text):
    assert read.matrix(text).tolist() == [[0, 5e6, 0], [0, 0, 7e9], [0, 0, 0]]
    assert read.said("--demand-columns") and read.said("case") == text.startswith("a")


@pytest.mark.parametrize("text", ["5,B,A\n7,C,B\n", "5 Mbps,B,7\n", "A,B,5,12:00\nA,B,7,12:05\n"])
def test_a_list_of_demands_in_a_doubtful_order_needs_the_flag(read, text):
    with pytest.raises(InputError, match="--demand-columns"):
        read.matrix(text)
