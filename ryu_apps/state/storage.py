"""Lends the state database to other extensions, without letting the disk hold up the loop."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from eventlet import tpool

from ryu_apps.control.extension import Extension
from ryu_apps.platform.framework import hub
from ryu_apps.platform.settings import FilePath, Section
from ryu_apps.state.database import Database, StorageError, TableName

if TYPE_CHECKING:
    from ryu_apps.runtime import Runtime


class StateSettings(Section):
    file: FilePath | None = None


class State(Extension[StateSettings]):
    section = "state"
    settings_type = StateSettings

    def __init__(self, runtime: "Runtime", settings: StateSettings) -> None:
        super().__init__(runtime, settings)
        self.database = Database(settings.file or runtime.config.path.with_suffix(".db"))
        #: Why the last write failed, if it did.
        self.problem: str | None = None
        self._lock = hub.Semaphore()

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
            self.runtime.events.warn("state", f"{error}; the loop goes on")
        elif before and not error:
            self.runtime.events.info("state", f"{self.database.path} can be written again")
        if error:
            raise error


def state_of(runtime: "Runtime") -> State:
    state = runtime.extensions[State.section]
    assert isinstance(state, State)
    return state
