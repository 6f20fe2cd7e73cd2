"""The set of overrides, and changes to it."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from te_core.control.overrides.requests import Override

#: The overrides by id.
Store = Mapping[int, Override]


class Change(NamedTuple):
    """Overrides to store, in place of any with the same id, and ids to delete."""

    put: Sequence[Override] = ()
    delete: Collection[int] = ()

    def onto(self, store: Store) -> Store:
        kept = {number: each for number, each in store.items() if number not in self.delete}
        return kept | {each.id: each for each in self.put}
