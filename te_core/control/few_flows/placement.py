"""Looks for better entries for the flows, from three starts, and judges what it finds."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from te_core.arrays import Floats
from te_core.control.few_flows.flows import Flow, Traffic
from te_core.control.few_flows.outcome import Outcome
from te_core.control.few_flows.returns import Barred
from te_core.control.few_flows.routing import Routing
from te_core.control.few_flows.search import Aim, Search, loss_cost, peak_cost
from te_core.control.few_flows.steering import Entries, Steering, widened

# A link between these utilisations is taken to be filled by TCP. Above, senders ignore the loss.
_FULL, _FLOODED = 0.96, 1.2
# On a full link, a flow with this share of the largest one's rate is held back by that link too.
_HELD_BACK = 0.2
# Such a flow is taken to want at most this many times its rate.
_MOST_GROWTH = 8.0
_MANY_BOTTLENECKS = 4
# Acknowledgements add a few percent to a link that one flow wants for itself.
_ROOM_FOR_ONE = 1.15
# A gain in throughput counts from these shares of the traffic that moves, and of the busiest link.
_OF_THE_MOVED, _OF_A_LINK = 0.1, 0.025
_NOISE = 1e-3


class Placement:
    """`installed` has the entries of each destination in `traffics`."""

    def __init__(
        self,
        steering: Steering,
        traffics: Sequence[Traffic],
        installed: Mapping[int, Entries],
        fixed: Floats,
        shared_hash: bool,
    ) -> None:
        self._steering = steering
        self._network = steering.network
        self._traffics = traffics
        self._installed = installed
        self._fixed = fixed
        # Only the counters can tell whether two switches with the same settings hash alike.
        same = sum(traffic.same_slot for traffic in traffics)
        other = sum(traffic.other_slot for traffic in traffics)
        self._aligned = shared_hash and same >= 2 * other
        self.present = self._outcome(installed)
        #: Whether `improved` found flows that a full link holds back.
        self.elastic = False

    def improved(self, goal: float, gain: float, barred: Barred, measured: Floats) -> Outcome:
        """The best outcome, or `present` if none lowers the MLU by the share `gain`.

        `goal` is the MLU that a fluid could have, and `measured` each link's load, or NaN.
        """
        present, capacities = self.present, self._network.capacities
        full = np.fmax(present.utilisation, measured / capacities) >= _FULL
        held_back = self._held_back(np.flatnonzero(full & (present.utilisation <= _FLOODED)))
        # Senders that keep their rate can fill a link by chance, but hardly alone or many at once.
        alone = any(
            flow.rate * _ROOM_FOR_ONE >= capacities[link] for flow, link in held_back.items()
        )
        surely_tcp = alone or len(set(held_back.values())) >= _MANY_BOTTLENECKS
        best = present
        # Giving flows room by the rates that they show is safe whether or not they then grow.
        if not surely_tcp and present.mlu > goal * (1 + gain):
            best = self._best(Aim(goal * (1 + gain / 3), peak_cost, barred), gain)
        if best is present and held_back:
            self.elastic = True
            for flow in held_back:
                flow.want = max(min(_MOST_GROWTH * flow.rate, self._widest(flow)), flow.rate)
            best = self._best(Aim(_ROOM_FOR_ONE, loss_cost, barred), None)
            if not surely_tcp and best.mlu > max(present.mlu, 1.0) * (1 + gain):
                return present
        return best

    def following_the_plan(
        self, destinations: Collection[int], goal: float, barred: Barred
    ) -> Outcome:
        """The scheme's entries for these destinations, if that is no worse. Else `present`."""
        planned = self._planned()
        outcome = self._outcome({**self._installed, **{d: planned[d] for d in destinations}})
        harmless = outcome.mlu <= max(self.present.mlu, goal) and outcome.mlu < _FULL
        worthwhile = outcome.moved_from(self.present) and self._is_allowed(outcome, barred)
        return outcome if harmless and worthwhile else self.present

    def _best(self, aim: Aim, gain: float | None) -> Outcome:
        """With no `gain`, only throughput counts."""
        best = present = self.present
        shortest = self._shortest()
        for start in (self._installed, self._planned(), shortest):
            routings = self._routings(start)
            search = Search(routings, self._fixed, self._network.capacities, aim)
            search.relieve()
            reached = not search.busy_links()
            search.undo_needless(self._installed)
            found = Outcome(routings, self._fixed, self._network.capacities)
            margin = gain if gain is None or best is present else gain / 2
            if self._beats(found, best, margin) and self._is_allowed(found, aim.barred):
                best = found
            if reached and (best is found or start is self._installed):
                break
        plain = self._outcome(shortest)
        if self._beats(plain, best, gain and gain / 2):
            return plain
        # A longer way that gains nothing only adds delay.
        as_good = plain.mlu <= best.mlu * (1 + _NOISE) and not self._beats(best, plain, None)
        detoured = any(flow.heavy for flow in plain.moved_from(best))
        return plain if as_good and detoured and self._is_allowed(plain, aim.barred) else best

    def _beats(self, new: Outcome, old: Outcome, gain: float | None) -> bool:
        """Whether `new` carries enough more, or as much with an MLU lower by the share `gain`."""
        moved = sum(flow.rate for flow in new.moved_from(self.present) or new.moved_from(old))
        more = new.throughput() - old.throughput()
        busiest = self._network.capacities[old.utilisation.argmax()]
        if more > max(_OF_THE_MOVED * moved, _OF_A_LINK * busiest):
            return True
        return gain is not None and new.mlu < old.mlu * (1 - gain) and more > -_NOISE * moved

    def _is_allowed(self, outcome: Outcome, barred: Barred) -> bool:
        return not any(barred(f, outcome.ways[f]) for f in outcome.moved_from(self.present))

    def _held_back(self, full: Iterable[int]) -> dict[Flow, int]:
        """The flows that these links hold back, each with the narrowest one that does."""
        found: dict[Flow, int] = {}
        heavy = [(flow, way.links) for flow, way in self.present.ways.items() if flow.heavy]
        for link in sorted(full, key=lambda link: -self._network.capacities[link]):
            crossing = [flow for flow, links in heavy if link in links]
            largest = max((flow.rate for flow in crossing), default=0.0)
            found |= {flow: link for flow in crossing if flow.rate >= _HELD_BACK * largest}
        return found

    def _widest(self, flow: Flow) -> float:
        """No path of the flow is wider than this."""
        network, (source, key) = self._network, flow.start
        ends = network.tails == source, network.heads == key.destination
        return min(float(network.capacities[end & network.up].max(initial=0.0)) for end in ends)

    def _planned(self) -> dict[int, Entries]:
        """The scheme's entries, each with as many slots as the installed one."""
        tables = self._steering.planned.tables
        return {
            destination: {
                state: widened(entry, len(installed[state]))
                for state, entry in self._steering.entries_of(tables, destination).items()
            }
            for destination, installed in self._installed.items()
        }

    def _shortest(self) -> dict[int, Entries]:
        """The installed entries, with every slot that is on a detour put on a shortest path."""
        result = {}
        for destination, installed in self._installed.items():
            entries = {}
            for state, options in self._steering.options(destination).items():
                short = [hop for hop, is_short in options.items() if is_short] or list(options)
                entries[state] = tuple(
                    hop if hop in short else short[slot % len(short)]
                    for slot, hop in enumerate(installed[state])
                )
            # A pinned split may lead back along a shortest path.
            safe = self._steering.is_loop_free(destination, entries)
            result[destination] = entries if safe else installed
        return result

    def _routings(self, entries: Mapping[int, Entries]) -> list[Routing]:
        return [
            Routing(self._steering, traffic, entries[traffic.destination], self._aligned)
            for traffic in self._traffics
        ]

    def _outcome(self, entries: Mapping[int, Entries]) -> Outcome:
        return Outcome(self._routings(entries), self._fixed, self._network.capacities)
