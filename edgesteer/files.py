"""Output files: checked before long work, and written atomically."""

import csv
import io
import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from te_core.errors import InputError

Cell = str | float | int | None


def check_outputs(*paths: Path | None, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse paths that cannot be written, that repeat, or that would replace one of `inputs`."""
    taken = {os.path.realpath(name): "it is one of the input files" for name in inputs}
    for path in filter(None, paths):
        target = os.path.realpath(path)
        if target in taken:
            raise _write_error(path, taken[target])
        taken[target] = "it is named for two outputs"
        if os.path.isdir(target):
            raise _write_error(path, "it is a folder")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise _write_error(path, "permission denied")
        if not _is_stream(path):
            try:
                temporary = _temporary_beside(target)
                temporary.touch(exist_ok=False)
                temporary.unlink()
            except OSError as error:
                raise _write_error(path, _cause(error)) from None


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a folder: {error.strerror}", str(folder)) from None


def write_file(path: Path, content: str | bytes) -> None:
    """Replace `path` atomically, so that a failure leaves the old file intact."""
    data = content.encode() if isinstance(content, str) else content
    target = os.path.realpath(path)
    temporary = _temporary_beside(target)
    try:
        if _is_stream(path):
            path.write_bytes(data)
            return
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _write_error(path, _cause(error)) from None
    finally:
        if os.path.exists(temporary):
            temporary.unlink()


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_escape_formula, columns))
    writer.writerows(map(_escape_formula, row) for row in rows)
    content = text.getvalue()
    # Without a byte-order mark, Excel reads UTF-8 as a legacy code page.
    write_file(path, content.encode("utf-8" if content.isascii() else "utf-8-sig"))


def _escape_formula(cell: Cell) -> Cell:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def _is_stream(path: Path) -> bool:
    """Whether `path` is a pipe or a device, which must be written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def _temporary_beside(target: str) -> Path:
    return Path(target).parent / f".edgesteer-{os.urandom(6).hex()}.tmp"


def _cause(error: OSError) -> str:
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return "its folder does not exist"
    return (error.strerror or str(error)).lower()


def _write_error(path: Path, cause: str) -> InputError:
    return InputError(f"cannot be written: {cause}", file=str(path))
