"""Errors whose message is meant for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class EdgesteerError(Exception):
    """Something went wrong that one message can explain."""


class InputError(EdgesteerError, ValueError):
    """A file, argument or request is at fault."""

    def __init__(self, cause: str, file: str | None = None, place: str | None = None) -> None:
        super().__init__(cause, file, place)
        self.cause = cause
        self.file = file
        self.place = place

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)


class UnsafePlanError(EdgesteerError):
    """A plan would loop or strand traffic."""


class StorageError(EdgesteerError):
    """The state could not be written, and is unchanged."""


class SolverError(EdgesteerError):
    """An optimiser found no plan."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and offer the nearest one that is."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {by_folded[nearest[0]]!r}?"
    if 0 < len(by_folded) <= 12:
        return f"unknown {kind} {name!r}; choose from {', '.join(by_folded.values())}"
    return f"unknown {kind} {name!r}"
