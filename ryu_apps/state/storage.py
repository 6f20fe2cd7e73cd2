"""Shares the state database among extensions, and writes to it off the event loop."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from eventlet import tpool

from ryu_apps.control import Extension
from ryu_apps.platform.framework import hub
from ryu_apps.platform.settings import FilePath
from ryu_apps.state.database import Database, TableName
from te_core.control import EventSink, Section
from te_core.errors import StorageError


class StateSettings(Section):
    file: FilePath | None = None


class Storage(Extension[StateSettings]):
    section = "state"

    config_file: Path | None
    events: EventSink

    def __post_init__(self) -> None:
        beside = self.config_file and self.config_file.with_suffix(".db")
        self.database = Database(self.settings.file or beside)
        #: Why the last write failed, if it did.
        self.problem: str | None = None
        self._lock = hub.Semaphore()

    def start(self) -> None:
        if self.database.path is None:
            self.events.info("state", "with no --config-file, overrides end with the controller")

    def reconfigure(self, settings: StateSettings) -> bool:
        # A reload that names another file is refused before it comes here.
        return True

    def write(
        self, table: TableName, records: Sequence[tuple[int, str]], delete: Iterable[int] = ()
    ) -> None:
        """`Database.write` in a thread of its own. Only the calling green thread waits."""

        def attempt() -> StorageError | None:
            try:
                self.database.write(table, records, delete)
            except StorageError as error:
                return error
            return None

        with self._lock:
            error = tpool.execute(attempt)
        before, self.problem = self.problem, error and str(error)
        if error and not before:
            self.events.warn("state", f"{error}; the loop goes on")
        elif before and not error:
            self.events.info("state", f"{self.database.path} can be written again")
        if error:
            raise error
