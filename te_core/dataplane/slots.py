"""Assigns hash slots to hops. Reassigning a slot moves its flows, so few slots are changed."""

from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from random import Random

import numpy as np

from te_core.arrays import Floats
from te_core.dataplane.tables import SLOTS, Entry, Hop


def slot_counts(fractions: Mapping[Hop, float]) -> dict[Hop, int]:
    """Round to whole slots by largest remainder, leaving out hops that get none."""
    total = sum(fractions.values())
    exact = {hop: round(share / total * SLOTS, 6) for hop, share in sorted(fractions.items())}
    counts = {hop: int(share) for hop, share in exact.items()}
    by_remainder = sorted(exact, key=lambda hop: counts[hop] - exact[hop])
    for hop in by_remainder[: SLOTS - sum(counts.values())]:
        counts[hop] += 1
    return {hop: count for hop, count in counts.items() if count}


def assign_slots(counts: Mapping[Hop, int], previous: Entry | None, seed: int) -> Entry:
    """Give each hop its count of slots, moving as few as possible from `previous`."""
    if len(counts) == 1:
        return tuple(counts)
    return _assigned(tuple(counts.items()), previous, seed)


# Cached, because most of a switch's destinations share a few splits.
@lru_cache(maxsize=16384)
def _assigned(counts: tuple[tuple[Hop, int], ...], previous: Entry | None, seed: int) -> Entry:
    before = every_slot(previous) if previous else ()
    wanted = Counter(dict(counts))
    slots: dict[int, Hop] = {}
    order = _shuffled(seed)
    for slot in order if len(before) == SLOTS else ():
        if wanted[before[slot]] > 0:
            wanted[before[slot]] -= 1
            slots[slot] = before[slot]
    free = [slot for slot in order if slot not in slots]
    slots.update(zip(free, wanted.elements(), strict=True))
    return tuple(map(slots.__getitem__, range(SLOTS)))


def every_slot(entry: Entry) -> Entry:
    return entry * SLOTS if len(entry) == 1 else entry


def balance_slots(entry: Entry, volumes: Floats) -> Entry:
    """Swap slots until each hop's share of `volumes` is about its share of the slots.

    Switches with the same hash put a flow in the same slot at every hop (hash polarisation), so an
    upstream split decides which slots carry traffic here.
    """
    hops = sorted(set(entry))
    owners = np.array([hops.index(hop) for hop in entry])
    shares = volumes / volumes.sum()
    due = np.bincount(owners) / SLOTS
    for _ in range(SLOTS):
        excess = np.bincount(owners, weights=shares) - due
        over, under = int(excess.argmax()), int(excess.argmin())
        if max(excess[over], -excess[under]) <= 0.5 / SLOTS:
            break
        giving, taking = np.flatnonzero(owners == over), np.flatnonzero(owners == under)
        gap = (excess[over] - excess[under]) / 2
        left = abs(shares[giving, None] - shares[taking] - gap)
        if left.min() >= gap - 1e-9:
            break
        give, take = divmod(int(left.argmin()), len(taking))
        owners[giving[give]], owners[taking[take]] = under, over
    return tuple(hops[owner] for owner in owners)


@lru_cache(maxsize=1024)
def _shuffled(seed: int) -> list[int]:
    return Random(seed).sample(range(SLOTS), SLOTS)
