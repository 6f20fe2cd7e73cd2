"""The feed of advertisements between domains: its format, publisher and subscriber.

Each advertisement holds the whole abstraction, so the latest one replaces any that were missed.
"""

from collections import deque
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from te_core.errors import InputError

Name = Annotated[str, Field(min_length=1)]
Rate = Annotated[float, Field(ge=0)]
_KEPT = 16


class _Message(BaseModel):
    # Unknown fields are ignored, so that a newer peer may add some.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, populate_by_name=True)


class AbstractLink(_Message):
    """The widest path between two border nodes of one domain."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    available_bps: Rate


class ExitLink(AbstractLink):
    """A link from a border node to one of another domain."""

    to_domain: Name


class Advertisement(_Message):
    sequence: int = Field(ge=1)
    borders: list[Name]
    links: list[AbstractLink]
    exits: list[ExitLink]

    @model_validator(mode="after")
    def _joins_own_borders(self) -> Self:
        named = {link.source for link in [*self.links, *self.exits]}
        for name in named.union(link.target for link in self.links) - set(self.borders):
            raise ValueError(f"{name!r} is not among the borders")
        return self


class FeedPage(_Message):
    """The advertisements that a subscriber lacks, oldest first. An empty page is a keepalive."""

    version: Literal[1] = 1
    domain: Name
    #: Differs after each restart, when sequence numbers begin again.
    epoch: Name
    #: The sequence number of the latest advertisement, or 0 before the first.
    sequence: int = Field(ge=0)
    advertisements: list[Advertisement]


class Feed:
    """The publisher's end."""

    def __init__(self, domain: str, epoch: str) -> None:
        self.domain, self.epoch, self.sequence = domain, epoch, 0
        self._kept: deque[Advertisement] = deque(maxlen=_KEPT)

    @property
    def latest(self) -> Advertisement | None:
        return self._kept[-1] if self._kept else None

    def publish(
        self, borders: Sequence[str], links: Sequence[AbstractLink], exits: Sequence[ExitLink]
    ) -> None:
        self.sequence += 1
        self._kept.append(
            Advertisement(sequence=self.sequence, borders=borders, links=links, exits=exits)
        )

    def page(self, after: int = 0, epoch: str | None = None) -> FeedPage:
        """The advertisements after number `after`. If they are not all kept, only the latest."""
        missing = self.sequence - after
        if epoch not in (None, self.epoch) or not 0 <= missing <= len(self._kept):
            missing = 1
        kept = list(self._kept)[-missing:] if missing else []
        return FeedPage(
            domain=self.domain, epoch=self.epoch, sequence=self.sequence, advertisements=kept
        )


class Subscription:
    """The subscriber's end. Times are seconds on any steady clock."""

    def __init__(self, domain: str, timeout: float) -> None:
        self.domain = domain
        self.timeout = timeout
        self.epoch: str | None = None
        self.sequence = self.gaps = self.restarts = 0
        self.heard_at: float | None = None
        self._latest: Advertisement | None = None

    def silent(self, now: float) -> bool:
        return self.heard_at is None or now - self.heard_at > self.timeout

    def current(self, now: float) -> Advertisement | None:
        """The peer's abstraction, unless it has aged out."""
        return None if self.silent(now) else self._latest

    def take(self, now: float, page: FeedPage) -> Literal["gap", "restart"] | None:
        """Apply a page, and report any gap or restart. An invalid page changes nothing."""
        if page.domain != self.domain:
            raise InputError(f"it speaks for {page.domain!r}, not {self.domain!r}")
        known = self.sequence if page.epoch == self.epoch else 0
        numbers = [advertisement.sequence for advertisement in page.advertisements]
        if page.sequence < known or (numbers or [known])[-1] != page.sequence:
            raise InputError(f"its sequence number {page.sequence} does not follow from {known}")
        fresh = {number for number in numbers if number > known}
        resync: Literal["gap", "restart"] | None = None
        if self.epoch not in (None, page.epoch):
            resync, self._latest = "restart", None
            self.restarts += 1
        elif self.epoch is not None and len(fresh) < page.sequence - known:
            resync = "gap"
            self.gaps += 1
        self.epoch, self.sequence, self.heard_at = page.epoch, page.sequence, now
        if page.advertisements:
            self._latest = page.advertisements[-1]
        return resync
