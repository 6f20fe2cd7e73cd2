import sqlite3
from contextlib import closing

import pytest
from pydantic import BaseModel

from ryu_apps.state.database import Database, StorageError
from te_core.errors import InputError


class Note(BaseModel):
    text: str


@pytest.fixture
def database(tmp_path):
    database = Database(tmp_path / "state.db")
    database.write("overrides", [(1, '{"text": "one"}'), (2, '{"text": "two"}')])
    return database


def test_reading_makes_no_file(tmp_path):
    assert Database(tmp_path / "state.db").read("overrides", Note) == ([], 0)
    assert list(tmp_path.iterdir()) == []


def test_the_highest_id_outlives_its_record(database):
    database.write("overrides", [(1, '{"text": "new"}')], delete=[2])
    assert database.read("overrides", Note) == ([Note(text="new")], 2)


def test_a_write_that_fails_half_way_changes_nothing(database):
    with pytest.raises(StorageError):
        database.write("overrides", [(3, None)], delete=[1, 2])
    assert len(database.read("overrides", Note)[0]) == 2


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA user_version = 2", "has version 2, and this release reads 1 only"),
        ("PRAGMA application_id = 0", "another program's"),
        ("UPDATE overrides SET record = '{'", "a record is damaged"),
        ("DROP TABLE overrides", "no such table"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_alone(database, statement, cause):
    with closing(sqlite3.connect(database.path, isolation_level=None)) as connection:
        connection.execute(statement)
    before = database.path.read_bytes()
    with pytest.raises(InputError, match=f"state.db: .*{cause}"):
        database.read("overrides", Note)
    assert database.path.read_bytes() == before
