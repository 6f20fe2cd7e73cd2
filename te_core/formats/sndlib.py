"""SNDlib's networks and demand matrices, in the native format and in XML."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from te_core.errors import InputError, unknown
from te_core.formats.input_file import InputFile
from te_core.formats.markup import Element
from te_core.formats.matrices import PairSums
from te_core.formats.numbers import amount, number, unit_of
from te_core.formats.raw_topology import RawLink, RawTopology, counted
from te_core.formats.series import Sample
from te_core.formats.times import stamp_in
from te_core.model import Network
from te_core.units import parse_rate, rate_unit

_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_SECTION_START = re.compile(r"(\w+)\s*\(\s*(\))?")
_LAYOUTS = {
    "NODES": "name ( longitude latitude )",
    "LINKS": "id ( source target ) capacity cost routing_cost setup_cost ( modules )",
    "DEMANDS": "id ( source target ) routing_unit value max_path_length",
}


class _Node(NamedTuple):
    line: int
    name: str
    position: list[str]


class _Link(NamedTuple):
    line: int
    id: str
    source: str
    target: str
    installed: str
    modules: list[str]


class _Demand(NamedTuple):
    line: int
    source: str
    target: str
    routing_unit: str
    value: str


@dataclass
class Instance:
    """The content of an SNDlib file, in either syntax."""

    file: InputFile
    meta: dict[str, str] = field(default_factory=dict)
    nodes: list[_Node] = field(default_factory=list)
    links: list[_Link] = field(default_factory=list)
    demands: list[_Demand] = field(default_factory=list)
    #: None where the syntax does not say whether coordinates are degrees or pixels.
    geographic: bool | None = None

    def network(self) -> Network:
        file = self.file
        if not self.links and (self.demands or "time" in self.meta):
            raise file.error("holds demands but no links, so it is no network")
        topology = RawTopology(file)
        positions = []
        for node in self.nodes:
            with file.at(node.line):
                x_y = [number(value, "coordinate") for value in node.position]
            positions.append((x_y[0], x_y[1]) if x_y else None)
        geographic = self.geographic
        if geographic is None:
            geographic = all(abs(x) <= 180 and abs(y) <= 90 for x, y in filter(None, positions))
        for node, position in zip(self.nodes, positions, strict=True):
            topology.add_node(node.name, node.name, node.line, position, geographic)
        from_modules = 0
        for link in self.links:
            with file.at(link.line):
                size = amount(link.installed or "0", "capacity")
                modules = [amount(module, "module's capacity") for module in link.modules]
                if not size and any(modules) and file.settings.default_capacity is None:
                    size = max(modules)
                    from_modules += 1
                unit = unit_of(file, "capacity", self._unit(), "Mbps") if size else "bps"
                capacity = parse_rate(size, unit)
            topology.add_link(RawLink(link.source, link.target, link.line, capacity, id=link.id))
        if from_modules:
            file.warn(
                f"no installed capacity for {from_modules} of {counted(len(self.links), 'link')}; "
                "assumed one of the largest module on offer (--default-capacity changes it)"
            )
        topology.guess_directions()
        return topology.network()

    def samples(self, network: Network) -> Iterator[Sample]:
        if self.links and not self.demands and self.file.container and "time" not in self.meta:
            raise self.file.network_only()
        sums = PairSums(network)
        for line, one, other, routing_unit, value in self.demands:
            try:
                # A demand's value counts routing units.
                sums.add(one, other, amount(value, "demand") * amount(routing_unit, "routing unit"))
            except InputError as error:
                raise self.file.error(error.cause, line) from None
        if self.links and self.file.container:
            self.file.warn("a network's own demands are read as one of the matrices", "LINKS")
        if not self.demands:
            self.file.warn("a matrix lists no demands, and is read as zero", "DEMANDS")
        unit = unit_of(self.file, "demand", self._unit(), "Mbps")
        yield Sample(sums.matrix() * rate_unit(unit), stamp_in(self.meta.get("time", "")))

    def _unit(self) -> str | None:
        unit = self.meta.get("unit")
        if unit:
            with self.file.at("META"):
                rate_unit(unit)
        return unit


def from_native(file: InputFile) -> Instance:
    instance = Instance(file)
    section, start, depth = "", 0, 0
    for line, raw in enumerate(file.text().split("\n"), 1):
        text = raw.strip()
        if not text or text[0] == "#":
            continue
        if text[0] == "?":
            if re.search(r"type:\s*(model|solution)", text):
                raise file.error("is an SNDlib model or solution; give the network file", line)
        elif not section:
            start_match = _SECTION_START.fullmatch(text.partition("#")[0].strip())
            if not start_match or start_match[1].upper() not in _SECTIONS:
                raise file.error(unknown("section", text.rstrip("( "), _SECTIONS), line)
            section, start, depth = "" if start_match[2] else start_match[1].upper(), line, 1
        elif section == "ADMISSIBLE_PATHS":
            depth += text.count("(") - text.count(")")
            section = section if depth > 0 else ""
        elif text[0] == ")" and text.partition("#")[0].strip() == ")":
            section = ""
        elif section == "META":
            key, _, value = text.partition("=")
            instance.meta[key.strip().lower()] = value.strip()
        elif not _add_record(instance, section, line, text):
            raise file.error(f"expected `{_LAYOUTS[section]}`", line)
    if section:
        raise file.error(f"the {section} section is never closed", start)
    return instance


def _add_record(instance: Instance, section: str, line: int, text: str) -> bool:
    match section, text.partition(" #")[0].replace("(", " ( ").replace(")", " ) ").split():
        case "DEMANDS", [_, "(", one, other, ")", routing_unit, value, _]:
            instance.demands.append(_Demand(line, one, other, routing_unit, value))
        case "NODES", [name] | [name, "(", ")"]:
            instance.nodes.append(_Node(line, name, []))
        case "NODES", [name, "(", x, y, ")"]:
            instance.nodes.append(_Node(line, name, [x, y]))
        case "LINKS", [name, "(", one, other, ")", installed, _, _, _, "(", *modules, ")"]:
            instance.links.append(_Link(line, name, one, other, installed, modules[::2]))
            return len(modules) % 2 == 0
        case _:
            return False
    return True


def from_xml(file: InputFile, root: Element) -> Instance:
    if not root.all("networkstructure") and not root.all("demands"):
        raise file.error("is not SNDlib's XML: it has no networkStructure and no demands")
    meta = {item.tag: item.text.strip() for meta in root.all("meta") for item in meta.children}
    instance = Instance(file, meta)
    for nodes in root.all("networkstructure", "nodes"):
        instance.geographic = nodes.get("coordinatestype") == "geographical"
        for node in nodes.only("node", file):
            x_y = [place.text_at(axis) for place in node.all("coordinates")[:1] for axis in "xy"]
            instance.nodes.append(_Node(node.line, node.get("id"), x_y))
    for links in root.all("networkstructure", "links"):
        for link in links.only("link", file):
            ends = link.text_at("source"), link.text_at("target")
            installed = link.text_at("preinstalledmodule", "capacity")
            modules = [m.text_at("capacity") for m in link.all("additionalmodules", "addmodule")]
            instance.links.append(_Link(link.line, link.get("id"), *ends, installed, modules))
    for demands in root.descendants("demands"):
        for demand in demands.only("demand", file):
            text = {item.tag: item.text.strip() for item in demand.children}.get
            values = text("routingunit") or "1", text("demandvalue", "")
            instance.demands.append(
                _Demand(demand.line, text("source", ""), text("target", ""), *values)
            )
    return instance
