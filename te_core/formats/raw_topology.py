"""A topology as read from another tool's file, and the one place that fills in missing values."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import PurePath
from typing import Any

from te_core.errors import unknown
from te_core.formats import limits
from te_core.formats.input_file import InputFile
from te_core.model import Link, MatrixOrder, Network, Node
from te_core.units import format_rate, parse_rate

Place = int | str | None
Position = tuple[float, float]

FALLBACK_CAPACITY = 1e9
#: The capacity of a virtual link, which never limits. The model needs a finite one.
UNLIMITED = 1e15
_EARTH_RADIUS = 6_371_000.0
#: Metres a second, for light in fibre.
SIGNAL_SPEED = 2e8
#: How a matrix order was inferred, if not from numbers.
BY_MENTION = "as the links first mention them"
BY_LIST = "as the network's file lists them"
_WHOLE_NUMBER = re.compile(r"(\d{1,9})(\.0*)?", re.A)


@dataclass
class RawLink:
    """A link between two node keys. None marks a value that the file omits."""

    source: str
    target: str
    place: Place
    capacity: float | None = None
    weight: float | None = None
    delay: float | None = None
    id: str = ""
    two_way: bool = True
    extras: dict[str, Any] = field(default_factory=dict)


class RawTopology:
    """Collects nodes and links as a file gives them, and warns once of each kind of repair."""

    def __init__(self, file: InputFile, name: str = "", order: str | None = BY_LIST) -> None:
        """`order` says where the order of the nodes comes from. None if the format numbers them."""
        self.file, self._order = file, order
        stem = PurePath(file.name).name.split(".")[0]
        # A file's name need not be valid Unicode.
        self.name = name.strip() or stem.encode(errors="replace").decode()
        self.nodes: dict[str, Node] = {}
        self.links: list[RawLink] = []
        #: The nodes whose position is a longitude and a latitude.
        self._geolocated: set[str] = set()
        #: The switch of each host that was merged into one, and the nodes of a matrix of hosts.
        self._hosts: dict[str, str] = {}
        self._rows: list[str] = []

    def add_node(
        self,
        key: str,
        label: str,
        place: Place,
        position: Position | None = None,
        geographic: bool = False,
        controlled: bool = True,
    ) -> None:
        """`key` is how the file's links refer to the node, and `label` is its name."""
        if key in self.nodes:
            raise self.file.error(f"the node {key!r} is defined twice", place)
        self.nodes[key] = Node(label.strip(), controlled, position=position)
        if position and geographic and abs(position[0]) <= 360 and abs(position[1]) <= 90:
            self._geolocated.add(key)
        check_size(self.file, len(self.nodes), 0)

    def add_link(self, link: RawLink) -> None:
        self.links.append(link)
        check_size(self.file, 0, len(self.links))

    def add_cable(self, forth: RawLink, back: RawLink) -> None:
        """Add two opposite links, as one two-way link if their values agree."""
        alike = replace(back, source=forth.source, target=forth.target) == forth
        for link in [forth] if alike else [forth, back]:
            self.add_link(replace(link, two_way=alike))

    def attach_hosts(self, hosts: Sequence[str], as_rows: bool = False) -> None:
        """Merge each host into its only switch. Any other host stays, and carries no transit.

        `as_rows` makes the hosts the rows of a matrix without labels.
        """
        neighbours: dict[str, set[str]] = {host: set() for host in hosts}
        for link in self.links:
            for here, there in ((link.source, link.target), (link.target, link.source)):
                neighbours.get(here, set()).add(there)
        for host, others in neighbours.items():
            if (
                len(others) == 1
                and (switch := others.pop()) in self.nodes
                and switch not in neighbours
            ):
                self._hosts[host] = switch
                del self.nodes[host]
            else:
                self.nodes[host] = replace(self.nodes[host], controlled=False, transit=False)
        self.links = [ln for ln in self.links if not {ln.source, ln.target} & self._hosts.keys()]
        self._rows = [self._hosts.get(host, host) for host in hosts] if as_rows else []
        if self._hosts:
            self.file.warn(
                f"merged {counted(len(self._hosts), 'host')} into the switches, so their demands "
                f"start there and their own links limit nothing: {some(self._hosts)}"
            )

    def guess_directions(self) -> None:
        """For formats without direction: links are one-way if each has its opposite listed."""
        listed = Counter((ln.source, ln.target) for ln in self.links if ln.source != ln.target)
        opposed = sum(min(count, listed[other, one]) for (one, other), count in listed.items())
        if not opposed or self.file.settings.directed is not None:
            return
        if opposed == listed.total():
            self.file.warn(
                "lists every link in both directions, so each is read as one direction "
                "(--undirected changes it)"
            )
            for link in self.links:
                link.two_way = False
        else:
            self.file.warn(
                f"lists {opposed} of {listed.total()} links in both directions; each is read as a "
                "two-way link of its own (--directed changes it)"
            )

    def network(self) -> Network:
        names = self._names()
        for link in self.links:
            for key in (link.source, link.target):
                if key not in names:
                    raise self.file.error(unknown("node", key, names), link.place)
        if loops := [names[link.source] for link in self.links if link.source == link.target]:
            self.file.warn(f"dropped {counted(len(loops), 'self-loop')}, at {some(loops)}")
        raw_links = [link for link in self.links if link.source != link.target]
        self._fill_capacities(raw_links)
        self._warn_of_missing_weights(raw_links)
        self._fill_delays(raw_links)
        self._blank_repeated_ids(raw_links)
        links, directed = [], self.file.settings.directed
        for raw in raw_links:
            values = raw.capacity or 0.0, raw.weight or 1.0, raw.delay or 0.0
            one, other = names[raw.source], names[raw.target]
            links.append(Link(one, other, *values, id=raw.id, **raw.extras))
            if raw.two_way if directed is None else not directed:
                links.append(Link(other, one, *values, **raw.extras))
        check_size(self.file, 0, len(links))
        nodes = [replace(node, name=names[key]) for key, node in self.nodes.items()]
        with self.file.at(None):
            return Network(nodes, links, self.name, self._matrix_order(names))

    def _matrix_order(self, names: dict[str, str]) -> MatrixOrder | None:
        if self._order is None:
            return None
        hosts = tuple((host, names[key]) for host, key in self._hosts.items())
        if self._rows:
            basis = "of the hosts, as the network's file lists those"
            return MatrixOrder(tuple(names[key] for key in self._rows), basis, hosts)
        return inferred_order(list(names.values()), self._order, list(names))._replace(hosts=hosts)

    def _names(self) -> dict[str, str]:
        """The first node with a label keeps it, and later ones get their key appended."""
        labels = {node.name for node in self.nodes.values()}
        names: dict[str, str] = {}
        taken: set[str] = set()
        renamed = []
        for key, node in self.nodes.items():
            name = node.name
            if not name or name in taken:
                name = f"{name}#{key}" if name else key
                while name in labels or name in taken or not name:
                    name += "#"
                renamed.append(name)
            names[key] = name
            taken.add(name)
        if renamed:
            self.file.warn(
                f"named {counted(len(renamed), 'node')} with a repeated or empty label "
                f"after the id: {some(renamed)} (edgesteer convert gives a file to edit)"
            )
        return names

    def _fill_capacities(self, links: list[RawLink]) -> None:
        missing = [link for link in links if not link.capacity]
        known = sorted(
            link.capacity for link in links if link.capacity and link.capacity != UNLIMITED
        )
        if not missing:
            return
        if self.file.settings.default_capacity is not None:
            capacity = parse_rate(self.file.settings.default_capacity)
        else:
            capacity = known[(len(known) - 1) // 2] if known else FALLBACK_CAPACITY
            self.file.warn(
                f"no capacity for {len(missing)} of {counted(len(links), 'link')}; assumed "
                f"{format_rate(capacity)}{', the median of the rest' if known else ''} "
                "(--default-capacity changes it)"
            )
        for link in missing:
            link.capacity = capacity

    def _warn_of_missing_weights(self, links: list[RawLink]) -> None:
        missing = sum(not link.weight for link in links)
        if missing and self.file.settings.weights == "file":
            self.file.warn(
                f"no IGP weight for {missing} of {counted(len(links), 'link')}; assumed 1 "
                "(--weights changes it)"
            )

    def _fill_delays(self, links: list[RawLink]) -> None:
        for link in links:
            if link.delay is None and {link.source, link.target} <= self._geolocated:
                one, other = self.nodes[link.source].position, self.nodes[link.target].position
                assert one and other
                link.delay = round(_great_circle(one, other) / SIGNAL_SPEED, 6)
        known = sorted(link.delay for link in links if link.delay is not None)
        if known and (missing := [link for link in links if link.delay is None]):
            for link in missing:
                link.delay = known[(len(known) - 1) // 2]
            self.file.warn(
                f"no delay or coordinates for {len(missing)} of {counted(len(links), 'link')}; "
                "assumed the median delay of the rest (edgesteer convert gives a file to edit)"
            )

    def _blank_repeated_ids(self, links: list[RawLink]) -> None:
        uses = Counter(link.id for link in links if link.id)
        if repeated := {name: None for name, count in uses.items() if count > 1}:
            self.file.warn(f"links that share an id are named after their ends: {some(repeated)}")
            for link in links:
                link.id = "" if link.id in repeated else link.id


def inferred_order(names: Sequence[str], basis: str, ids: Sequence[str] = ()) -> MatrixOrder:
    """The order by number, if the names or else the ids count from 0 or 1. Else `names` as is."""
    for labels in (names, ids):
        numbers = [int(found[1]) for found in map(_WHOLE_NUMBER.fullmatch, labels) if found]
        if sorted(numbers) in (list(range(first, first + len(names))) for first in (0, 1)):
            ordered = tuple(name for _, name in sorted(zip(numbers, names, strict=True)))
            if ordered != tuple(names):
                return MatrixOrder(ordered, "by number" if labels is names else "by id")
            if labels is names:
                return MatrixOrder(ordered)
    return MatrixOrder(tuple(names), basis)


def check_size(file: InputFile, nodes: int, links: int) -> None:
    if nodes > limits.NODES:
        raise file.error(f"has more than {limits.NODES:,} nodes")
    if links > limits.LINKS:
        raise file.error(f"has more than {limits.LINKS:,} links")


def warn_of_lookalikes(file: InputFile, names: Iterable[str]) -> None:
    """Warn of near-identical names: if only links name the nodes, a typo creates a new node."""
    spellings: dict[str, list[str]] = defaultdict(list)
    for name in names:
        folded = "".join(name.casefold().split())
        spellings[folded.removesuffix(".0").lstrip("0")].append(repr(name))
    if alike := [" and ".join(group[:3]) for group in spellings.values() if len(group) > 1]:
        file.warn(f"these names look alike, but are read as different nodes: {some(alike)}")


def natural_key(name: str) -> str:
    """A sort key that puts `2` before `10`."""
    return re.sub(r"\d+", lambda number: number[0].zfill(30), name)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Collection[str], shown: int = 3) -> str:
    """The first few of `items`, and how many follow."""
    more = f" and {len(items) - shown} more" if len(items) > shown else ""
    return ", ".join(islice(items, shown)) + more


def _great_circle(one: Position, other: Position) -> float:
    east, north, far_east, far_north = map(math.radians, (*one, *other))
    haversine = (
        math.sin((far_north - north) / 2) ** 2
        + math.cos(north) * math.cos(far_north) * math.sin((far_east - east) / 2) ** 2
    )
    return 2 * _EARTH_RADIUS * math.asin(math.sqrt(min(1.0, haversine)))
