"""Suspect links: kept out of use, tried again with one tunnel, and cleared."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from te_core.arrays import Floats, Mask
from te_core.model import Network, Route, Routes
from te_core.schemes.base import Notice
from te_core.schemes.tunnels.location import Finding, Suspect, locate
from te_core.schemes.tunnels.loss import CERTAIN, MAX_WINDOW, SUSTAINED, LossLog
from te_core.schemes.tunnels.paths import Path, broken, crossing, link_totals, path_of

_LONGEST_WAIT = 16


@dataclass
class Fault:
    """One of `links` drops packets. Times count control intervals."""

    links: frozenset[int]
    ranking: tuple[Suspect, ...]
    loss: float
    #: A tunnel that showed the loss, on its path at the time. The retry uses this route.
    test_route: Route
    confirmed_at: int
    wait: int
    on_trial: bool = False


class Quarantine:
    """Tracks each fault from its detection until its links are cleared."""

    def __init__(self, retry_after: int) -> None:
        self.faults: list[Fault] = []
        self._retry_after = retry_after
        self._lossy: dict[tuple[int, int, int], float] = {}

    def update(self, network: Network, routes: Routes, log: LossLog, now: int) -> list[Notice]:
        """Open, narrow down, retry and clear faults, from the latest packet counts."""
        notices: list[Notice] = []
        lossy: dict[tuple[int, int, int], float] = {}
        for finding in locate(routes, log, len(network.links)):
            lossy |= {_key(routes, tunnel): finding.loss for tunnel in finding.tunnels}
            if finding.links:
                notices += self._open_fault(network, routes, finding, now)
            elif (key := _key(routes, finding.tunnels[0])) not in self._lossy:
                message = (
                    f"the tunnel from {network.names[key[0]]} to {network.names[key[1]]} loses "
                    f"{finding.loss:.0%}, but healthy tunnels cross all its links"
                )
                notices.append(Notice("tunnel-lossy", message))
        self._lossy = lossy
        for fault in self.faults:
            notices += self._review(network, routes, log, fault, now)
        self.faults = [fault for fault in self.faults if fault.links]
        return notices

    def closed(self, link_count: int) -> Mask:
        """The links to route round."""
        return _mask([link for fault in self.faults for link in fault.links], link_count)

    def trials(self, network: Network, routes: Routes) -> dict[int, Path]:
        """The tunnels that are testing a suspect, and the path that each must take."""
        paths = {}
        for fault in self.faults:
            if fault.on_trial and (tunnel := self._test_tunnel(network, routes, fault)) is not None:
                paths[tunnel] = fault.test_route.links
        return paths

    def losses(self, routes: Routes, link_count: int) -> Floats:
        """The share of each tunnel's packets that is lost for no known reason."""
        surviving = np.ones(len(routes))
        for fault in self.faults:
            surviving[crossing(routes, _mask(list(fault.links), link_count))] *= 1 - fault.loss
        losses = 1 - surviving
        for (source, destination, tag), loss in self._lossy.items():
            same = (routes.sources == source) & (routes.destinations == destination)
            np.maximum(losses, loss, out=losses, where=same & (routes.tags == tag))
        return losses

    def _open_fault(
        self, network: Network, routes: Routes, finding: Finding, now: int
    ) -> Iterator[Notice]:
        tunnel = finding.tunnels[0]
        test_route = Route(*_key(routes, tunnel)[:2], path_of(routes, tunnel))
        links, wait = finding.links, self._retry_after
        known = next((fault for fault in self.faults if fault.links & links), None)
        ranking = finding.suspects
        if known:
            self.faults.remove(known)
            links, ranking = links & known.links, known.ranking
            wait = min(known.wait * (1 + known.on_trial), _LONGEST_WAIT * self._retry_after)
        self.faults.append(Fault(links, ranking, finding.loss, test_route, now, wait))
        if known and not known.on_trial and links == known.links:
            return
        count, again = len(finding.tunnels), "still " if known else ""
        blame = f"{_names(network, links)} {again}"
        blame += "drops" if len(links) == 1 else "cannot be told apart, and one of them drops"
        tunnels = "1 tunnel" if count == 1 else f"{count} tunnels"
        yield Notice("link-suspected", f"{blame} {finding.loss:.0%} of the packets of {tunnels}")

    def _review(
        self, network: Network, routes: Routes, log: LossLog, fault: Fault, now: int
    ) -> Iterator[Notice]:
        elapsed = now - fault.confirmed_at
        if elapsed >= SUSTAINED:
            votes = log.votes(fault.loss, min(elapsed, MAX_WINDOW))
            totals = link_totals(routes, votes, len(network.links))
            if cleared := frozenset(link for link in fault.links if totals[link] <= -CERTAIN):
                fault.links -= cleared
                yield Notice(
                    "link-cleared", f"packets get through {_names(network, cleared)}", warning=False
                )
        if not fault.links or elapsed < fault.wait:
            return
        names = _names(network, fault.links)
        if elapsed > fault.wait + MAX_WINDOW or self._test_tunnel(network, routes, fault) is None:
            fault.links = frozenset()
            yield Notice("link-cleared", f"no tunnel can test {names}: back in use, untested")
        elif not fault.on_trial:
            fault.on_trial = True
            source, destination = (network.names[node] for node in fault.test_route[:2])
            message = f"trying {names} again with the tunnel from {source} to {destination}"
            yield Notice("link-retried", message, warning=False)

    def _test_tunnel(self, network: Network, routes: Routes, fault: Fault) -> int | None:
        route = fault.test_route
        same = (routes.sources == route.source) & (routes.destinations == route.destination)
        if not same.any() or broken(network, Routes.of([route]))[0]:
            return None
        return int(same.argmax())


def _key(routes: Routes, tunnel: int) -> tuple[int, int, int]:
    return int(routes.sources[tunnel]), int(routes.destinations[tunnel]), int(routes.tags[tunnel])


def _mask(links: list[int], link_count: int) -> Mask:
    return np.isin(np.arange(link_count), links)


def _names(network: Network, links: frozenset[int]) -> str:
    ids = [network.links[link].id for link in sorted(links)]
    return f"link {ids[0]}" if len(ids) == 1 else f"links {', '.join(ids[:-1])} and {ids[-1]}"
