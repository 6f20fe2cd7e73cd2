"""The result of `edgesteer whatif`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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
from te_core.formats.raw_topology import counted
from te_core.model import Network
from te_core.studies.whatif import Consequence, Impact, WhatIf
from te_core.units import format_rate

_CSV_COLUMNS = (
    *("kind", "name", "mlu", "busiest_link", "unreachable_bps"),
    *("before_mlu", "before_busiest_link", "before_lost_bps", "igp_mlu"),
)
_PREFIXES = {"node": "node ", "risk_group": "group "}
_RANKED = 20
_NOTE = (
    "MLU is given with local failover alone (before), once re-optimised (after), and on converged "
    "shortest paths (IGP). It counts only traffic that is carried: * marks a failure that "
    "cuts some off."
)


@dataclass(frozen=True, eq=False)
class WhatIfResult:
    network: Network
    scheme: str
    study: WhatIf

    def document(self) -> dict[str, Any]:
        intact = self.study.intact
        return {
            "scheme": self.scheme,
            "mlu": intact.exact.mlu,
            "quantised_mlu": intact.quantised.mlu,
            "igp_mlu": intact.igp.mlu,
            "unreachable_bps": intact.exact.unreachable_bps,
            "failures": [self._record(each) for each in self.study.failures],
            "growth": [self._record(each) for each in self.study.growth],
        }

    def sheet(self) -> Sheet:
        scenarios = self.study.failures + self.study.growth
        return Sheet.of(_CSV_COLUMNS, [self._record(each) for each in scenarios])

    def page(self, rows: int) -> Page:
        study, failures = self.study, self.study.failures
        headlines = {"MLU with nothing failed": percent(study.intact.exact.mlu)}
        if failures:
            headlines |= {
                "Worst before re-optimising": percent(max(each.before.mlu for each in failures)),
                "Worst after re-optimising": percent(failures[0].after.mlu),
                "Failures that still overload": f"{sum(each.after.mlu > 1 for each in failures):,}",
                "Failures that cut traffic off": f"{sum(map(self._cut_off, failures)):,}",
            }
        tables = [
            self._mlu_table("Failures, worst first", "Failure", failures, rows, _NOTE),
            self._loss_table(rows),
        ]
        if study.growth:
            title = f"Demand to and from a node grows by {100 * study.growth[0].scenario.growth:g}%"
            tables.append(self._mlu_table(title, "Node", study.growth, rows))
        return Page(
            f"Failures in {self.network.name or 'the network'}",
            f"{describe_network(self.network)}. {counted(len(failures), 'failure')}, "
            f"each on its own, re-optimised with {self.scheme}.",
            headlines,
            tables,
            self._drawings(),
        )

    def _record(self, consequence: Consequence) -> dict[str, Any]:
        scenario, before, after = consequence.scenario, consequence.before, consequence.after
        return {
            "kind": scenario.kind,
            "name": scenario.name,
            "links": [self.network.links[link].id for link in scenario.links],
            "mlu": after.mlu,
            "busiest_link": self._busiest(after),
            "unreachable_bps": after.lost_bps,
            "before_mlu": before.mlu,
            "before_busiest_link": self._busiest(before),
            "before_lost_bps": before.lost_bps,
            "igp_mlu": consequence.igp.mlu,
        }

    def _busiest(self, impact: Impact) -> str | None:
        return None if impact.busiest is None else self.network.links[impact.busiest].id

    def _extra_loss(self, impact: Impact) -> float:
        """The traffic that a failure loses, beyond the demand that never had a path."""
        anyway = self.study.intact.exact.unreachable_bps
        return impact.lost_bps - anyway if impact.lost_bps > anyway * (1 + 1e-9) else 0.0

    def _cut_off(self, consequence: Consequence) -> bool:
        return self._extra_loss(consequence.after) > 0

    def _mlu_table(
        self, title: str, what: str, ranked: Sequence[Consequence], rows: int, note: str = ""
    ) -> Table:
        cells = [
            (
                self._marked_label(each),
                *(percent(impact.mlu) for impact in (each.before, each.after, each.igp)),
                self._busiest_label(each.after),
            )
            for each in ranked[:rows]
        ]
        columns = what, ">Before", ">After", ">IGP", "Busiest link after"
        return Table(title, columns, cells, note, len(ranked))

    def _loss_table(self, rows: int) -> Table:
        losses = [
            (self._extra_loss(each.after), self._extra_loss(each.before), self._label(each))
            for each in self.study.failures
        ]
        losses = sorted((loss for loss in losses if loss[0] or loss[1]), reverse=True)
        cells = [(name, format_rate(before), format_rate(after)) for after, before, name in losses]
        note = "Traffic that is lost after re-optimising has no path left."
        if any(each.scenario.kind == "node" for each in self.study.failures):
            note += " That includes a failed node's own."
        columns = "Failure", ">Before", ">After"
        return Table("Failures that lose traffic", columns, cells[:rows], note, len(cells))

    def _drawings(self) -> list[Drawing]:
        study, capacities = self.study, self.network.capacities
        drawings: list[Drawing] = [
            self._ranking(title, ranked[:_RANKED])
            for title, ranked in (
                ("Worst failures", study.failures),
                ("Worst growth", study.growth),
            )
            if ranked
        ]
        peaks = {
            "Before re-optimising": study.peak_loads_before / capacities,
            "After re-optimising": study.peak_loads_after / capacities,
        }
        title = "Highest utilisation of each link under any failure"
        return [*drawings, Maps(title, self.network, peaks)]

    def _ranking(self, title: str, ranked: Sequence[Consequence]) -> Ranking:
        marks = [
            Marks("before re-optimising", SCHEME_COLOURS[1], [each.before.mlu for each in ranked]),
            Marks("shortest paths", IGP_COLOUR, [each.igp.mlu for each in ranked]),
            Marks(f"after, with {self.scheme}", SCHEME_COLOURS[0], [e.after.mlu for e in ranked]),
        ]
        names = [self._marked_label(each) for each in ranked]
        if any(name.endswith(" *") for name in names):
            title += " (* cuts traffic off)"
        return Ranking(title, "MLU", names, marks, ("intact", self.study.intact.exact.mlu))

    def _label(self, consequence: Consequence) -> str:
        scenario = consequence.scenario
        if scenario.kind == "link":
            return link_label(self.network.links[scenario.links[0]])
        return _PREFIXES.get(scenario.kind, "") + scenario.name

    def _marked_label(self, consequence: Consequence) -> str:
        """Mark failures that cut traffic off with `*`, because lost traffic lowers their MLU."""
        cuts_off = consequence.scenario.links and self._cut_off(consequence)
        return self._label(consequence) + (" *" if cuts_off else "")

    def _busiest_label(self, impact: Impact) -> str:
        return "" if impact.busiest is None else link_label(self.network.links[impact.busiest])
