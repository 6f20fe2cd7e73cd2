"""What a driver's devices can carry out, to compare with what schemes and overrides need."""

from collections.abc import Collection
from enum import Enum
from typing import NamedTuple


class Capability(Enum):
    """What some devices cannot do. All of them can split traffic over loop-free next hops."""

    FULL_CONTROL = "forwarding that does not follow their own IGP"
    TAGGED_PATHS = "tagged paths"
    RATE_LIMITS = "rate limits"
    PATH_COUNTERS = "packet counts at both ends of a path"
    FRAMES = "probe frames"


class Capabilities(NamedTuple):
    """A driver's declaration. The default describes devices that can do everything."""

    offered: frozenset[Capability] = frozenset(Capability)
    #: The devices' name in messages, and what an operator is told when an override needs more.
    devices: str = "these devices"
    refusal: str = "these devices cannot carry this out"

    def lacking(self, needs: Collection[Capability]) -> list[Capability]:
        return [each for each in Capability if each in needs and each not in self.offered]


UNRESTRICTED = Capabilities()
