"""A network file and a routers file, from running routers."""

import re
from collections import Counter
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network, ip_interface
from typing import NamedTuple

from ryu_apps.control import DeviceError
from ryu_apps.southbound.frr.ospf import Database, read_database
from ryu_apps.southbound.frr.vtysh import DEFAULT_TIMEOUT, Vtysh
from te_core.formats.options import Warn
from te_core.model import Link, Network, Node
from te_core.targets.pbr.inventory import Inventory, NextHop, RouterEntry
from te_core.targets.pbr.traffic import enclosing
from te_core.units import format_rate


class RouterFacts(NamedTuple):
    """Facts read from a router itself, which OSPF's database lacks."""

    router_id: IPv4Address
    command: tuple[str, ...]
    hostname: str
    #: The interface that has each address, and the bit/s of those that OSPF knows.
    interfaces: dict[IPv4Address, str]
    capacities: dict[str, float]


def import_network(
    commands: Sequence[Sequence[str]],
    default_capacity: float,
    warn: Warn,
    area: IPv4Address | None = None,
    timeout: float = DEFAULT_TIMEOUT,
) -> tuple[Network, Inventory]:
    """Each command reaches a router that is to be controlled. No other router is contacted."""
    shells = [Vtysh(command, timeout) for command in commands]
    visits = []
    for shell in shells:
        try:
            visits.append(_read_facts(shell))
            if shell is shells[0]:
                database = read_database(shell, area)
        except DeviceError as error:
            raise DeviceError(f"{' '.join(shell.command)}: {error}") from None
    network, inventory = assemble(database, visits, default_capacity, warn)
    return network, inventory.model_copy(update={"area": area})


def _read_facts(vtysh: Vtysh) -> RouterFacts:
    ospf, enabled, brief = vtysh.show("ip ospf", "ip ospf interface", "interface brief")
    if "routerId" not in ospf:
        raise DeviceError("OSPF is not running there")
    named = re.search(r"^hostname (\S+)", vtysh.run("show running-config"), re.M)
    interfaces = {
        address: name
        for name, facts in brief.items()
        for text in facts.get("addresses", ())
        if isinstance(address := ip_interface(text).ip, IPv4Address) and name != "lo"
    }
    capacities = {
        name: facts.get("bandwidthMbit", 0) * 1e6
        for name, facts in enabled.get("interfaces", {}).items()
    }
    router_id = IPv4Address(ospf["routerId"])
    return RouterFacts(router_id, vtysh.command, named[1] if named else "", interfaces, capacities)


def assemble(
    database: Database, visits: Sequence[RouterFacts], default_capacity: float, warn: Warn
) -> tuple[Network, Inventory]:
    visited = {visit.router_id: visit for visit in visits}
    for router in visited.keys() - database.reachable:
        raise DeviceError(f"router {router} is not connected to {visits[0].router_id} in this area")
    uses = Counter(visit.hostname for visit in visited.values())
    names = {router: str(router) for router in sorted(database.reachable)}
    names |= {r: v.hostname for r, v in visited.items() if v.hostname and uses[v.hostname] == 1}

    def interface(router: IPv4Address, address: IPv4Address) -> str | None:
        return visited[router].interfaces.get(address) if router in visited else None

    def capacity(router: IPv4Address, address: IPv4Address) -> float:
        name = interface(router, address)
        return visited[router].capacities.get(name, 0.0) if name else 0.0

    adjacencies, controlled = database.adjacencies, set(visited)
    for each in adjacencies:
        if each.source in controlled and not interface(each.source, each.address):
            warn(f"{names[each.source]} has an unnumbered link, so it is left uncontrolled")
            controlled.remove(each.source)
    if len({(each.source, each.address) for each in adjacencies}) < len(adjacencies):
        warn("a segment joins more than two routers: each pair gets a link of its full capacity")
    known = [capacity(a.source, a.address) or capacity(a.target, a.via) for a in adjacencies]
    if missing := known.count(0.0):
        warn(
            f"OSPF carries no capacities, and {missing} of {len(known)} links touch no router that "
            f"was asked: they are given {format_rate(default_capacity)}"
        )

    # Ports only tie the two directions of a cable together.
    ports: dict[tuple[IPv4Address, IPv4Address, IPv4Address], int] = {}
    last_port: Counter[IPv4Address] = Counter()
    for each in adjacencies:
        last_port[each.source] += 1
        ports[each.source, each.address, each.via] = last_port[each.source] + 1
    links = [
        Link(
            names[each.source],
            names[each.target],
            rate or default_capacity,
            float(max(each.cost, 1)),
            source_port=ports[each.source, each.address, each.via],
            target_port=ports[each.target, each.via, each.address],
        )
        for each, rate in zip(adjacencies, known, strict=True)
    ]
    prefixes = _prefixes(database, warn)
    nodes = [Node(name, router in controlled, prefixes[router]) for router, name in names.items()]
    network = Network(nodes, links, "ospf")

    routers = {}
    for (router, name), leaving in zip(names.items(), network.outgoing, strict=True):
        hops = {
            network.links[i].id: NextHop(
                via=adjacencies[i].via, interface=interface(router, adjacencies[i].address)
            )
            for i in leaving
        }
        visit = visited.get(router)
        routers[name] = RouterEntry(
            router_id=router,
            vtysh=visit.command if visit else None,
            interfaces=tuple(dict.fromkeys(visit.interfaces.values())) if visit else (),
            links=hops,
        )
    return network, Inventory(routers=routers)


def _prefixes(database: Database, warn: Warn) -> dict[IPv4Address, tuple[IPv4Network, ...]]:
    """The prefixes that only one router advertises. A router with none gets its own id."""
    ends = [IPv4Network(adjacency.via) for adjacency in database.adjacencies]
    stubs = {stub for router in database.reachable for stub in database.routers[router].stubs}
    cables = enclosing(stubs, ends) | set(ends)
    behind: dict[IPv4Address, list[IPv4Network]] = {router: [] for router in database.reachable}
    shared = []
    for prefix, owners in sorted(database.owners.items()):
        if prefix not in cables:
            if len(owners) == 1 and (owner := next(iter(owners))) is not None:
                behind[owner].append(prefix)
            else:
                shared.append(prefix)
    if shared:
        listed = ", ".join(map(str, shared[:3])) + (", ..." if len(shared) > 3 else "")
        warn(f"prefixes that do not lie behind exactly one router are left to OSPF: {listed}")
    return {router: tuple(own) or (IPv4Network(router),) for router, own in behind.items()}
