"""Prefix-level traffic files, and rules as JSON."""

import csv
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, Any, Unpack

from pydantic import BeforeValidator

from te_core.errors import InputError, unknown
from te_core.formats import workbook
from te_core.formats.document import read_json
from te_core.formats.input_file import InputFile
from te_core.formats.members import demand_sheets
from te_core.formats.options import Options, Settings, Warn
from te_core.formats.schema import Section, parse_prefix, validated
from te_core.formats.vocabulary import demand_heading
from te_core.model import Network, Prefix
from te_core.targets.pbr.inventory import check_version
from te_core.targets.pbr.rules import Rule
from te_core.targets.pbr.traffic import Flow, PrefixIndex
from te_core.units import parse_rate

RULES_VERSION = 1
_REQUIRED = ("source", "destination", "rate")
_COLUMNS = (*_REQUIRED, "ingress")
_BY_MEANING = dict(zip(("source", "target", "demand"), _REQUIRED, strict=True))
_SKIP = "-"
_ANY_SOURCE = ("", "any", "*")


def load_flows(path: str, network: Network, warn: Warn, **options: Unpack[Options]) -> list[Flow]:
    """Read a table of `source,destination,rate` and perhaps `ingress`. Repeats add up."""
    settings = Settings.of(options)
    file = _table(InputFile.of_path(path, settings, warn))
    first = next((line for line in file.head.split("\n") if _holds_data(line)), "")
    delimiter = max(",;\t", key=first.count)
    lines = (line if _holds_data(line) else "" for line in file.lines())
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rates: dict[tuple[int, Prefix | None, Prefix], float] = defaultdict(float)
    rows = _named_by_flag(network, settings)
    try:
        for index, cells in enumerate(filter(None, reader)):
            with file.at(reader.line_num):
                if rows is None:
                    rows = _Rows(cells, network, settings)
                elif index or not rows.is_header(cells):
                    flow = rows.flow(cells)
                    rates[flow[:3]] += flow.rate
    except csv.Error as error:
        raise file.error(str(error), reader.line_num) from None
    if not rates:
        raise file.error("holds no traffic")
    return [Flow(*ends, rate) for ends, rate in rates.items()]


def _table(file: InputFile) -> InputFile:
    """The file itself, or its sheet of demands."""
    chosen = file.settings.demand_sheet
    if not workbook.is_workbook(file):
        if chosen:
            file.warn("is no workbook, so --demand-sheet is not used")
        return file
    sheet, *others = demand_sheets(file, workbook.sheets(file, chosen))
    if others:
        raise file.error("has several sheets that may hold the flows; --demand-sheet names one")
    return sheet


def _holds_data(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("#")


def _named_by_flag(network: Network, settings: Settings) -> "_Rows | None":
    if not settings.demand_columns:
        return None
    try:
        return _Rows(settings.demand_columns.split(","), network, settings)
    except InputError as error:
        raise InputError(error.cause, place="--demand-columns") from None


def _column(text: str) -> tuple[str, str | None]:
    """A column's name and unit. Those of a list of demands will do, such as `rate_mbps`."""
    name = text.strip().casefold()
    heading = None if name in _COLUMNS else demand_heading(text)
    return (_BY_MEANING.get(heading.meaning, name), heading.unit) if heading else (name, None)


def _check_columns(names: list[str]) -> None:
    if not set(names) & set(_COLUMNS):
        raise InputError(
            "expected the header source,destination,rate. For a matrix between nodes, "
            "--prefixes N spreads it over prefixes"
        )
    for name in (name for name in names if name != _SKIP):
        if name not in _COLUMNS:
            raise InputError(unknown("column", name, _COLUMNS))
        if names.count(name) > 1:
            raise InputError(f"the column {name!r} is given twice")
    for name in _REQUIRED:
        if name not in names:
            raise InputError(f"the column {name!r} is missing")


class _Rows:
    def __init__(self, header: list[str], network: Network, settings: Settings) -> None:
        columns = list(map(_column, header))
        self._names = [name for name, _ in columns]
        _check_columns(self._names)
        self._unit = dict(columns)["rate"] or settings.demand_unit or "bps"
        self._network, self._scale = network, settings.scale
        self._index = PrefixIndex(network)
        self._prefix = lru_cache(maxsize=1 << 16)(_prefix)

    def is_header(self, cells: list[str]) -> bool:
        """Whether a row has words where a prefix and a rate belong."""
        row = dict(zip(self._names, cells, strict=False))
        return not any(map(str.isdecimal, row.get("destination", "") + row.get("rate", "")))

    def flow(self, cells: list[str]) -> Flow:
        if len(cells) != len(self._names):
            raise InputError(f"expected {len(self._names)} values, not {len(cells)}")
        row = dict(zip(self._names, map(str.strip, cells), strict=True))
        source = None if row["source"] in _ANY_SOURCE else self._prefix(row["source"])
        destination = self._prefix(row["destination"])
        self._index.owner(destination)
        if source is not None and source.version != destination.version:
            raise InputError(f"{source} and {destination} are of different IP versions")
        if row.get("ingress"):
            ingress = self._network.node_index(row["ingress"])
        elif source is None or not self._index.covering(source):
            raise InputError(f"source {source or 'any'} is behind no node, so it needs an ingress")
        else:
            ingress = self._index.owner(source)
        return Flow(ingress, source, destination, parse_rate(row["rate"], self._unit) * self._scale)


def _prefix(text: str) -> Prefix:
    try:
        return parse_prefix(text)
    except ValueError as error:
        raise InputError(str(error)) from None


def rule_document(network: Network, rule: Rule) -> dict[str, Any]:
    link = network.links[rule.link]
    return {
        "node": link.source,
        "kind": "static" if rule.source is None else "acl",
        "source": None if rule.source is None else str(rule.source),
        "destination": str(rule.destination),
        "link": link.id,
        "next_node": link.target,
    }


def rules_document(network: Network, rules: Iterable[Rule]) -> dict[str, Any]:
    return {"version": RULES_VERSION, "rules": [rule_document(network, rule) for rule in rules]}


class _RuleEntry(Section):
    source: Annotated[Prefix, BeforeValidator(parse_prefix)] | None = None
    destination: Annotated[Prefix, BeforeValidator(parse_prefix)]
    link: str
    # Only for people who read the file: `link` and `source` determine these.
    node: str = ""
    kind: str = ""
    next_node: str = ""


def load_rules(path: str, network: Network, forget: Warn | None = None) -> list[Rule]:
    """Read a `rules_document`. With `forget`, rules that no longer fit are reported and dropped."""
    document = read_json(InputFile.of_path(path, Settings(), lambda warning: None))
    check_version(document, RULES_VERSION)
    if not (isinstance(document.data, dict) and isinstance(document.data.get("rules"), list)):
        raise document.file.error("expected what `edgesteer rules --json` prints")
    index = PrefixIndex(network)
    rules: dict[tuple[int, Prefix | None, Prefix], Rule] = {}
    for number, data in enumerate(document.data["rules"]):
        entry = validated(_RuleEntry, data, document, ("rules", number))
        try:
            with document.file.at(document.place(("rules", number))):
                link = network.link_index(entry.link)
                index.owner(entry.destination)
                rule = Rule(int(network.tails[link]), entry.source, entry.destination, link)
                if entry.node not in ("", network.names[rule.node]):
                    raise InputError(f"link {entry.link!r} does not leave {entry.node!r}")
                if entry.source and entry.source.version != entry.destination.version:
                    raise InputError("its prefixes are of different IP versions")
                if rules.setdefault(rule[:3], rule) != rule:
                    raise InputError("an earlier rule sends the same traffic elsewhere")
        except InputError as error:
            if forget is None:
                raise
            forget(f"{error}; the rule is dropped")
    return list(rules.values())
