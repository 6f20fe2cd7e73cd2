"""Our part of a router's configuration: reading it, and the commands that change it."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from ipaddress import ip_address, ip_network
from itertools import takewhile
from typing import NamedTuple

from te_core.errors import InputError
from te_core.model import Address, Network, Prefix
from te_core.targets.pbr.inventory import RouterEntry
from te_core.targets.pbr.rules import Rule
from te_core.targets.pbr.traffic import PrefixIndex

#: What marks a static route and a pbr-map as ours. Nothing else is ever changed.
TAG = 60782
MAP = "EDGESTEER"
#: The administrative distance: preferred to OSPF's 110, but not to an operator's static routes.
DISTANCE = 105

_NUMBERS = range(1, 701)
_STATIC = re.compile(r"(?:ip|ipv6) route (\S+) (.*)")
_OUR_STATIC = re.compile(rf"(\S+) (\S+) tag {TAG} {DISTANCE}")
_ACL = re.compile(r"match src-ip (\S+)\nmatch dst-ip (\S+)\nset nexthop (\S+) (\S+)")
_REDISTRIBUTE = re.compile(r"redistribute (?:ipv4 )?(static|ospf)\b.*")


class RouterRule(NamedTuple):
    """A rule as a router writes it, with a next-hop address and an interface."""

    source: Prefix | None
    destination: Prefix
    via: Address
    interface: str

    @property
    def static_line(self) -> str:
        family = "ip" if self.destination.version == 4 else "ipv6"
        return f"{family} route {self.destination} {self.via} {self.interface} tag {TAG} {DISTANCE}"

    @property
    def acl_lines(self) -> tuple[str, ...]:
        # FRR installs an entry as soon as it has a next hop and any match, so the hop comes last.
        return (
            f"match src-ip {self.source}",
            f"match dst-ip {self.destination}",
            f"set nexthop {self.via} {self.interface}",
        )


@dataclass(frozen=True)
class RouterConfig:
    """A router's configuration. None stands for an entry with our mark that someone has edited."""

    #: By configuration line, and by sequence number.
    statics: Mapping[str, RouterRule | None] = field(default_factory=dict)
    acls: Mapping[int, RouterRule | None] = field(default_factory=dict)
    #: The interfaces that apply our pbr-map, and those that apply another.
    attached: frozenset[str] = frozenset()
    taken: frozenset[str] = frozenset()
    #: The destinations of the operator's own static routes and pbr-maps.
    foreign: frozenset[Prefix] = frozenset()
    #: The `redistribute` line, if any, by which our static routes would change what it advertises.
    redistribution: str | None = None

    @property
    def rules(self) -> list[RouterRule]:
        return [rule for rule in (*self.statics.values(), *self.acls.values()) if rule]

    @property
    def ours(self) -> object:
        return self.statics, self.acls, self.attached


def parse(running_config: str) -> RouterConfig:
    """Read `show running-config`. Only the default VRF counts."""
    statics: dict[str, RouterRule | None] = {}
    acls: dict[int, RouterRule | None] = {}
    policies: dict[str, str] = {}
    foreign: set[Prefix] = set()
    matched: dict[str, set[Prefix]] = {}
    redistribution = None
    for heading, body in _blocks(running_config):
        words = heading.split()
        if route := _STATIC.fullmatch(heading):
            if re.search(rf"\btag {TAG}\b", route[2]):
                own = _OUR_STATIC.fullmatch(route[2])
                statics[heading] = _parsed_rule(None, route[1], *own.groups()) if own else None
            elif " table " not in heading:
                foreign.update(_prefixes(route[1]))
        elif words[:3] == ["pbr-map", MAP, "seq"]:
            entry = _ACL.fullmatch("\n".join(body))
            acls[int(words[3])] = _parsed_rule(*entry.groups()) if entry else None
        elif words[0] == "pbr-map":
            named = [line.split()[-1] for line in body if line.startswith("match dst-ip ")]
            matched.setdefault(words[1], set()).update(_prefixes(*named))
        elif words[0] == "router" and not {"vrf", "ospf6", "ripng"} & set(words):
            redistribution = redistribution or _redistribution(heading, body)
        elif words[0] == "interface" and len(words) == 2:
            policies.update(
                (words[1], ln.split()[1]) for ln in body if ln.startswith("pbr-policy ")
            )
    foreign.update(prefix for name in policies.values() for prefix in matched.get(name, ()))
    attached = frozenset(name for name, policy in policies.items() if policy == MAP)
    taken = frozenset(policies) - attached
    return RouterConfig(statics, acls, attached, taken, frozenset(foreign), redistribution)


def with_rules(
    held: RouterConfig, rules: Iterable[RouterRule], interfaces: Iterable[str]
) -> RouterConfig:
    """`held` with exactly these rules of ours. ACL rules that stay keep their numbers."""
    wanted = list(rules)
    numbers = {rule[:2]: number for number, rule in held.acls.items() if rule}
    kept = {numbers[rule[:2]] for rule in wanted if rule[:2] in numbers}
    # Numbers that this change frees are reused last, so that the commands work in any order.
    free = iter(sorted(set(_NUMBERS) - kept, key=lambda number: (number in held.acls, number)))
    if sum(rule.source is not None for rule in wanted) > len(_NUMBERS):
        raise InputError(f"a pbr-map holds at most {len(_NUMBERS)} entries")
    acls = {numbers.get(rule[:2]) or next(free): rule for rule in wanted if rule.source}
    statics = {rule.static_line: rule for rule in wanted if rule.source is None}
    attached = frozenset(interfaces if acls else ()) - held.taken
    return replace(held, statics=statics, acls=acls, attached=attached)


def commands(old: RouterConfig, new: RouterConfig) -> list[tuple[str, ...]]:
    """The modifications from `old` to `new`, each as its lines."""

    matches = {number: rule[:2] for number, rule in new.acls.items() if rule}
    gone = [n for n, rule in old.acls.items() if not rule or matches.get(n) != rule[:2]]
    # Add a new static route before removing the old one, so traffic never falls back to OSPF.
    changes: list[tuple[str, ...]] = [(line,) for line in new.statics if line not in old.statics]
    changes += [(f"no pbr-map {MAP} seq {number}",) for number in gone]
    for number, rule in new.acls.items():
        if rule and rule != old.acls.get(number):
            fresh = number in gone or number not in old.acls
            lines = rule.acl_lines if fresh else rule.acl_lines[-1:]
            changes.append((f"pbr-map {MAP} seq {number}", *lines, "exit"))
    for verb, names in (("", new.attached - old.attached), ("no ", old.attached - new.attached)):
        changes += [(f"interface {n}", f"{verb}pbr-policy {MAP}", "exit") for n in sorted(names)]
    return changes + [(f"no {line}",) for line in old.statics if line not in new.statics]


def as_text(changes: Iterable[tuple[str, ...]]) -> str:
    """Modifications as a configuration file, indented as FRR would."""
    return "".join(
        f"{' ' if 0 < position < len(lines) - 1 else ''}{line}\n"
        for lines in changes
        for position, line in enumerate(lines)
    )


def router_rule(network: Network, entry: RouterEntry, rule: Rule) -> RouterRule:
    link = network.links[rule.link]
    hop, place = entry.links[link.id], f"router {link.source!r}"
    via = hop.via if rule.destination.version == 4 else hop.via6
    if via is None:
        raise InputError(f"link {link.id!r} needs via6, for {rule.destination}", place=place)
    if hop.interface is None:
        raise InputError(f"link {link.id!r} needs an interface", place=place)
    if rule.source and not entry.interfaces:
        raise InputError("ACL rules need the list of its interfaces", place=place)
    return RouterRule(rule.source, rule.destination, via, hop.interface)


def rules_of(network: Network, name: str, entry: RouterEntry, held: RouterConfig) -> list[Rule]:
    """The rules among `held` whose next hop and destination are in the network."""
    node, index = network.node_index(name), PrefixIndex(network)
    hops = {link: entry.links[network.links[link].id] for link in network.outgoing[node]}
    links = {(via, hop.interface): i for i, hop in hops.items() for via in (hop.via, hop.via6)}
    return [
        Rule(node, rule.source, rule.destination, links[rule[2:]])
        for rule in held.rules
        if rule[2:] in links and index.covering(rule.destination)
    ]


def _blocks(text: str) -> Iterator[tuple[str, list[str]]]:
    for block in re.finditer(r"^(\S.*)((?:\n .*)*)", text.replace("\r", ""), re.M):
        yield block[1].strip(), [line.strip() for line in block[2].splitlines() if line.strip()]


def _redistribution(heading: str, body: list[str]) -> str | None:
    """Only a prefix's best route is redistributed, and our static route would displace OSPF's."""
    ipv4 = takewhile(lambda line: not line.startswith("address-family ipv6"), body)
    lines = {found[1]: found[0] for found in map(_REDISTRIBUTE.fullmatch, ipv4) if found}
    if len(lines) != 1 or "route-map" in lines.get("static", ""):
        return None
    return f"{heading}: {lines.popitem()[1]}"


def _parsed_rule(
    source: str | None, destination: str, via: str, interface: str
) -> RouterRule | None:
    try:
        named = ip_network(source, strict=False) if source else None
        return RouterRule(named, ip_network(destination, strict=False), ip_address(via), interface)
    except ValueError:
        return None


def _prefixes(*texts: str) -> Iterator[Prefix]:
    for text in texts:
        with suppress(ValueError):
            yield ip_network(text, strict=False)
