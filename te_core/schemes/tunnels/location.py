"""Fault location: which links explain the loss that tunnels show."""

from typing import NamedTuple

import numpy as np

from te_core.model import Routes
from te_core.schemes.tunnels.loss import CERTAIN, LossLog
from te_core.schemes.tunnels.paths import crossing, link_totals, path_of


class Suspect(NamedTuple):
    """A link that healthy tunnels do not rule out. Links of equal rank cannot be told apart."""

    link: int
    rank: int
    lossy_tunnels: int


class Finding(NamedTuple):
    """One fault. There are no suspects if healthy tunnels cross every link of the lossy path."""

    suspects: tuple[Suspect, ...]
    loss: float
    #: The lossy tunnels that the fault explains. The first crosses every suspect.
    tunnels: tuple[int, ...]

    @property
    def links(self) -> frozenset[int]:
        """The top-ranked suspects."""
        return frozenset(suspect.link for suspect in self.suspects if suspect.rank == 1)


def locate(routes: Routes, log: LossLog, link_count: int) -> list[Finding]:
    """Explain the lossy tunnels with few faults."""
    lossy = log.lossy()
    unexplained = np.ones(len(routes), dtype=np.bool_)
    findings = []
    # Start with the smallest loss, which is the least likely to be the sum of two faults.
    for tunnel, loss, window in sorted(lossy, key=lambda entry: entry.loss):
        if not unexplained[tunnel]:
            continue
        votes = log.votes(loss, window)
        lossy_votes = np.maximum(votes, 0.0) * unexplained
        evidence = link_totals(routes, lossy_votes, link_count)
        clearing = link_totals(routes, np.maximum(-votes, 0.0), link_count)
        counts = link_totals(routes, (lossy_votes >= CERTAIN / 2).astype(np.float64), link_count)
        scores = evidence - clearing
        uncleared = [link for link in path_of(routes, tunnel) if clearing[link] < CERTAIN]
        suspects: list[Suspect] = []
        rank, leading = 0, np.inf
        for link in sorted(uncleared, key=lambda link: -scores[link]):
            if scores[link] < leading - CERTAIN / 2:
                rank, leading = rank + 1, scores[link]
            suspects.append(Suspect(link, rank, max(int(counts[link]), 1)))

        blamed = np.zeros(link_count, dtype=np.bool_)
        blamed[[suspect.link for suspect in suspects if suspect.rank == 1]] = True
        explained = crossing(routes, blamed) & unexplained
        others = [entry for entry in lossy if explained[entry.tunnel] and entry.tunnel != tunnel]
        typical = float(np.median([loss, *(entry.loss for entry in others)]))
        findings.append(Finding(tuple(suspects), typical, (tunnel, *(e.tunnel for e in others))))
        unexplained &= ~explained
    return findings
