"""The files in a folder, a zip file or a tar file. Nothing is extracted to disk."""

import gzip
import io
import os
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePath
from typing import IO

from te_core.errors import InputError
from te_core.formats import limits
from te_core.formats.input_file import Source, open_binary

Opener = Callable[[], IO[bytes]]

_CLUTTER = re.compile(
    r"\.[^.].*|__MACOSX|Thumbs\.db|desktop\.ini|(readme|licen[cs]e)(\.\w+)?", re.I
)


def members(source: Source) -> list[Source] | None:
    """The files inside, in the order of their names with numbers by value. None for a file."""
    if not source.container and os.path.isdir(source.name):
        found = _in_folder(source)
    elif source.magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        found = _held(source, _in_zip(source))
    elif source.magic[257:263] in (b"ustar\0", b"ustar "):
        found = _held(source, _in_tar(source))
    else:
        return None
    files = []
    with source.reading():
        for count, (name, opener) in enumerate(found):
            if count >= limits.MEMBERS:
                raise source.error(f"holds more than {limits.MEMBERS:,} files")
            if not any(map(_CLUTTER.fullmatch, PurePath(name).parts)):
                files.append(source.member(name.lstrip("/"), opener))
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(30), file.name))


def _in_folder(source: Source) -> Iterator[tuple[str, Opener]]:
    def fail(error: OSError) -> None:
        raise error

    for folder, _, names in os.walk(source.name, onerror=fail):
        for path in (os.path.join(folder, name) for name in names):
            # A pipe would block. A broken link stays, to be reported.
            if os.path.isfile(path) or not os.path.exists(path):
                yield os.path.relpath(path, source.name), partial(open_binary, path)


def _in_zip(source: Source) -> Iterator[tuple[str, bytes]]:
    with source.open_stored() as stored:
        try:
            archive = zipfile.ZipFile(stored)
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                raise source.error("is a spreadsheet or an office document; save it as CSV")
            for entry in archive.infolist():
                if not entry.filename.endswith("/"):
                    with archive.open(entry) as member:
                        yield entry.filename, source.bounded(member)
        except InputError:
            raise
        except (RuntimeError, ValueError) as error:
            raise source.error(f"cannot be unpacked: {error}") from None


def _in_tar(source: Source) -> Iterator[tuple[str, bytes]]:
    with source.stream() as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        for entry in archive:
            if entry.isfile() and (member := archive.extractfile(entry)):
                yield entry.name, source.bounded(member)
        # Only at its end does a decompressor notice that the data is damaged.
        source.bounded(stream)


def _held(source: Source, files: Iterator[tuple[str, bytes]]) -> Iterator[tuple[str, Opener]]:
    """An archive's order is not that of time, so its files wait in memory, compressed."""
    held = expanded = 0
    stored = source.stored_size()
    for name, content in files:
        packed = gzip.compress(content, 1)
        held, expanded = held + len(packed), expanded + len(content)
        if held > limits.ARCHIVE_BYTES:
            raise source.error("is too large to read in place; unpack it, and give the folder")
        if expanded > max(limits.FILE_BYTES, limits.EXPANSION * stored):
            raise source.error(f"expands more than {limits.EXPANSION} times")
        yield name, partial(_unpacked, packed)


def _unpacked(packed: bytes) -> IO[bytes]:
    return io.BytesIO(gzip.decompress(packed))
