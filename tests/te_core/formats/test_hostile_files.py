"""No file gets anything but a result or an `InputError`."""

import contextlib
import gzip
import io
import os
import random
import re
import tarfile
import zipfile

import numpy as np
import pytest

from te_core import InputError
from te_core.formats import limits, network_to_yaml
from te_core.model.evaluation import check_demands
from tests.te_core.formats.reading import (
    DEMAND_FILES,
    NETWORK_FILES,
    SERIES_FILES,
    TOOL_FILES,
    TRIANGLE,
)

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 40))
PIECES = [
    *b"- 0 -1 1e999 1e-999 1e308 nan inf null ~ true 1,5 1.000 Total Mbps A->B".split(),
    *b"""[] {} [ ] { } ( ) " ' , ; : # &a *a <<: ? ! | > // <x/> </""".split(),
    *rb"&#0; &#xD800; &amp; \ud800 \0 2004-13-45 31/02/2004".split(),
    *(b"\n", b"\r", b"\t", b" ", b"", b"\0", b"\xff", b"\xc2\x85", b"9" * 5000),
    *(text.encode() for text in ("\N{SUPERSCRIPT TWO}", "\N{ARABIC-INDIC DIGIT THREE}", "\ufeff")),
]


def mutated(content, rng):
    pieces = re.findall(rb"[\w.]+|.", content, re.S) or [b""]
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(pieces))
        pieces[at : at + rng.choice([0, 1, 1, 1, 3, 20])] = rng.choice(
            [
                [rng.choice(PIECES)],
                [rng.choice(PIECES)],
                [rng.choice(pieces)],
                [b""],
                pieces[at : at + 9] * 2,
            ]
        )
    return b"".join(pieces)


def packed():
    np.save(array := io.BytesIO(), np.ones((2, 3, 3)))
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("a"), array.getvalue(), zipfile.ZIP_DEFLATED)
    with tarfile.open(fileobj=(tarred := io.BytesIO()), mode="w") as archive:
        entry = tarfile.TarInfo("ü")
        entry.size = len(array.getvalue())
        archive.addfile(entry, io.BytesIO(array.getvalue()))
    return {
        "npy": array.getvalue(),
        "zip": zipped.getvalue(),
        "tar": tarred.getvalue()[:2560],
        "gzip": gzip.compress(array.getvalue(), mtime=0),
    }


SEEDS = packed() | {
    f"{path.parent.name}/{path.name}": path.read_bytes()
    for path in (*NETWORK_FILES, *DEMAND_FILES, *SERIES_FILES, *TOOL_FILES)
}


def survive(read, content):
    with contextlib.suppress(InputError):
        for sample in read.samples(content, TRIANGLE):
            check_demands(TRIANGLE, sample.matrix)
    try:
        network = read.network(content)
    except InputError as error:
        assert error.file and len(str(error)) < 1000
    else:
        assert read.network(network_to_yaml(network)) == network


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SEEDS)
def test_mutations(read, name):
    rng = random.Random(f"{name} {ROUNDS}")
    for _ in range(ROUNDS):
        survive(read, mutated(SEEDS[name], rng))


def test_a_huge_key_gives_a_short_message(read):
    survive(read, '{"version": 1, "%s": 1}' % ("9" * 5000))


@pytest.mark.parametrize(
    "content",
    [
        "version: 1\nlinks: " + "[" * 100_000,
        '{"links": ' + "[" * 100_000,
        '{"links": ' + "[" * 100 + "]" * 100 + "}",
        "graph [ " + "a [ " * 100_000,
        "<graphml>" + "<a>" * 100_000,
    ],
    ids=["YAML", "JSON", "closed JSON", "GML", "XML"],
)
def test_deep_nesting_is_refused(read, content):
    with pytest.raises(InputError, match="nests deeper than 64 levels"):
        read.network(content)


def test_aliases_cannot_multiply(read):
    levels = "".join(f"- &a{i + 1} [{f'*a{i}, ' * 10}]\n" for i in range(30))
    with pytest.raises(InputError, match="more than 2,000,000 values"):
        read.network(f"version: 1\nlinks:\n- &a0 x\n{levels}")
    with pytest.raises(InputError, match="no anchor &a is complete"):
        read.network("version: 1\nlinks: &a [*a]\n")


@pytest.mark.parametrize("entity", ['"boom"', 'SYSTEM "neighbour.txt"'])
def test_xml_entities_are_refused(read, entity):
    with pytest.raises(InputError, match="declares XML entities"):
        read.network(f"<!DOCTYPE graphml [<!ENTITY a {entity}>]><graphml>&a;</graphml>")


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("FILE_BYTES", 1 << 20, b"graph [" + b" " * (3 << 20), "holds more than 1 MiB"),
        (
            "FILE_BYTES",
            1 << 20,
            gzip.compress(b"from,to\n" + b" " * (9 << 20)),
            "expands more than",
        ),
        ("LINE_CHARACTERS", 100, "from,to\n" + "A" * 200, "line 2: is longer than 100"),
        ("LINES", 10, "NODES 1" + "\n" * 20, "more than 10 lines"),
        ("BLANK_ROWS", 10, "from,to" + "\n," * 20, "more than 10 blank rows"),
        ("VALUES", 10, "graph [" + " a 1" * 20, "more than 10 values"),
        ("VALUES", 10, '{"a": [' + "1," * 20, "more than 10 values"),
        ("NODES", 2, "from,to\nA,B\nB,C\n", "more than 2 nodes"),
        ("LINKS", 2, "from,to\n" + "A,B\n" * 3, "more than 2 links"),
    ],
    ids=range(9),
)
def test_limits(read, monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        read.network(content)
