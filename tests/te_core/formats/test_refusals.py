"""A refusal names the real cause, and a folder skips what is no matrix."""

import pickle
import re
import shutil

import networkx as nx
import numpy as np
import pytest

from te_core import InputError
from te_core.formats import load_series
from tests.te_core.formats.reading import ABC, NETWORK_FILES, TOOL_FILES, ignore

MATRIX = "0 5 0 0 0 0 0 0 0\n"


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
@pytest.mark.parametrize("value", [np.ones((3, 3)), [[1.0]], {"a": 1}, nx.Graph()], ids=range(4))
def test_a_pickle_is_called_a_pickle(read, protocol, value):
    for load in (read.network, read.matrix):
        with pytest.raises(InputError, match=r"is a Python pickle.*numpy\.save.*\.npy"):
            load(pickle.dumps(value, protocol))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('version: "3"\nservices: {}\n', "is YAML with the keys version, services, but no network"),
        ("version: 2\nupdates: []\n", "is YAML with the keys version, updates, but no network"),
        ("apiVersion: v1\nkind: Pod\n", "is YAML with the keys apiVersion, kind, but no network"),
        ("kind: Cluster\nnodes: [{role: worker}]\n", "is YAML with the keys kind, nodes, but no"),
        ('{"name": "x", "version": "1.0.0", "main": "a"}', "is JSON with the keys name, version"),
        ("version: 1\nlinsk: []\n", "unknown key 'linsk'; did you mean 'links'?"),
        ("version: 1\nlinks: []\ncolour: red\n", "unknown key 'colour'"),
        ("nodes: [A, B]\nlinks: [[A, B]]\n", "the version is missing"),
        (b"\x89HDF\r\n\x1a\n\0", "is an HDF5 file"),
    ],
)
def test_other_documents(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read.network(content)


def series(folder, files, warn=ignore):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [matrix.sum() for matrix in load_series(folder, ABC, warn=warn, demand_unit="bps")]


def test_side_files_are_skipped_with_one_warning_a_kind(tmp_path):
    files = {
        f"{n}.{suffix}": text
        for n in (1, 2)
        for suffix, text in (("hist", MATRIX), ("opt", "0.5\n"))
    }
    files |= {"tunnels.txt": "0 1:0-1\n0 2:0-1-2\n", "notes.hist": "Measured in May.\n"}
    files |= {"all.pkl": pickle.dumps([1]), "meta.json": '{"a": 1}', "_SUCCESS": ""}
    warnings = []
    assert series(tmp_path, files, warnings.append) == [5, 5]
    assert len(warnings) == 6 and all("skipped" in text for text in warnings)
    assert "1.opt and 1 more like it" in warnings[0] and "pickle" in "".join(warnings)


NETWORKS = {
    f"{path.parent.name}-{path.name}": path.read_bytes()
    for path in (*NETWORK_FILES, *TOOL_FILES)
    if not path.name.startswith(("sndlib", "capacities"))
}
NETWORKS |= {
    "no header": "A,B,1000000000\nB,C,1000000000\n",
    "header that fits demands too": "src,dst,bw\nA,B,1000\nB,A,1000\nB,C,1000\nC,B,1000\n",
    "capacity matrix": "0 1 0\n1 0 1\n0 1 0\n",
    "weights": "A B 1\nB A 1\nB C 1\nC B 1\n",
    "only ends": "from,to\nA,B\n",
}


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_in_any_format_is_skipped(tmp_path, name):
    (folder := tmp_path / "set").mkdir()
    assert series(folder, {"1.hist": MATRIX, "net": NETWORKS[name]}) == [5]
    warnings = []
    archive = shutil.make_archive(folder, "zip", folder)
    assert load_series(archive, ABC, warn=warnings.append, demand_unit="bps").count() == 1
    assert len(warnings) == 1 and "skipped net" in warnings[0]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"1.tm": "garbage\n", "2.tm": MATRIX}, "1.tm: is in no known format"),
        ({f"{n}.tm": MATRIX * (n == 9) for n in range(10)}, "0.tm: is empty"),
        ({"1.tm": MATRIX, "2.tm": ""}, "2.tm: is empty"),
        ({"mon.tm": MATRIX, "tue.tm": "1 2 3 4 5\n"}, "tue.tm: line 1: has 5 values"),
        ({"1.tm": MATRIX, "x.demands": "DEMANDS 1\nd 0 9 1\n"}, "x.demands: line 2: no node has"),
        ({"1.tm": MATRIX, "x.csv": "src,dst,rate\nA,Z,1\n"}, "x.csv: line 2: unknown node 'Z'"),
        (
            {"a.txt": "hello\n", "1.pkl": b"\x80\x04.", "2.pkl": b"\x80\x04."},
            "1.pkl: is a Python pickle",
        ),
    ],
)
def test_a_damaged_matrix_is_no_side_file(tmp_path, files, message):
    with pytest.raises(InputError, match=re.escape(message)):
        series(tmp_path, files)
