"""Keeps a link that has just failed out of use for longer each time."""

from collections.abc import Collection


class FlapDamper:
    """A cable that comes back is held down for `hold`, doubled for each failure before.

    Its record is wiped once it has stayed up for `longest`, which also caps the hold.
    """

    def __init__(self, hold: float, longest: float) -> None:
        self._hold = hold
        self._longest = longest
        self._down: set[int] = set()
        self._failures: dict[int, int] = {}
        self._up_since: dict[int, float] = {}

    def update(self, down: Collection[int], now: float) -> dict[int, float]:
        """Take the cables that are down. Returns those that are up but held, and until when."""
        for cable, since in list(self._up_since.items()):
            if now - since >= self._longest:
                del self._up_since[cable], self._failures[cable]
        for cable in set(down) - self._down:
            self._failures[cable] = self._failures.get(cable, 0) + 1
            self._up_since.pop(cable, None)
        self._up_since |= dict.fromkeys(self._down - set(down), now)
        self._down = set(down)
        releases = {
            cable: since + min(self._hold * 2 ** min(self._failures[cable] - 1, 32), self._longest)
            for cable, since in self._up_since.items()
        }
        return {cable: until for cable, until in releases.items() if until > now}
