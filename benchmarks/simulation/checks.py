"""What must hold once the faults have stopped. `world` checks the rest after every message."""

from collections.abc import Mapping
from itertools import permutations
from random import Random

from benchmarks.simulation.controller import Controller, matrix, working
from benchmarks.simulation.world import Traffic, Violation, World
from te_core import evaluate
from te_core.model import End, Network
from te_core.targets.openflow.compiler import Compiler
from te_core.targets.openflow.rules import Features

Routes = Mapping[tuple[int, int], Mapping[End, float]]


def converged(world: World, controller: Controller, features: Features, traffic: Traffic) -> None:
    _discovered(world, controller)
    world.caught_up()
    _served(world, "after the faults")
    network, forwarding = controller.loop.network, controller.loop.forwarding
    assert forwarding is not None
    hosts = controller.discovery.host_rules()
    for node, dpid in enumerate(network.by_dpid):
        compiler, rules = Compiler(network, node, features), world.switches[dpid].rules
        extras = hosts.flows(node, features), hosts.labelled
        if rules != compiler.compile(forwarding.tables[node], rules, *extras):
            raise Violation(f"rules are missing or left over at {dpid}")
    traffic = {pair: traffic[pair] for pair in _pairs(world)}
    planned = evaluate(network, forwarding.plan, matrix(network, traffic))
    loads = world.loads(traffic)
    for link, load in zip(network.links, planned.loads, strict=True):
        # Core nodes can only round an even split to slots.
        if abs(loads.get(network.ends(link)[0], 0) - load) > sum(traffic.values()) / 50:
            raise Violation("the buckets' weights do not give the planned loads")


def failover(world: World, random: Random) -> None:
    ends = sorted(near for near, far in world.live_cables() if near < far)
    for end in random.sample(ends, min(len(ends), 2)):
        for live in (False, True):
            world.set_cable(end, live)
            world.disturb()
            _served(world, "after a failure with no controller")


def routes(world: World) -> Routes:
    """For each pair of switches, the share of its traffic on each cable."""
    return {pair: world.loads({pair: 1.0}) for pair in _pairs(world)}


def restarted(world: World, controller: Controller, former: Network, before: Routes) -> None:
    _discovered(world, controller)
    if not controller.devices.synced:
        raise Violation("the switches are not in sync after a restart")
    if routes(world) != before:
        raise Violation("a restart moved a route")
    # A cable that is down cannot be found again, and nothing tells one island of another.
    findable = former.up.all() and len(world.parts()) == 1
    if controller.sent and (controller.configured.declared.fixed or findable):
        raise Violation(f"a restart on an unchanged network sent {controller.sent[0]}")


def _discovered(world: World, controller: Controller) -> None:
    network = controller.loop.network
    if network.by_dpid.keys() != world.switches.keys():
        raise Violation(f"the controller has the switches {network.names}")
    if wrong := working(network) ^ world.live_cables():
        raise Violation(f"the controller is wrong about the cables {sorted(wrong)}")
    for link in network.links:
        port = world.ports.get(network.ends(link)[0])
        if port is None or port.up != link.up:
            raise Violation(f"the controller keeps {link.id}, which is gone")
    real = set(world.hosts.values())
    unknown = {host for host in real if not controller.discovery.knows(host)}
    if hosts := unknown | set(controller.discovery.table.hosts.values()) - real:
        raise Violation(f"the controller is wrong about the hosts {hosts}")


def _served(world: World, when: str) -> None:
    if lost := world.unserved():
        raise Violation(f"{when}, packets are lost between connected hosts: {lost}")


def _pairs(world: World) -> list[tuple[int, int]]:
    """The switches that have hosts and reach each other."""
    with_hosts = {host.dpid for host in world.hosts.values()}
    return [pair for part in world.parts() for pair in permutations(sorted(part & with_hosts), 2)]
