"""One domain under a stream of requests, as a discrete-event simulation."""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from te_core.interdomain.abstraction import abstract, border_pairs
from te_core.interdomain.policies import Policy
from te_core.interdomain.requests import Request
from te_core.model import Network
from te_core.model.widest_paths import Graph, idle_bandwidths


class Outcome(NamedTuple):
    """One run's measures. The first four are shares of the transit requests."""

    #: Refused because of the advertised bandwidth, or admitted but failed for lack of bandwidth.
    blocking: float
    #: Refused although there was enough bandwidth.
    wrongly_refused: float
    #: Admitted although there was not enough bandwidth.
    failed: float
    #: The sum of those two.
    wrong_decisions: float
    #: The mean distance of advertised from true bandwidth, as a share of the idle bandwidth.
    advertised_error: float
    #: The mean share of links that were watched.
    watched_ratio: float
    #: All reads, surveys included, as a share of reading every link in every interval.
    read_ratio: float
    advertisements: float
    requests: float


class _Domain:
    """The true state: each link's available bandwidth, and the reservations that hold the rest."""

    def __init__(self, network: Network) -> None:
        self.graph, self.pairs = Graph.of(network), border_pairs(network)
        self.available = idle_bandwidths(network)
        self.idle = abstract(self.graph, self.pairs, self.available).widths
        self._departures: list[tuple[float, float, Sequence[int]]] = []

    def release_until(self, now: float) -> None:
        while self._departures and self._departures[0][0] <= now:
            _, size, links = heappop(self._departures)
            for link in links:
                self.available[link] += size

    def reserve(self, request: Request, links: Sequence[int]) -> None:
        """Reserve the request's bandwidth, if every link has it."""
        for link in links:
            if self.available[link] < request.size:
                return
        for link in links:
            self.available[link] -= request.size
        heappush(self._departures, (request.time + request.holding, request.size, links))


def simulate(
    network: Network, requests: Sequence[Request], policy: Policy, interval: float, duration: float
) -> Outcome:
    """Run until `duration`. Before time zero, requests are admitted on the true bandwidth."""
    domain = _Domain(network)
    polls = watched = offered = blocked = refused = failed = 0
    error = 0.0
    for request in [*requests, Request(duration, 0.0, 0.0, (), -1)]:
        while (now := polls * interval) <= request.time and now < duration:
            domain.release_until(now)
            policy.poll(now, domain.available)
            polls += 1
            watched += len(policy.watched)
        if request.time >= duration:
            break
        domain.release_until(request.time)
        if request.path:
            domain.reserve(request, request.path)
            continue
        source, destination = domain.pairs[request.pair]
        truth = domain.graph.width(source, destination, domain.available)
        fits = admitted = request.size <= truth
        if policy.advertised is not None:
            advertised = policy.advertised[request.pair]
            admitted = request.size <= advertised
            offered += 1
            blocked += not (admitted and fits)
            refused += fits and not admitted
            failed += admitted and not fits
            # Poisson arrivals see time averages, so this is the mean over time too.
            error += abs(advertised - truth) / (domain.idle[request.pair] or 1.0)
        if admitted and fits:
            domain.reserve(request, domain.graph.path(source, destination, domain.available, truth))
    shares = (count / max(offered, 1) for count in (blocked, refused, failed, refused + failed))
    possible_reads = polls * len(policy.links)
    ratios = error / max(offered, 1), watched / possible_reads, policy.reads / possible_reads
    return Outcome._make([*shares, *ratios, policy.advertisements, offered])
