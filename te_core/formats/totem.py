"""The TOTEM toolbox's XML: a `domain` is a network, and a `TrafficMatrixFile` holds demands."""

from collections.abc import Iterator

from te_core.errors import InputError
from te_core.formats.input_file import InputFile
from te_core.formats.markup import Element
from te_core.formats.matrices import PairSums
from te_core.formats.numbers import amount, number, unit_of
from te_core.formats.raw_topology import UNLIMITED, RawLink, RawTopology
from te_core.formats.series import Sample
from te_core.formats.times import stamp_in
from te_core.model import Network
from te_core.units import format_rate, parse_duration, parse_rate, rate_unit


def read_network(file: InputFile, root: Element) -> Network:
    topology = RawTopology(file, root.get("name") or root.text_at("info", "title"))
    nodes = [node for nodes in root.all("topology", "nodes") for node in nodes.only("node", file)]
    for node in nodes:
        position = None
        with file.at(node.line):
            for place in node.all("location"):
                position = tuple(number(place.get(key), key) for key in ("longitude", "latitude"))
        # Anonymised files put every node at zero.
        located = (position[0], position[1]) if position and any(position) else None
        topology.add_node(node.get("id"), node.get("id"), node.line, located, geographic=True)
    failed = {node.get("id") for node in nodes if _is_down(node)}
    routing = {link.get("id"): link for link in root.all("igp", "links", "link")}
    units = _units(root)
    for links in root.all("topology", "links"):
        for element in links.only("link", file):
            with file.at(element.line):
                link = _link(file, element, routing.get(element.get("id"), element), units)
            link.extras["up"] = not (_is_down(element) or {link.source, link.target} & failed)
            topology.add_link(link)
    return topology.network()


def read_demands(file: InputFile, root: Element, network: Network) -> Iterator[Sample]:
    matrices = [root] if root.tag == "intratm" else root.all("intratm")
    if len(matrices) != 1:
        raise file.error(f"holds {len(matrices)} IntraTM matrices, where one is needed")
    sums = PairSums(network)
    for row in matrices[0].only("src", file):
        for cell in row.only("dst", file):
            try:
                sums.add(row.get("id"), cell.get("id"), amount(cell.text.strip(), "demand"))
            except InputError as error:
                raise file.error(error.cause, cell.line) from None
    if not matrices[0].all("src", "dst"):
        file.warn("a matrix lists no demands, and is read as zero", matrices[0].line)
    with file.at("units"):
        unit = rate_unit(unit_of(file, "demand", _units(root).get("bandwidth"), "kbps"))
    yield Sample(sums.matrix() * unit, stamp_in(root.text_at("info", "date")))


def _link(file: InputFile, element: Element, routing: Element, units: dict[str, str]) -> RawLink:
    ends = [end.get("node") for tag in ("from", "to") for end in element.all(tag)]
    if len(ends) != 2:
        raise InputError("a link needs one from and one to")
    link = RawLink(ends[0], ends[1], element.line, id=element.get("id"), two_way=False)
    # TOTEM itself routes within the reservable bandwidth, where a link has one.
    reservable = routing.text_at("static", "mrbw")
    if capacity := reservable or element.text_at("bw") or routing.text_at("static", "mbw"):
        if capacity.upper() in ("INF", "INFINITY"):
            file.warn(f"links of infinite bandwidth get {format_rate(UNLIMITED)}", element.line)
            link.capacity = UNLIMITED
        else:
            unit = unit_of(file, "capacity", units.get("bandwidth"), "kbps")
            link.capacity = parse_rate(capacity, unit)
    if metric := routing.text_at("static", "metric"):
        link.weight = amount(metric, "metric")
    if delay := element.text_at("delay"):
        link.delay = parse_duration(delay, unit_of(file, "delay", units.get("delay"), "ms"))
    link.extras["risk_groups"] = tuple(srlg.text.strip() for srlg in element.all("srlgs", "srlg"))
    return link


def _units(root: Element) -> dict[str, str]:
    units = root.all("info", "units", "unit")
    return {unit.get("type").lower(): unit.get("value").lower() for unit in units}


def _is_down(element: Element) -> bool:
    return element.text_at("status").upper() == "DOWN"
