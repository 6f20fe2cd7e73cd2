"""Forwarding tables: what a device does with a packet, in a form that all drivers share."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from te_core.model import Network
from te_core.model.plan import PIN_TAGS

SLOTS = 64
#: An entry may have this many slots, to part flows. Slot `i` then lies within slot `i % SLOTS`.
FINE_SLOTS = 256

UNTAGGED = 0
#: The pseudo-tag of the entry that first matches traffic from a node's own host.
INGRESS = -1
#: A detour's tag is indexed by its link's entry in `Network.detour_numbers`.
DETOUR_TAGS = range(PIN_TAGS.stop, 4095)
#: The pseudo-link of a hop that looks the packet up again in the same node, with the hop's tag.
RESUBMIT = -1


class Key(NamedTuple):
    destination: int
    tag: int = UNTAGGED


class Hop(NamedTuple):
    """A link, and the tag that the packet carries on it."""

    link: int
    tag: int = UNTAGGED


#: One hop for each hash slot, or a single hop for all traffic, or none at the destination.
Entry = tuple[Hop, ...]
#: Where a packet is: its node, and the key of the entry that it matches there.
State = tuple[int, Key]

#: What a missing ingress entry does.
FOLLOW_SPLITS: Entry = (Hop(RESUBMIT),)
#: Rules for a link that the network does not have. Its detour may still carry their packets, so
#: they stay until they can be replaced safely. This is inconsistent, and leads to no entry.
ORPHAN: Entry = (Hop(RESUBMIT, DETOUR_TAGS.stop),) * 2


@dataclass(frozen=True)
class Table:
    """One node's entries, and the bit/s that its host may send to each limited destination."""

    entries: Mapping[Key, Entry] = field(default_factory=dict)
    limits: Mapping[int, float] = field(default_factory=dict)
    #: In a table read from a device, the entries that lack some of their rules.
    damaged: Set[Key] = frozenset()


def next_states(network: Network, state: State, entry: Entry) -> set[State]:
    """Where `entry` can send a packet that is in `state`."""
    node, key = state
    return {
        (node if link == RESUBMIT else int(network.heads[link]), Key(key.destination, tag))
        for link, tag in set(entry)
    }


def merge_entries(one: Entry | None, other: Entry | None) -> Entry:
    """An entry with the hops of both entries, for a device that may hold either one."""
    if one is None or other is None or one == other:
        return one or other or ()
    return tuple(sorted({*one, *other}))


def is_inconsistent(entry: Entry) -> bool:
    """Whether the entry merges inconsistent rules, from an interrupted update or a manual edit."""
    return len(entry) not in (0, 1, SLOTS, FINE_SLOTS)


def protected_link(network: Network, state: State) -> int | None:
    """The link that this entry protects, if the entry is the first of a detour."""
    node, key = state
    link = detoured_link(network, key.tag)
    return link if link is not None and network.tails[link] == node else None


def detoured_link(network: Network, tag: int) -> int | None:
    """The link that this tag leads round, if any."""
    return network.by_detour_number.get(tag - DETOUR_TAGS.start) if tag in DETOUR_TAGS else None


def has_detour_tag(network: Network, link: int) -> bool:
    return network.detour_numbers[link] < len(DETOUR_TAGS)


def detour_key(network: Network, link: int) -> Key:
    """The key of the entries along the detour round `link`."""
    return Key(int(network.heads[link]), DETOUR_TAGS.start + network.detour_numbers[link])
