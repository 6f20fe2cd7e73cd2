"""Every format gives the same result however its file was saved or packed."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import threading
import unicodedata
import zipfile

import numpy as np
import pytest

from te_core import InputError
from te_core.formats import load_network
from tests.te_core.formats.reading import (
    DEMAND_FILES,
    MATRIX,
    NETWORK_FILES,
    SERIES_FILES,
    TRIANGLE,
    described,
    ignore,
)


def zipped(text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/file", text)
        archive.writestr("__MACOSX/folder/._file", b"\0\5")
    return packed.getvalue()


SAVED = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "DOS end mark": lambda text: text.encode() + b"\x1a",
    "separate accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "code fence": lambda text: f"```text\n{text}```\n".encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zip": zipped,
}


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@each(NETWORK_FILES)
def test_networks(read, path):
    # SNDlib has neither weights nor delays.
    fields = ["capacity"] if "sndlib" in path.name else ["capacity", "weight", "delay"]
    for way, save in SAVED.items():
        network = read.network(save(path.read_text("utf-8")))
        assert network.names == TRIANGLE.names, way
        assert described(network, *fields) == described(TRIANGLE, *fields), way


@each(DEMAND_FILES)
def test_demands(read, path):
    for way, save in SAVED.items():
        assert np.array_equal(read.matrix(save(path.read_text("utf-8")), TRIANGLE), MATRIX), way


@each(SERIES_FILES)
def test_series(read, path):
    for way, save in SAVED.items():
        first, second = read.samples(save(path.read_text("utf-8")), TRIANGLE)
        assert np.array_equal(first.matrix, MATRIX), way
        assert second.matrix[1, 2] == second.matrix.sum() == 7e6, way
        assert (first.time, second.time) == (1079135700, 1079136000), way


def test_a_guessed_code_page_is_said_once_and_can_be_named(read):
    names = ("Москва", "Тверь", "Псков")
    content = "from,to\n{0},{1}\n{1},{2}\n".format(*names).encode("cp1251")
    read.network(content)
    assert read.said("line 2", "Windows-1252", "--encoding")
    assert read.network(content, encoding="cp1251").names == names
    assert not read.said("--encoding")


def test_xml_declares_its_code_page(read):
    text = '<?xml version="1.0" encoding="%s"?><graphml><graph><node id="%s"/></graph></graphml>'
    assert read.network((text % ("Shift_JIS", "東京")).encode("shift_jis")).names == ("東京",)
    assert read.network((text % ("ISO-8859-1", "Köln")).encode("latin-1")).names == ("Köln",)
    assert read.network((text % ("ISO-8859-1", "Köln")).encode()).names == ("Köln",)
    assert read.said("declares ISO-8859-1 but is UTF-8")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"from,to\nA,\x81\n", "line 2: is neither UTF-8 nor Windows-1252"),
        ("from,to\nA,B\n".encode("utf-16")[:-1], "not valid utf-16"),
        (gzip.compress(b"from,to\nA,B\n", mtime=0)[:-9], "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "no readable workbook"),
        (b"<!DOCTYPE html>\n<html>", "is a web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a picture"),
        (b"\x7fELF\2\1\1\0\0\0\0\0", "not text"),
        (b"Dear reader, this is not a network.\n", "no known network format"),
        (b"DEMANDS 0\n", "holds demands, not a network"),
    ],
)
def test_what_is_no_network_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause) as raised:
        read.network(content)
    assert raised.value.file == str(read.path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.gml: No such file"):
        load_network(tmp_path / "nowhere.gml")


def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[gzip.compress(b"from,to\nA,B\n")])
    writer.start()
    assert load_network(pipe, warn=ignore).names == ("A", "B")
    writer.join()


def test_warnings_are_python_warnings_by_default(read):
    with pytest.warns(UserWarning, match="no capacity"):
        load_network(read.write("from,to,weight\nA,B,1\n"))
