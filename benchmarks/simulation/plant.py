"""Builds random networks in the world, writes their files, and plugs and unplugs things."""

from ipaddress import ip_address, ip_network
from itertools import count
from random import Random

from benchmarks.simulation.switch import ModelSwitch
from benchmarks.simulation.world import World
from te_core import Link, Network, Node
from te_core.control.discovery import PortFacts
from te_core.model import Attachment, Declared, End, Host
from te_core.model.addressing import host_address
from te_core.model.elements import complete_nodes, derived_mac

DPIDS = range(1, 8)
_SPEEDS = 1e8, 4e8


def _random_cables(random: Random, dpids: list[int]) -> list[list[int]]:
    """Connected, with bridges, parallel links and equal-cost paths."""
    tree = [[random.choice(dpids[:index]), dpids[index]] for index in range(1, len(dpids))]
    return tree + [random.sample(dpids, 2) for _ in range(random.randint(1, 4))]


def _random_links(random: Random, dpids: list[int]) -> list[Link]:
    links = []
    for one, other in _random_cables(random, dpids):
        values = random.choice(_SPEEDS), random.randint(1, 3)
        links += [Link(f"s{one}", f"s{other}", *values), Link(f"s{other}", f"s{one}", *values)]
    return links


def whole_file(random: Random, all_controlled: bool) -> Declared:
    dpids = list(DPIDS[: random.randint(4, 6)])
    nodes = [Node(f"s{d}", all_controlled or d < 3 or random.random() < 0.7) for d in dpids]
    return Declared(fixed=Network(nodes, _random_links(random, dpids)))


def partial_file(random: Random, all_controlled: bool) -> Declared:
    """Some nodes, by name or by dpid and with each kind of edge, and some links without ports."""
    dpids, nodes = random.sample(DPIDS[:5], 3), []
    for dpid in dpids:
        name, prefixes = f"s{dpid}", (ip_network(f"10.0.{dpid}.0/24"),)
        known = all_controlled or random.random() < 0.6, prefixes, random.choice([0, dpid])
        kinds = [
            Node(name, *known, host_port=0),
            Node(name, *known, host_port=1),
            Node(name, *known, attachments=(Attachment(1, prefixes), Attachment(2))),
        ]
        nodes.append(random.choice(kinds))
    return Declared(tuple(nodes), tuple(_random_links(random, dpids)))


class Plant:
    """Switch `n` is called `sn`. Ports and addresses get reused, as they do in Mininet."""

    def __init__(self, world: World, random: Random, declared: Declared) -> None:
        self._world, self._random = world, random
        self._listed = {node.name: node for node in complete_nodes(declared.nodes)}
        self._serial = count(100)
        self._ever_used: set[End] = set()

    def build(self) -> None:
        dpids = list(DPIDS[: self._random.randint(3, 5)])
        self._random.shuffle(dpids)
        for dpid in dpids:
            self.add_switch(dpid)
        for one, other in _random_cables(self._random, dpids):
            self.plug(self.free_port(one), self.free_port(other))

    def add_switch(self, dpid: int) -> None:
        """It comes with a host, which is in its prefix if the file gives it one."""
        self._world.switches[dpid] = ModelSwitch()
        if node := self._listed.get(f"s{dpid}"):
            mac = node.host_mac or self._new_mac()
            port = node.edge[0].port if node.edge else self.free_port(dpid).port
            self._attach(Host(host_address(node.prefixes[0]), mac, dpid, port))
        else:
            self.add_host(dpid)

    def remove_switch(self, dpid: int) -> None:
        world = self._world
        for address in [address for address, host in world.hosts.items() if host.dpid == dpid]:
            self.remove_host(address)
        for end in [end for end in world.cables if end.dpid == dpid]:
            self.unplug(end)
        world.ports = {end: facts for end, facts in world.ports.items() if end.dpid != dpid}
        world.replugged = {end for end in world.replugged if end.dpid != dpid}
        world.tampered.discard(dpid)
        del world.switches[dpid]

    def free_port(self, dpid: int) -> End:
        world, node = self._world, self._listed.get(f"s{dpid}")
        taken = {*world.cables, *(host.end for host in world.hosts.values())}
        taken |= {End(dpid, each.port) for each in (node.edge if node else ())}
        free = [End(dpid, port) for port in range(1, 30) if End(dpid, port) not in taken]
        return self._random.choice(free[:2])

    def plug(self, one: End, other: End) -> None:
        world, speed = self._world, self._random.choice(_SPEEDS)
        if self._ever_used.isdisjoint((one, other)):
            world.unused |= {one, other}
        world.cables |= {one: other, other: one}
        for end in (one, other):
            self._bring_up(end, speed)

    def unplug(self, end: End) -> None:
        for each in (end, self._world.cables[end]):
            del self._world.cables[each]
            self._take_down(each)

    def add_host(self, dpid: int, moved: Host | None = None) -> None:
        node = self._listed.get(f"s{dpid}")
        port = (self._random.choice(node.edge) if node and node.edge else self.free_port(dpid)).port
        addresses = (f"172.16.0.{n}" if n % 3 else f"fd01::{n}" for n in count(1))
        address = ip_address(next(each for each in addresses if each not in self._world.hosts))
        host = moved or Host(address, self._new_mac(), dpid, port)
        self._attach(host._replace(dpid=dpid, port=port))

    def remove_host(self, address: str) -> Host:
        """Its port may stay up, as it does when a virtual machine leaves."""
        world = self._world
        host = world.hosts.pop(address)
        world.vacated.add((address, host.end))
        alone = all(other.end != host.end for other in world.hosts.values())
        if alone and self._random.random() < 0.6:
            self._take_down(host.end)
        return host

    def roaming_hosts(self) -> list[str]:
        """Those that the file does not tie to a node."""
        return [address for address in self._world.hosts if not address.startswith("10.")]

    def _attach(self, host: Host) -> None:
        self._world.hosts[str(host.address)] = host
        self._bring_up(host.end, _SPEEDS[0])

    def _bring_up(self, end: End, speed: float) -> None:
        world = self._world
        if end in self._ever_used:
            world.replugged.add(end)
        self._ever_used.add(end)
        mac = world.ports[end].mac if end in world.ports else self._new_mac()
        world.set_port(end, PortFacts(mac, True, speed))

    def _take_down(self, end: End) -> None:
        """A virtual port goes with its cable, and a real one stays."""
        world = self._world
        world.unused.discard(end)
        world.set_port(end, self._random.choice([None, world.ports[end]._replace(up=False)]))

    def _new_mac(self) -> str:
        return derived_mac(next(self._serial))
