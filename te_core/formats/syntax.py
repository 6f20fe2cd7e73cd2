"""Tells a file's syntax from its first bytes, and names what no reader takes."""

import re
from enum import Enum, auto

from te_core.formats import npy, workbook
from te_core.formats.input_file import InputFile


class Syntax(Enum):
    NPY = auto()
    WORKBOOK = auto()
    XML = auto()
    JSON = auto()
    SNDLIB = auto()
    REPETITA_GRAPH = auto()
    REPETITA_DEMANDS = auto()
    PYNTM = auto()
    DOT = auto()
    NETWORKX_EDGES = auto()
    GML = auto()
    YAML = auto()
    TABLE = auto()


_SIGNATURES = {
    Syntax.XML: r"\A\s*<[?!a-z]",
    Syntax.JSON: r"\A(\s*//.*\n){0,50}\s*(\{|\[\s*[\[{\"\d])",
    Syntax.SNDLIB: r"^[ \t]*(\?SNDlib|(META|NODES|LINKS|DEMANDS)[ \t]*\([ \t]*\)?[ \t]*$)",
    Syntax.REPETITA_GRAPH: r"^[ \t]*NODES[ \t]+\d+[ \t]*$",
    Syntax.REPETITA_DEMANDS: r"^[ \t]*DEMANDS[ \t]+\d+[ \t]*$",
    Syntax.PYNTM: r'^[ \t",;]*INTERFACES_TABLE[ \t",;]*$',
    Syntax.DOT: r'(^|\*/)[ \t]*(strict\s+)?(di)?graph\b\s{0,99}("[^"\n]*"|[\w.-]+)?\s{0,99}\{',
    Syntax.NETWORKX_EDGES: r"\A(#.*\n){0,50}[^\s{]+ [^\s{]+ \{('.*)?\}[ \t]*$",
    Syntax.GML: r"^[ \t]*graph\s{0,99}\[",
    # Case-sensitive, since an exported table may have "Version: 2" or "Nodes: 12" above it.
    Syntax.YAML: r"""^[ \t{"']*(?-i:version|nodes|links|defaults|apiVersion)["']?[ \t]*:""",
}
_AS_NPY = "save the matrices with numpy.save('demands.npy', array)"
PICKLE = (
    "is a Python pickle, which could run code and is never loaded; if you trust it, load it "
    f"yourself and {_AS_NPY}, or a graph with networkx.write_graphml"
)
_UNSUPPORTED = {
    # From protocol 2 on a pickle has a header. Older ones start with a class or a container.
    rb"\x80[\x02-\x05]|\([dl]p\d\n|[\]}]q[\0\1]": PICKLE,
    rb"c(numpy|copy_reg|collections|networkx|pandas)[\w.]*\n\w+\n": PICKLE,
    rb"\x89HDF": f"is an HDF5 file; {_AS_NPY}",
    rb"MATLAB \d\.\d MAT-file": f"is a MATLAB file; read it with scipy.io.loadmat, and {_AS_NPY}",
    rb"PAR1\x15": "is a Parquet file; save the table as CSV",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "is a PDF or a picture; give the data that it was drawn from",
    rb"\x28\xb5\x2f\xfd": "is compressed with zstd; use gzip, bzip2, xz or zip",
    rb"7z\xbc\xaf": "is a 7-Zip archive; use gzip, bzip2, xz or zip",
    rb"Rar!\x1a": "is a RAR archive; use gzip, bzip2, xz or zip",
    rb"PK\x03\x04": "is an archive within an archive or a folder; unpack it",
    rb"\x1f\x8b": "is compressed twice; unpack it once",
    rb"version https://git-lfs": "is a Git LFS pointer; fetch the file with `git lfs pull`",
}
_WEB_PAGE = re.compile(r"\s*<(!doctype html|html)", re.I)


def syntax_of(file: InputFile) -> Syntax:
    if file.sheet:
        return Syntax.TABLE
    if file.magic.startswith(npy.MAGIC):
        return Syntax.NPY
    if workbook.is_workbook(file):
        return Syntax.WORKBOOK
    for magic, cause in _UNSUPPORTED.items():
        if re.match(magic, file.magic):
            raise file.unrecognised(cause)
    head = file.head
    if not head.strip() and len(file.magic) < 1000:
        raise file.unrecognised("is empty")
    if "\0" in head:
        line = head.count("\n", 0, head.index("\0")) + 1
        raise file.unrecognised(
            "holds a NUL character, so it is not text in a known encoding", line
        )
    if _WEB_PAGE.match(head):
        raise file.unrecognised("is a web page; download the raw file")
    found = (syntax for syntax, regex in _SIGNATURES.items() if re.search(regex, head, re.M | re.I))
    named_yaml = file.name.lower().endswith((".yaml", ".yml")) and ":" in head
    return next(found, Syntax.YAML if named_yaml else Syntax.TABLE)
