"""The choice to play demands from ordinary sockets. Imports nothing, so any command can use it."""

from typing import NamedTuple

MOST_SOCKETS = 10_000


class Sockets(NamedTuple):
    """Each pair of hosts shares its demand equally between `flows` sockets, of UDP or `tcp`."""

    flows: int = 1
    tcp: bool = False

    @property
    def flag(self) -> str:
        """The flag to blame where sockets cannot be used."""
        return "--tcp" if self.tcp else "--flows"
