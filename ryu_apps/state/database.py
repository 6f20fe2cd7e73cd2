"""Stores overrides and the history of decisions in one SQLite file."""

import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, ValidationError

from te_core.errors import InputError, StorageError

SCHEMA_VERSION = 1
_APPLICATION = int.from_bytes(b"Edge")
_TABLES = ("overrides", "decisions")

TableName = Literal["overrides", "decisions"]
RecordT = TypeVar("RecordT", bound=BaseModel)


class Database:
    """Tables of JSON records by id. Each call opens the file, so any thread may make it.

    The file is made by the first write. Reading writes nothing, so it works on a full disk. With no
    file, nothing is kept.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path

    def read(self, table: TableName, model: type[RecordT]) -> tuple[list[RecordT], int]:
        """The records in order of id, and the highest id that the table has ever had."""
        try:
            if not (self.path and self.path.exists()):
                return [], 0
            with self._connection() as connection:
                if not self._has_schema(connection):
                    return [], 0
                rows = connection.execute(f"SELECT record FROM {table} ORDER BY id").fetchall()
                query = "SELECT max(seq) FROM sqlite_sequence WHERE name = ?"
                (highest,) = connection.execute(query, [table]).fetchone()
            return [model.model_validate_json(record) for (record,) in rows], highest or 0
        except (sqlite3.Error, OSError, ValidationError) as error:
            cause = "a record is damaged" if isinstance(error, ValidationError) else error
            advice = "restore it, or move it away to start with no overrides"
            raise InputError(f"cannot read the state ({cause}): {advice}", str(self.path)) from None

    def write(
        self, table: TableName, records: Sequence[tuple[int, str]], delete: Iterable[int] = ()
    ) -> None:
        """Store and delete in one transaction, which is on the disk when this returns."""
        try:
            with self._connection() as connection:
                # Keep the journal file, so that a write needs no new blocks on a full disk.
                connection.execute("PRAGMA journal_mode = PERSIST")
                connection.execute("PRAGMA synchronous = EXTRA")
                connection.execute("BEGIN IMMEDIATE")
                if not self._has_schema(connection):
                    _create_schema(connection)
                connection.executemany(f"DELETE FROM {table} WHERE id = ?", zip(delete))
                connection.executemany(f"REPLACE INTO {table} VALUES (?, ?)", records)
                connection.execute("COMMIT")
        except (sqlite3.Error, InputError) as error:
            cause = error.cause if isinstance(error, InputError) else error
            raise StorageError(f"cannot write {self.path}: {cause}") from None

    def _connection(self) -> closing[sqlite3.Connection]:
        return closing(sqlite3.connect(self.path or ":memory:", timeout=2, isolation_level=None))

    def _has_schema(self, connection: sqlite3.Connection) -> bool:
        (application,) = connection.execute("PRAGMA application_id").fetchone()
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if application != _APPLICATION:
            if connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise InputError("this database is another program's", str(self.path))
            return False
        if version != SCHEMA_VERSION:
            cause = f"the state has version {version}, and this release reads {SCHEMA_VERSION} only"
            raise InputError(cause, str(self.path))
        return True


def _create_schema(connection: sqlite3.Connection) -> None:
    for table in _TABLES:
        connection.execute(
            f"CREATE TABLE {table} (id INTEGER PRIMARY KEY AUTOINCREMENT, record TEXT NOT NULL)"
        )
    connection.execute(f"PRAGMA application_id = {_APPLICATION}")
    connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")
