"""Excel and OpenDocument workbooks. Each sheet becomes a text table, for the readers of tables."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

from te_core.errors import unknown
from te_core.formats import limits
from te_core.formats.input_file import InputFile

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_EXCEL_CELL = re.compile(rb"<(?:\w+:)?c\s[^<>]*?\br=[\"']([A-Z]{1,3})(\d{1,9})[\"'][^<>]*(?<!/)>")
_OPEN_TAG = re.compile(rb"<table:(?:covered-)?(table|table-row|table-cell)(\s[^<>]*|/)?>")
_REPEATED = re.compile(rb"number-(?:rows|columns)-repeated=[\"'](\d{1,18})")


def is_workbook(file: InputFile) -> bool:
    """Whether the file is an office document. Most are zip files with a known entry."""
    if not file.magic.startswith(_ZIP):
        return file.magic.startswith(_OLE)
    with file.zip() as archive:
        return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def sheets(file: InputFile, chosen: str | None) -> list[InputFile]:
    """The `chosen` sheet, or else all that are visible and not empty."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    content = file.content()
    if content.startswith(_ZIP):
        with file.zip() as archive:
            _check_size(file, archive)
    with _parsing(file):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    listed = {s.name: s.visible for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet}
    if chosen is not None and chosen not in listed:
        raise file.error(unknown("sheet", chosen, listed))
    found, cells = [], 0
    for name in listed if chosen is None else [chosen]:
        if chosen is None and listed[name] != SheetVisibleEnum.Visible:
            file.warn(f"skipped the hidden sheet {name!r}")
            continue
        with _parsing(file):
            sheet = book.get_sheet_by_name(name)
        _check_cells(file, cells := cells + sheet.height * sheet.width)
        if sheet.start:
            with _parsing(file):
                rows = sheet.to_python()
            found.append(_as_table(file, name, sheet.start[0], rows))
    if not found:
        raise file.unrecognised("is empty")
    return found


def _as_table(file: InputFile, name: str, rows_above: int, rows: list[list[Any]]) -> InputFile:
    # Blank lines above the table keep its line numbers equal to the sheet's row numbers.
    text = io.StringIO()
    text.write("\n" * rows_above)
    writer, size = csv.writer(text, delimiter="\t", lineterminator="\n"), 0
    for row in rows:
        # Cells share strings, so a small workbook can hold a very long text.
        if (size := size + writer.writerow(map(_text, row))) > limits.FILE_BYTES:
            raise file.too_large()
    opener = partial(io.BytesIO, text.getvalue().encode("utf-8-sig"))
    return replace(file, name=f"{file.name}[{name}]", open_stored=opener, sheet=name)


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps 1.250 from being taken for thousands.
        return text + "0" * bool(re.search(r"\.\d{3}$", text))
    return " ".join(str(value).split())


def _check_size(file: InputFile, archive: zipfile.ZipFile) -> None:
    """The library unpacks without bound, and allocates the whole rectangle around the cells."""
    if "xl/workbook.bin" in archive.namelist():
        raise file.unrecognised("is a binary Excel workbook; save it as .xlsx")
    size = 0
    for entry in archive.infolist():
        with archive.open(entry) as member:
            content = file.read_bounded(member)
        if (size := size + len(content)) > limits.FILE_BYTES:
            raise file.too_large()
        extent = _open_extent if entry.filename == "content.xml" else _excel_extent
        _check_cells(file, extent(content))


def _excel_extent(content: bytes) -> int:
    height, last = 0, b""
    for cell in _EXCEL_CELL.finditer(content):
        height, last = max(height, int(cell[2])), max(last, cell[1].rjust(3, b"@"))
    return height * sum((letter - ord("@")) * 26**place for place, letter in enumerate(last[::-1]))


def _open_extent(content: bytes) -> int:
    """OpenDocument repeats rows and cells by a count. Empty ones at the end cost nothing."""
    total = row = column = height = width = 0
    for tag in _OPEN_TAG.finditer(content):
        count = int(repeated[1]) if (repeated := _REPEATED.search(tag[0])) else 1
        if tag[1] == b"table":
            total, row, height, width = total + height * width, 0, 0, 0
        elif tag[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value" in tag[0] or b"formula" in tag[0]:
                height, width = row, max(width, column)
    return total + height * width


def _check_cells(file: InputFile, cells: int) -> None:
    if cells > limits.VALUES:
        raise file.error(f"spans more than {limits.VALUES:,} cells; save the sheet as CSV")


@contextmanager
def _parsing(file: InputFile) -> Iterator[None]:
    from python_calamine import CalamineError, PasswordError

    try:
        yield
    except PasswordError:
        raise file.error("is protected by a password; save a copy without one") from None
    except BaseException as error:
        # A panic in the library is no Exception, and its class cannot be imported.
        if (
            not isinstance(error, CalamineError | ValueError | OverflowError)
            and type(error).__name__ != "PanicException"
        ):
            raise
        raise file.unrecognised(
            f"is an office document, but no readable workbook ({error})"
        ) from None
