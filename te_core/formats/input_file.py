"""The one place where files are opened, decompressed and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import stat
import tarfile
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import IO, Any

from te_core.errors import InputError
from te_core.formats import limits
from te_core.formats.options import Settings, Warn

_HEAD_BYTES = 1 << 16
_DECOMPRESSORS: list[tuple[re.Pattern[bytes], Callable[[IO[bytes]], Any]]] = [
    (re.compile(rb"\x1f\x8b"), gzip.open),
    (re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"), bz2.open),
    (re.compile(rb"\xfd7zXZ\x00"), lzma.open),
]
_CORRUPTION_ERRORS = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
# UTF-32 comes first, because its little-endian byte-order mark starts with that of UTF-16.
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,200}encoding\s*=\s*[\"']([\w.-]+)")
_UNDECODED = re.compile("[\ud800-\udfff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "surrogateescape") for byte in range(128, 256)
}
_CODE_FENCE = re.compile(r"^```\w*$", re.M)
_END_MARKS = "\ufeff\x1a"


class Unrecognised(InputError):
    """The file is in none of the formats that were looked for. A folder may skip it."""


class NetworkOnly(Unrecognised):
    """The file holds a network, where demands were looked for."""


@dataclass(frozen=True)
class InputFile:
    """An input that can be read repeatedly, and that reports errors and warnings by its name."""

    name: str
    open_stored: Callable[[], IO[bytes]]
    settings: Settings
    report: Warn | None
    #: The folder or archive that holds this file. Warnings without a place name it instead.
    container: str = ""
    #: The sheet's name, if this is a sheet of a workbook.
    sheet: str = ""
    _warned: set[str] = field(default_factory=set)

    @classmethod
    def of_path(cls, path: str, settings: Settings, report: Warn | None) -> "InputFile":
        file = cls(path, partial(open_binary, path), settings, report)
        if "\0" in path or not path:
            raise InputError(f"{path!r} is not the name of a file")
        with file.reading():
            if stat.S_ISREG(os.stat(path).st_mode) or os.path.isdir(path):
                return file
        # A pipe can be read only once, so keep its content in memory.
        return replace(file, open_stored=partial(io.BytesIO, file.content()))

    def member(self, name: str, open_stored: Callable[[], IO[bytes]]) -> "InputFile":
        """A file inside this folder or archive."""
        path = os.path.join(self.name, name)
        return replace(self, name=path, open_stored=open_stored, container=self.name)

    def warn(self, message: str, place: int | str | None = None) -> None:
        """Report `message`, unless it was reported for another place or member already."""
        if message not in self._warned:
            self._warned.add(message)
            text = str(self.error(message, place))
            if self.container and place is None:
                text = f"{self.container}: {message}"
            (self.report or warnings.warn)(text)

    def unrecognised(self, cause: str, place: int | str | None = None) -> Unrecognised:
        return Unrecognised(*self.error(cause, place).args)

    def network_only(self) -> NetworkOnly:
        return NetworkOnly("holds a network but no demands; gravity makes some", self.name)

    def quiet(self) -> "InputFile":
        """A copy that reports no warnings, for a trial reading."""
        return replace(self, report=lambda _: None, _warned=set())

    def error(self, cause: str, place: int | str | None = None) -> InputError:
        """An error in this file, at a line number or a described place."""
        where = f"line {place}" if isinstance(place, int) else place and _shortened(place)
        return InputError(_shortened(cause), self.name, where)

    @contextmanager
    def at(self, place: int | str | None) -> Iterator[None]:
        """Add this file's name and `place` to any `InputError` that names no file yet."""
        try:
            yield
        except InputError as error:
            if error.file:
                raise
            cause = ": ".join(part for part in (error.place, error.cause) if part)
            raise self.error(cause, place) from None

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Convert operating-system and decompression errors to `InputError`."""
        try:
            yield
        except _CORRUPTION_ERRORS as error:
            raise self.error(f"the compressed data is damaged or cut short ({error})") from None
        except OSError as error:
            raise self.error(error.strerror or f"cannot be read ({error})") from None

    @contextmanager
    def zip(self) -> Iterator[zipfile.ZipFile]:
        """The file as a zip archive. Reading one seeks, so a compressed one is held in memory."""
        with self.reading(), self.open_stored() as stored:
            plain = stored.read(2) == b"PK"
            try:
                yield zipfile.ZipFile(stored if plain else io.BytesIO(self.content()))
            except InputError:
                raise
            except (RuntimeError, ValueError) as error:
                # An entry is encrypted, or packed in an unusual way.
                raise self.error(f"cannot be unpacked: {error}") from None

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        """The bytes, decompressed."""
        with self.reading(), ExitStack() as stack:
            stored: Any = stack.enter_context(self.open_stored())
            if not hasattr(stored, "peek"):
                stored = io.BufferedReader(stored)
            magic = stored.peek(16)
            for pattern, decompress in _DECOMPRESSORS:
                if pattern.match(magic):
                    expanded = stack.enter_context(decompress(stored))
                    yield io.BufferedReader(_ExpansionGuard(expanded, stored, self), _HEAD_BYTES)
                    return
            yield stored

    @cached_property
    def magic(self) -> bytes:
        """The first bytes, decompressed."""
        with self.stream() as stream:
            return stream.read(_HEAD_BYTES)

    @cached_property
    def head(self) -> str:
        """The start of the text, for format detection."""
        with self._decoding():
            return _normalised(self.magic.decode(self._encoding, "replace"))

    def stored_size(self) -> int:
        with self.reading(), self.open_stored() as stored:
            return stored.seek(0, os.SEEK_END)

    def content(self) -> bytes:
        with self.stream() as stream:
            return self.read_bounded(stream)

    def read_bounded(self, stream: IO[bytes]) -> bytes:
        """Read all of `stream`, and refuse it if it exceeds `limits.FILE_BYTES`."""
        chunks: list[bytes] = []
        while chunk := stream.read(limits.MIB):
            if len(chunks) * limits.MIB >= limits.FILE_BYTES:
                raise self.too_large()
            chunks.append(chunk)
        return b"".join(chunks)

    def too_large(self) -> InputError:
        return self.error(f"holds more than {limits.FILE_BYTES // limits.MIB} MiB")

    def text(self) -> str:
        """The whole text, with `\\n` between lines."""
        with self._decoding():
            text = _normalised(self.content().decode(self._encoding, self._errors))
        if text.count("\n") > limits.LINES:
            raise self.error(f"has more than {limits.LINES:,} lines")
        return self._repaired(text, 1)

    def lines(self) -> Iterator[str]:
        """The lines with their ends, streamed."""
        return chain.from_iterable(map(io.StringIO, self._blocks()))

    def _blocks(self) -> Iterator[str]:
        """Blocks of whole lines, which are much quicker to check than single lines."""
        with self.stream() as stream, self._decoding():
            text = io.TextIOWrapper(stream, self._encoding, self._errors)
            line, longest = 1, limits.LINE_CHARACTERS
            while block := text.read(min(_HEAD_BYTES, longest)):
                block += text.readline(longest)
                if len(block) - block.rfind("\n", 0, -1) > longest:
                    line += block.count("\n", 0, -1)
                    raise self.error(f"is longer than {longest:,} characters", line)
                # Concatenated files keep their byte-order and end-of-file marks, so remove them.
                yield self._repaired(block, line).replace("\ufeff", "").replace("\x1a", "")
                line += block.count("\n")

    @cached_property
    def _encoding(self) -> str:
        start = self.magic[:400]
        for mark, encoding in _BOMS.items():
            if start.startswith(mark):
                return encoding
        if self.settings.encoding:
            return self.settings.encoding
        if start[1::2].count(0) > len(start) / 4 > start[::2].count(0):
            return "utf-16-le"
        if start[::2].count(0) > len(start) / 4 > start[1::2].count(0):
            return "utf-16-be"
        declared = _DECLARED.match(start)
        # A declaration that is readable as ASCII is not UTF-16, whatever encoding it names.
        if not declared or declared[1].lower().startswith((b"utf", b"us-ascii", b"ucs")):
            return "utf-8"
        if not self.magic.isascii() and "\ufffd" not in self.magic.decode("utf-8", "replace")[:-1]:
            self.warn(f"declares {declared[1].decode()} but is UTF-8 (--encoding changes it)")
            return "utf-8"
        with self.at(1):
            Settings.of({"encoding": declared[1].decode()})
        return declared[1].decode()

    @property
    def _errors(self) -> str:
        guessed = self._encoding == "utf-8" and not self.settings.encoding
        return "surrogateescape" if guessed else "strict"

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except UnicodeError:
            raise self.error(f"is not valid {self._encoding} text; see --encoding") from None

    def _repaired(self, text: str, first_line: int) -> str:
        """Normalise accents to NFC, and decode bytes that are not UTF-8 as Windows-1252."""
        if text.isascii():
            return text
        if stray := _UNDECODED.search(text):
            place = f"line {first_line + text.count(chr(10), 0, stray.start())}"
            text = text.translate(_WINDOWS_1252)
            if _UNDECODED.search(text):
                cause = "is neither UTF-8 nor Windows-1252; name its code page with --encoding"
                raise self.error(cause, place)
            self.warn("is not UTF-8, so it is read as Windows-1252 (--encoding changes it)", place)
        return unicodedata.normalize("NFC", text)


class _ExpansionGuard(io.RawIOBase):
    """A decompressor's output, which raises an error on a decompression bomb."""

    def __init__(self, expanded: IO[bytes], stored: IO[bytes], file: InputFile) -> None:
        self._expanded, self._stored, self._file = expanded, stored, file
        self._count = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self._expanded.read(len(buffer))
        buffer[: len(chunk)] = chunk
        self._count += len(chunk)
        if self._count > limits.FILE_BYTES:
            if self._count > limits.SERIES_BYTES:
                raise self._file.error(f"expands past {limits.SERIES_BYTES >> 30} GiB")
            if self._stored.seekable() and self._count > limits.EXPANSION * self._stored.tell():
                raise self._file.error(f"expands more than {limits.EXPANSION} times")
        return len(chunk)


def _shortened(text: str) -> str:
    """Shorten a long message. Messages quote the input, where a name can have any length."""
    return text if len(text) <= 400 else f"{text[:200]} ... {text[-200:]}"


def _normalised(text: str) -> str:
    text = text.strip(_END_MARKS)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _CODE_FENCE.sub("", text) if text.startswith("```") else text


def open_binary(path: str) -> IO[bytes]:
    return open(path, "rb")
