"""The result of `edgesteer plan`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edgesteer.report.content import (
    IGP_COLOUR,
    SCHEME_COLOURS,
    Drawing,
    Maps,
    Marks,
    Page,
    Ranking,
    Sheet,
    Table,
    describe_network,
    link_label,
    percent,
)
from te_core.arrays import Floats
from te_core.model import HopGraph, Network, Route, igp_splits
from te_core.model.documents import links_document, pair_paths, plan_document
from te_core.model.routing import node_totals
from te_core.studies.outcome import Outcome, stretch
from te_core.units import format_duration, format_rate

_CSV_COLUMNS = (
    *("id", "from", "to", "capacity_bps", "load_bps", "utilisation"),
    *("quantised_load_bps", "igp_load_bps"),
)
_RANKED_LINKS = 15


@dataclass(frozen=True, eq=False)
class PlanResult:
    network: Network
    demands: Floats
    scheme: str
    outcome: Outcome
    seconds: float
    #: The scheme's own state, from its `describe`.
    state: dict[str, Any]

    def document(self) -> dict[str, Any]:
        network, outcome, proposal = self.network, self.outcome, self.outcome.proposal
        names = network.names
        return {
            "scheme": self.scheme,
            "mlu": outcome.exact.mlu,
            "quantised_mlu": outcome.quantised.mlu,
            "igp_mlu": outcome.igp.mlu,
            "lower_bound": proposal.lower_bound,
            "solve_seconds": self.seconds,
            "stretch": self._stretch(),
            "unreachable_bps": outcome.exact.unreachable_bps,
            "refused_bps": outcome.refused_bps,
            "admitted_mlu": outcome.admitted_mlu,
            "nodes": names,
            "controlled": [node.name for node in network.nodes if node.controlled],
            "links": self._links(),
            **plan_document(network, proposal.plan),
            "rate_limits": [
                {"source": names[source], "destination": names[destination], "rate_bps": rate}
                for (source, destination), rate in sorted(proposal.rate_limits.items())
            ],
            "state": self.state,
        }

    def sheet(self) -> Sheet:
        return Sheet.of(_CSV_COLUMNS, self._links())

    def page(self, rows: int) -> Page:
        network, outcome = self.network, self.outcome
        headlines = {
            "MLU on shortest paths": percent(outcome.igp.mlu),
            f"MLU with {self.scheme}": percent(outcome.exact.mlu),
            "After quantising": percent(outcome.quantised.mlu),
        }
        if outcome.proposal.lower_bound is not None:
            headlines["Proved lower bound"] = percent(outcome.proposal.lower_bound)
        if outcome.refused_bps:
            headlines["Refused by rate limits"] = format_rate(outcome.refused_bps)
            headlines["MLU within rate limits"] = percent(outcome.admitted_mlu)
        headlines["Path stretch"] = f"{self._stretch():.3f}"
        total = format_rate(self.demands.sum() - self.demands.trace())
        return Page(
            f"Plan for {network.name or 'the network'}",
            f"{describe_network(network)}, {total} of demand. "
            f"Solved in {format_duration(self.seconds)}.",
            headlines,
            [self._link_table(rows), self._split_table(rows), self._route_table(rows)],
            self._drawings(),
        )

    def _stretch(self) -> float:
        return stretch(self.network.weights, self.outcome.exact.loads, self.outcome.igp.loads)

    def _links(self) -> list[dict[str, Any]]:
        outcome = self.outcome
        links = links_document(self.network, outcome.exact.loads)
        others = zip(outcome.quantised.loads.tolist(), outcome.igp.loads.tolist(), strict=True)
        for link, (quantised, igp) in zip(links, others, strict=True):
            link.update(quantised_load_bps=quantised, igp_load_bps=igp)
        return links

    def _busiest(self, count: int) -> list[int]:
        either = np.maximum(self.outcome.exact.utilisation, self.outcome.igp.utilisation)
        return [int(link) for link in np.argsort(-either, kind="stable")[:count]]

    def _link_table(self, rows: int) -> Table:
        exact, igp, links = self.outcome.exact, self.outcome.igp, self.network.links
        cells = [
            (
                link_label(links[link]),
                format_rate(links[link].capacity),
                percent(igp.utilisation[link]),
                percent(exact.utilisation[link]),
                format_rate(exact.loads[link]),
            )
            for link in self._busiest(rows)
        ]
        columns = "Link", ">Capacity", ">Shortest paths", ">Planned", ">Planned load"
        return Table("Busiest links, before or after", columns, cells, total=len(links))

    def _split_table(self, rows: int) -> Table:
        network, plan = self.network, self.outcome.proposal.plan
        by_splits = np.where(plan.routes.pairs(len(network.nodes)), 0.0, self.demands)
        traffic = HopGraph(network, plan.splits).spread(by_splits)
        steered = node_totals(network, abs(plan.splits - igp_splits(network))) / 2
        changed = np.argwhere(steered > 1e-6)
        order = np.argsort(-(traffic * steered)[steered > 1e-6], kind="stable")
        cells = []
        for destination, node in changed[order[:rows]].tolist():
            shares = {link: plan.splits[destination, link] for link in network.outgoing[node]}
            hops = [
                f"{percent(shares[link]):>6} {self._next_hop(link)}"
                for link in sorted(shares, key=lambda link: -shares[link])
                if shares[link] > 0
            ]
            ends = network.names[node], network.names[destination]
            cells.append((*ends, format_rate(traffic[destination, node]), "\n".join(hops)))
        columns = "Node", "Destination", ">Traffic", "Next hops"
        return Table("Splits that differ from shortest paths", columns, cells, total=len(changed))

    def _route_table(self, rows: int) -> Table:
        network, plan = self.network, self.outcome.proposal.plan
        routed = plan.routes.pairs(len(network.nodes))
        order = np.argsort(-self.demands[routed], kind="stable")
        cells = []
        for source, destination in np.argwhere(routed)[order[:rows]].tolist():
            paths = sorted(
                pair_paths(network, plan, source, destination), key=lambda p: -p.fraction
            )
            used = "\n".join(self._path(path) for path in paths if path.fraction > 0)
            ends = network.names[source], network.names[destination]
            cells.append((*ends, format_rate(self.demands[source, destination]), used))
        columns = "Source", "Destination", ">Demand", "Paths"
        return Table("Paths of the largest demands", columns, cells, total=len(order))

    def _path(self, path: Route) -> str:
        via = " > ".join(self.network.links[link].target for link in path.links[:-1])
        return f"{percent(path.fraction):>6} {f'via {via}' if via else 'direct'}"

    def _next_hop(self, index: int) -> str:
        """The neighbour, and the link too if there are several to it."""
        network, link = self.network, self.network.links[index]
        targets = [network.links[other].target for other in network.outgoing[network.tails[index]]]
        return link.target if targets.count(link.target) == 1 else f"{link.target} ({link.id})"

    def _drawings(self) -> list[Drawing]:
        network, exact, igp = self.network, self.outcome.exact, self.outcome.igp
        loads = {"Shortest paths": igp.utilisation, f"With {self.scheme}": exact.utilisation}
        drawings: list[Drawing] = [Maps("Link utilisation", network, loads)]
        if busiest := self._busiest(_RANKED_LINKS):
            marks = [
                Marks("shortest paths", IGP_COLOUR, igp.utilisation[busiest].tolist()),
                Marks(self.scheme, SCHEME_COLOURS[0], exact.utilisation[busiest].tolist()),
            ]
            names = [link_label(network.links[link]) for link in busiest]
            reference = "planned MLU", exact.mlu
            drawings.append(Ranking("Busiest links", "Utilisation", names, marks, reference))
        return drawings
