import gzip
import io
import lzma
import re
import zipfile
from datetime import datetime, time

import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

from te_core import InputError
from te_core.formats import limits
from tests.te_core.formats.reading import Reader, described

LINKS = [["Source", "Target", "Capacity (Gbps)"], ["A", "B", 10], ["B", "C", 10]]
DEMANDS = [["Source", "Destination", "Demand (Mbps)"], ["A", "C", 100]]


def excel(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def open_document(repeat=1, **sheets):
    def cell(value):
        if isinstance(value, str):
            text = f'office:value-type="string"><text:p>{value}</text:p>'
        else:
            text = f'office:value-type="float" office:value="{value}">'
        return f"<table:table-cell {text}</table:table-cell>"

    # LibreOffice fills each row and each sheet with repeated empty cells.
    blank = '<table:table-cell table:number-columns-repeated="1000"/></table:table-row>'
    start = '<table:table-row table:number-rows-repeated="{}">'
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(start.format(repeat) + "".join(map(cell, row)) + blank for row in rows)
        + f"{start.format(1_000_000)}{blank}</table:table>"
        for name, rows in sheets.items()
    )
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{tables}</office:spreadsheet>")
    return saved.getvalue()


@pytest.mark.parametrize("write", [excel, open_document])
@pytest.mark.parametrize("names", [("Demands", "Links", "Nodes"), ("Sheet1", "Sheet2", "Sheet3")])
def test_one_workbook_holds_links_and_demands(read, write, names):
    nodes = [["Name", "Lon", "Lat"], ["A", 1, 2], ["B", 3, 4], ["C", 5, 6]]
    content = write(**dict(zip(names, (DEMANDS, LINKS, nodes), strict=True)))
    network = read.network(content)
    assert described(network, "capacity")[::2] == [("A", "B", 10e9), ("B", "C", 10e9)]
    assert read.said(f"from the sheet {names[1]!r}", "--sheet")
    matrix = read.matrix(content, network)
    assert matrix[0, 2] == matrix.sum() == 100e6
    assert read.said(names[1]) and read.said(names[2])


def test_two_squares_are_told_apart_by_their_names(read):
    square = [["Mbps", "A", "B"], ["A", None, 7], ["B", 7, None]]
    content = excel(Traffic=square, Capacity=[square[0], ["A", 0, 90], ["B", 90, 0]])
    network = read.network(content)
    assert network.capacities.tolist() == [90e6, 90e6]
    assert read.matrix(content, network).tolist() == [[0, 7e6], [7e6, 0]]


def test_sheets_can_be_chosen(read):
    later = [DEMANDS[0], ["A", "B", 5]]
    content = excel(["old"], now=LINKS, old=LINKS[:2], mon=DEMANDS, tue=later)
    assert len(read.network(content).nodes) == 3 and read.said("hidden sheet 'old'")
    assert len(read.network(content, sheet="old").nodes) == 2
    assert [sample.matrix.sum() for sample in read.samples(content)] == [100e6, 5e6]
    assert read.matrix(content, demand_sheet="tue").sum() == 5e6
    with pytest.raises(InputError, match="unknown sheet 'tues'; did you mean 'tue'"):
        read.matrix(content, demand_sheet="tues")


@pytest.mark.parametrize(
    "times", [(datetime(2024, 1, 31, 23, 55), datetime(2024, 2, 1)), (time(23, 55), time(0, 0))]
)
def test_cells_that_hold_times(read, times):
    first, second = read.samples(excel(x=[["Time", "A->B"], *([moment, 1] for moment in times)]))
    assert second.time - first.time == 300


@settings(max_examples=15)
@given(st.lists(st.floats(0, 1e12) | st.just(1.234), min_size=2, max_size=2), st.integers(0, 3))
def test_numbers_survive_wherever_the_table_starts(tmp_path_factory, rates, margin):
    rows = [["src", "dst", "bps"], ["A", "B", rates[0]], ["B", "C", rates[1]]]
    content = excel(x=[[]] * margin + [[None] * margin + row for row in rows])
    matrix = Reader(tmp_path_factory.mktemp("book")).matrix(content)
    assert [matrix[0, 1], matrix[1, 2]] == pytest.approx(rates, rel=1e-14)


def word():
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    return saved.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (excel(x=[[], [], *LINKS, ["C", "D", "fast"]]), "input[x]: line 6: 'fast' is not a rate"),
        (excel(x=[]), "is empty"),
        (excel(x=[{"A": 1}, *[[]] * 200, {"XFD": 1}]), "spans more than 2,000,000 cells"),
        (open_document(30_000_000, x=LINKS), "spans more than 2,000,000 cells"),
        (excel(x=LINKS)[:-30], "damaged or cut short"),
        (word(), "is an office document, but no readable workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "is an office document, but no readable workbook"),
    ],
    ids=range(7),
)
def test_faulty_workbooks(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read.network(content)


def test_a_workbook_is_not_unpacked_without_bound(read, monkeypatch):
    content = excel(x=[["a" * 30_000]] * 80)
    monkeypatch.setattr(limits, "FILE_BYTES", limits.MIB)
    with pytest.raises(InputError, match="holds more than 1 MiB"):
        read.network(content)


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress])
def test_a_compressed_workbook_or_zip_is_read(read, compress):
    content = compress(excel(Links=LINKS, Demands=DEMANDS))
    assert read.matrix(content, read.network(content))[0, 2] == 100e6
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("day.csv", "src,dst,bps\nA,C,7\n")
    assert read.matrix(compress(saved.getvalue()))[0, 2] == 7
