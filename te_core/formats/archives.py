"""The files in a folder, a zip file or a tar file. Nothing is extracted to disk."""

import gzip
import io
import os
import re
import tarfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePath
from typing import IO

from te_core.formats import limits
from te_core.formats.input_file import InputFile, open_binary
from te_core.formats.raw_topology import natural_key
from te_core.formats.syntax import PICKLE
from te_core.formats.workbook import is_workbook

Opener = Callable[[], IO[bytes]]

_IGNORED_NAMES = re.compile(
    r"\.[^.].*|__MACOSX|Thumbs\.db|desktop\.ini|(readme|licen[cs]e)(\.\w+)?", re.I
)


def members(file: InputFile) -> list[InputFile] | None:
    """The files in a folder or archive, in natural order of name. None for a plain file."""
    if not file.container and os.path.isdir(file.name):
        found = _in_folder(file)
    elif file.magic.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_workbook(file):
        found = _buffered(file, _in_zip(file))
    elif file.magic[257:263] in (b"ustar\0", b"ustar "):
        found = _buffered(file, _in_tar(file))
    else:
        return None
    files = []
    with file.reading():
        for count, (name, opener) in enumerate(found):
            if count >= limits.MEMBERS:
                raise file.error(f"holds more than {limits.MEMBERS:,} files")
            if not any(map(_IGNORED_NAMES.fullmatch, PurePath(name).parts)):
                files.append(file.member(name.lstrip("/"), opener))
    return sorted(files, key=lambda member: natural_key(member.name))


def _in_folder(file: InputFile) -> Iterator[tuple[str, Opener]]:
    def fail(error: OSError) -> None:
        raise error

    for folder, _, names in os.walk(file.name, onerror=fail):
        for path in (os.path.join(folder, name) for name in names):
            # Skip pipes, which would block. Keep a broken link, so that opening it reports it.
            if os.path.isfile(path) or not os.path.exists(path):
                yield os.path.relpath(path, file.name), partial(open_binary, path)


def _in_zip(file: InputFile) -> Iterator[tuple[str, bytes]]:
    with file.zip() as archive:
        if {"data.pkl", "version"} <= {PurePath(name).name for name in archive.namelist()}:
            # PyTorch saves a pickle with its arrays beside it.
            raise file.error(PICKLE)
        for entry in archive.infolist():
            if not entry.filename.endswith("/"):
                with archive.open(entry) as member:
                    yield entry.filename, file.read_bounded(member)


def _in_tar(file: InputFile) -> Iterator[tuple[str, bytes]]:
    with file.stream() as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        for entry in archive:
            if entry.isfile() and (member := archive.extractfile(entry)):
                yield entry.name, file.read_bounded(member)
        # Read to the end, because only there does a decompressor verify its checksum.
        file.read_bounded(stream)


def _buffered(file: InputFile, files: Iterator[tuple[str, bytes]]) -> Iterator[tuple[str, Opener]]:
    """Buffer an archive's files in memory, compressed, so that they can be read in name order."""
    held = expanded = 0
    stored = file.stored_size()
    for name, content in files:
        packed = gzip.compress(content, 1)
        held, expanded = held + len(packed), expanded + len(content)
        if held > limits.ARCHIVE_BYTES:
            raise file.error("is too large to read in place; unpack it, and give the folder")
        if expanded > max(limits.FILE_BYTES, limits.EXPANSION * stored):
            raise file.error(f"expands more than {limits.EXPANSION} times")
        yield name, partial(_unpacked, packed)


def _unpacked(packed: bytes) -> IO[bytes]:
    return io.BytesIO(gzip.decompress(packed))
