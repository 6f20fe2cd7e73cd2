import gzip
import io
import re
import shutil
import tarfile

import numpy as np
import pytest

from te_core import InputError
from te_core.formats import load_demands, load_network, load_series
from tests.needs import ROOT
from tests.te_core.formats.reading import ABC, SAMPLES, ignore

SERIES = np.arange(36).reshape(4, 3, 3)


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def sndlib(minute, demands):
    return (
        "?SNDlib native format; type: network; version: 1.0\n"
        f"META (\n  time  = 19700101-00{minute:02}\n)\nLINKS (\n)\nDEMANDS (\n{demands})\n"
    )


@pytest.mark.parametrize("kind", ["<f8", ">f4", "u2"])
@pytest.mark.parametrize("shape", [(4, 3, 3), (4, 9)])
@pytest.mark.parametrize("order", "CF")
def test_npy(read, kind, shape, order):
    content = npy(SERIES.reshape(shape).astype(kind, order))
    matrices = [
        sample.matrix for sample in read.samples(gzip.compress(content), demand_unit="kbps")
    ]
    assert np.array_equal(matrices, SERIES * 1000)
    assert np.array_equal(read.matrix(npy(SERIES[1].astype(kind, order))), SERIES[1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(np.zeros((4, 4))), "has shape (4, 4), but the network's 3 nodes need (3, 3)"),
        (npy(np.full((3, 3), None)), "holds values of type object"),
        (npy(np.where(SERIES == 10, np.nan, 1)), "matrix 1: demand from 'A' to 'B': nan is not"),
        (npy(SERIES)[:-1], "matrix 3: is cut short"),
        (npy(SERIES[0]) * 2, "has more data after its array"),
        (npy(SERIES).replace(b"(4, 3", b"((4,3"), "damaged .npy header"),
    ],
    ids=range(6),
)
def test_faulty_npy(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read.samples(content)


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "matrices" / "day").mkdir(parents=True)
    (folder / "m10.txt").write_text(sndlib(10, "d ( B A ) 1 2 UNLIMITED\n"))
    (folder / "m5.txt.gz").write_bytes(gzip.compress(sndlib(5, "").encode()))
    (folder / "m0.txt").write_text(sndlib(0, "d ( A B ) 1 1 UNLIMITED\n"))
    (folder / "README").write_text("About these files")
    (folder / ".DS_Store").write_bytes(b"\0")
    shutil.copy(SAMPLES / "networks" / "totem.xml", folder.parent / "topology.xml")
    return folder.parent


@pytest.mark.parametrize("packing", [None, "zip", "gztar", "bztar", "tar"])
def test_a_folder_of_matrices_packed_or_not(folder, packing):
    source = shutil.make_archive(folder, packing, folder) if packing else folder
    warnings = []
    series = load_series(source, ABC, warn=warnings.append)
    for _ in range(2):
        assert [(s.time, s.matrix.sum()) for s in series.samples()] == [
            (0, 1e6),
            (300, 0),
            (600, 2e6),
        ]
    assert series.count() == 3
    assert len(warnings) == 3
    for text, words in zip(warnings, ("assumed Mbps", "read as zero", "topology.xml"), strict=True):
        assert words in text


def test_an_error_names_the_member(folder):
    (folder / "day" / "m7.txt").write_text(sndlib(7, "d ( A Bb ) 1 2 UNLIMITED\n"))
    with pytest.raises(InputError, match=r"m7\.txt: line 8: unknown node 'Bb'"):
        load_series(folder, ABC, warn=ignore).count()


def test_times_come_from_file_names(read):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        for minute in (30, 15):
            content = f'<IntraTM><src id="A"><dst id="B">{minute}</dst></src></IntraTM>'.encode()
            entry = tarfile.TarInfo(f"IntraTM-1970-01-01-00-{minute}.xml")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    samples = read.samples(packed.getvalue())
    assert [(s.time, s.matrix[0, 1]) for s in samples] == [(900, 15e3), (1800, 30e3)]


def test_time_going_back_is_said(read):
    assert [sample.time for sample in read.samples("t,A->B\n9,1\n5,2\n")] == [9, 5]
    assert read.said("matrix 1", "time goes back")


def test_a_series_is_streamed(read):
    path = read.write("1 1 1 1 1 1 1 1 1\n" * 100 + "broken\n")
    series = load_series(path, ABC, warn=ignore)
    assert next(iter(series)).sum() == 9
    with pytest.raises(InputError, match="line 101"):
        series.count()


def test_one_matrix_of_a_series(read):
    path, warnings = read.write(npy(SERIES)), []
    assert np.array_equal(
        load_demands(path, ABC, warn=warnings.append, demand_unit="bps"), SERIES[0]
    )
    assert len(warnings) == 1 and "--matrix" in warnings[0]
    assert np.array_equal(load_demands(path, ABC, warn=ignore, matrix=3), SERIES[3])
    with pytest.raises(InputError, match="no matrix 4; they count from 0 to 3"):
        load_demands(path, ABC, warn=ignore, matrix=4)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("d 0 3 1\n", "line 4: no node has the number 3"),
        ("d 0 -1 1\n", "line 4: no node has the number -1"),
        ("d 0 1 -1\n", "line 4: the demand must not be negative"),
        ("d 0 1 nan\n", "line 4: the demand must be finite"),
        ("d 0 1 1 1\n", "line 4: expected `label src dest bw`"),
        ("d 0 1 1\n" * 2, "line 5: DEMANDS announces 2, but more follow"),
        ("", "line 1: DEMANDS announces 2, but 1 follow"),
    ],
)
def test_faulty_repetita_demands(read, row, message):
    with pytest.raises(InputError, match=message):
        read.matrix(f"DEMANDS 2\nlabel src dest bw\nd 0 1 1\n{row}")


def test_repetita_in_bulk_and_line_by_line(data, read):
    network = load_network(data / "repetita" / "rf1755_real_hard.graph")
    text = (data / "repetita" / "rf1755_real_hard.demands").read_text()
    expected = np.zeros((len(network.nodes),) * 2)
    for _, one, other, rate in map(str.split, text.splitlines()[2:]):
        expected[int(one), int(other)] += 1000 * float(rate)
    assert np.array_equal(read.matrix(text, network), expected)
    assert np.array_equal(read.matrix("\n" + text, network), expected)


def test_the_abilene_week(data):
    network = load_network(data / "abilene" / "abilene.graph")
    path = data / "abilene" / "week1.tm.gz"
    matrices = list(load_series(path, network, warn=ignore))
    assert np.array_equal(matrices, np.loadtxt(path).reshape(2016, 12, 12))


@pytest.mark.parametrize(
    "options",
    [
        {"scale": -1},
        {"demand_unit": "x"},
        {"encoding": "hex"},
        {"gravity_mlu": np.nan},
        {"matrix": -1},
    ],
)
def test_options_are_checked(options):
    with pytest.raises(InputError, match="^--" + next(iter(options)).replace("_", "-")):
        load_demands("gravity", ABC, **options)


def test_the_example_in_the_manual_runs(capsys):
    page = (ROOT / "docs" / "formats.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {})
    assert "capacity: 10 Gbps" in capsys.readouterr().out


def test_an_unknown_option_is_a_type_error():
    with pytest.raises(TypeError, match="did you mean 'seed'"):
        load_demands("gravity", ABC, sed=1)
