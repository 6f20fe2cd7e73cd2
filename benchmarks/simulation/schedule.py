"""One seeded run: a random network and scheme, a burst of faults, and then calm."""

from collections import Counter
from collections.abc import Callable, Iterable
from random import Random

import numpy as np

from benchmarks.simulation.controller import AUDIT, DRAIN, GRACE, LONGEST_HOLD, Controller
from benchmarks.simulation.world import Process, Violation, World
from te_core import Link, Network, Node, evaluate
from te_core.model.routing import reachable
from te_core.targets.openflow.compiler import Compiler
from te_core.targets.openflow.rules import Features, Flow, Group, Modification

SCHEMES = ("cte", "optimal", "igp", "mtr", "tunnels")


def random_network(random: Random, all_controlled: bool) -> Network:
    """Connected, with bridges, parallel links and equal-cost paths."""
    size = random.randint(4, 6)
    cables = [(random.randrange(node), node) for node in range(1, size)]
    cables += [tuple(random.sample(range(size), 2)) for _ in range(random.randint(1, 4))]  # type: ignore[misc]
    links = []
    for one, other in cables:
        values = random.choice([1e8, 4e8]), random.randint(1, 3)
        links += [Link(f"n{one}", f"n{other}", *values), Link(f"n{other}", f"n{one}", *values)]
    nodes = [Node(f"n{i}", all_controlled or i < 2 or random.random() < 0.7) for i in range(size)]
    return Network(nodes, links)


class Schedule:
    """`run` raises `Violation` if an invariant breaks."""

    def __init__(self, seed: int) -> None:
        self.faults: Counter[str] = Counter()
        self._random = random = Random(seed)
        self._scheme = SCHEMES[seed % len(SCHEMES)]
        self.world = World(random_network(random, self._scheme == "optimal"))
        self._features = Features(hash_basis=random.random() < 0.7, hairpin=True)
        self._nodes = range(len(self.world.switches))
        self._controller = self._new_controller(longest_delay=0.2)

    def run(self) -> None:
        random, world = self._random, self.world
        faults = [
            *(self._cable, self._cable, self._shift, self._shift, self._restart, self._reboot),
            *(self._lost_session, self._mute_barrier, self._full_table, self._deleted_rule),
            *(self._switch_scheme, self._solver_crash),
        ]
        world.run(0.3)
        self._shift()
        world.run(random.choice([0.05, 1.0]))
        for fault in random.choices(faults, k=random.randint(3, 6)):
            self.faults[fault.__name__.strip("_")] += 1
            fault()
            world.run(random.choice([0.01, 0.06, 0.15, 1.0]))
        self._calm_down()
        self._check_converged()
        self._check_failover()
        self._check_restart()

    def _cable(self) -> None:
        cable = self._random.choice(self.world.network.cables)
        self._set_cable(cable, live=cable[0] in self.world.down)
        if self._random.random() < 0.4:
            self._later(lambda: self._set_cable(cable, live=True), 1.0)

    def _set_cable(self, cable: Iterable[int], live: bool) -> None:
        self.world.set_cable(cable, live)
        self._controller.loop.wake()

    def _shift(self) -> None:
        size = len(self._nodes)
        rates = [self._random.expovariate(1) ** 2 * 1e7 for _ in range(size * size)]
        self._demands = np.reshape(rates, (size, size))
        self._controller.offer(self._demands)

    def _switch_scheme(self) -> None:
        everywhere = self.world.network.controlled.all()
        self._scheme = self._random.choice([s for s in SCHEMES if everywhere or s != "optimal"])
        self._controller.offer(self._demands)
        self._controller.reload(self._scheme)

    def _solver_crash(self) -> None:
        """A second crash hits the fall-back to shortest paths too."""
        self._controller.solver_crashes = self._random.randint(1, 2)
        self._random.choice([self._cable, self._shift])()

    def _restart(self) -> None:
        self._controller.kill()
        self._controller = self._new_controller(self._random.choice([0.2, 1.5 * GRACE]))

    def _lost_session(self) -> int:
        node, controller = self._random.choice(self._nodes), self._controller
        controller.disconnect(node)
        self._later(lambda: controller.connect(node), self._random.choice([0.3, 1.5 * GRACE]))
        return node

    def _reboot(self) -> None:
        node = self._lost_session()
        self.world.switches[node].wipe()
        self._tampered(node)

    def _mute_barrier(self) -> None:
        if session := self._controller.sessions.get(self._random.choice(self._nodes)):
            session.mute = True
        self._shift()

    def _full_table(self) -> None:
        switch = self._random.choice(self.world.switches)
        switch.room = len(switch.flows) + self._random.randint(-3, 3)
        self._later(lambda: setattr(switch, "room", float("inf")), 2.0)
        self._random.choice([self._cable, self._switch_scheme])()

    def _deleted_rule(self) -> None:
        node = self._random.choice(self._nodes)
        switch = self.world.switches[node]
        rules: list[tuple[object, Flow | Group]] = [*switch.flows.items(), *switch.groups.items()]
        if rules:
            switch.apply(Modification("delete", *self._random.choice(rules)))
            self._tampered(node)

    def _tampered(self, node: int) -> None:
        self.world.tampered.add(node)
        self.world.disturb()

    def _new_controller(self, longest_delay: float) -> Controller:
        controller = Controller(self.world, self._random, self._scheme, self._features)
        for node in self._nodes:
            self._later(lambda node=node: controller.connect(node), longest_delay)  # type: ignore[misc]
        return controller

    def _later(self, action: Callable[[], object], longest_delay: float) -> None:
        def process() -> Process:
            yield self._random.uniform(0, longest_delay)
            action()

        self.world.start(process())

    def _calm_down(self) -> None:
        self.world.run(2 * max(GRACE, AUDIT, LONGEST_HOLD))
        for session in self._controller.sessions.values():
            session.mute = False
        self._controller.solver_crashes = 0
        self._controller.offer(self._demands)
        for _ in range(40):
            self.world.run(4 * DRAIN)
            if self._controller.devices.synced:
                self.world.run(6 * DRAIN)
                return
        raise Violation("the switches never came into sync")

    def _check_converged(self) -> None:
        world, forwarding = self.world, self._controller.loop.forwarding
        assert forwarding is not None
        self._check_served("after the faults")
        for node, switch in enumerate(world.switches):
            compiler = Compiler(world.network, node, self._features)
            if switch.rules != compiler.compile(forwarding.tables[node], switch.rules):
                raise Violation(f"rules are missing or left over at {world.network.names[node]}")
        planned = evaluate(world.actual, forwarding.plan, self._demands).loads
        # Core nodes can only round an even split to slots.
        if abs(world.loads(self._demands) - planned).max() > self._demands.sum() / 50:
            raise Violation("the buckets' weights do not give the planned loads")

    def _check_failover(self) -> None:
        self._controller.kill()
        cables = [cable for cable in self.world.network.cables if cable[0] not in self.world.down]
        for cable in self._random.sample(cables, min(len(cables), 2)):
            self.world.set_cable(cable, live=False)
            self._check_served("after a failure with no controller")
            self.world.set_cable(cable, live=True)

    def _check_restart(self) -> None:
        self._controller = self._new_controller(longest_delay=0.2)
        self.world.run(1.0)
        if self._controller.modifications or not self._controller.devices.synced:
            raise Violation("a restart on an unchanged network modified rules")

    def _check_served(self, when: str) -> None:
        connected = reachable(self.world.actual)
        if lost := sorted(pair for pair in self.world.unserved() if connected[pair]):
            raise Violation(f"{when}, packets are lost between connected nodes: {lost}")
