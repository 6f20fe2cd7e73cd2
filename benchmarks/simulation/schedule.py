"""One seeded run: a random network, file and scheme, a burst of faults, and then calm."""

from collections import Counter
from collections.abc import Callable
from itertools import permutations
from random import Random

from benchmarks.simulation import checks
from benchmarks.simulation.clock import Process
from benchmarks.simulation.controller import AUDIT, DRAIN, GRACE, LONGEST_HOLD, Controller
from benchmarks.simulation.plant import DPIDS, Plant, partial_file, whole_file
from benchmarks.simulation.world import Violation, World
from te_core.model import Declared, End
from te_core.targets.openflow.rules import Features, Flow, Group, Modification

SCHEMES = ("cte", "optimal", "igp", "mtr", "tunnels", "auto")


class Schedule:
    """`run` raises `Violation` if an invariant breaks."""

    def __init__(self, seed: int) -> None:
        self.faults: Counter[str] = Counter()
        self._random = random = Random(seed)
        self._scheme = SCHEMES[seed % len(SCHEMES)]
        file = random.choice([whole_file, partial_file, None])
        self._declared = file(random, self._scheme == "optimal") if file else Declared()
        self.world = World()
        self._plant = Plant(self.world, random, self._declared)
        if self._declared.fixed:
            self.world.build(self._declared.fixed)
        else:
            self._plant.build()
        self.world.disturb()
        self._features = Features(random.random() < 0.7, hairpin=True, meters=random.random() < 0.5)
        self._controller = self._new_controller(longest_delay=0.2)

    def run(self) -> None:
        random, world = self._random, self.world
        faults: list[Callable[[], object]] = [
            *(self._cable, self._cable, self._shift, self._shift, self._restart, self._reboot),
            *(self._lost_session, self._mute_barrier, self._full_table, self._deleted_rule),
            *(self._switch_scheme, self._solver_crash),
        ]
        if not self._declared.fixed:
            faults += [
                *(self._new_switch, self._lost_switch, self._new_network),
                *(self._new_cable, self._lost_cable, self._moved_cable) * 2,
                *(self._new_host, self._lost_host, self._moved_host),
            ]
        world.run(0.3 if self._declared.fixed else 1.0)
        self._shift()
        world.run(random.choice([0.05, 1.0]))
        for fault in random.choices(faults, k=random.randint(3, 6)):
            self.faults[fault.__name__.strip("_")] += 1
            fault()
            world.run(random.choice([0.01, 0.06, 0.15, 1.0, 1.0, 2.5]))
        self._calm_down()
        checks.converged(world, self._controller, self._features, self._traffic)
        self._controller.kill()
        checks.failover(world, random)
        self._check_restart()

    def _cable(self) -> None:
        if end := self._some_cable():
            far = self.world.cables[end]
            self._set_cable(end, far, live=not self.world.ports[end].up)
            if self._random.random() < 0.4:
                self._later(lambda: self._set_cable(end, far, live=True), 1.0)

    def _set_cable(self, end: End, far: End, live: bool) -> None:
        if self.world.cables.get(end) == far:
            self.world.set_cable(end, live)
            self.world.disturb()

    def _shift(self) -> None:
        pairs = permutations(DPIDS, 2)
        self._traffic = {pair: self._random.expovariate(1) ** 2 * 1e7 for pair in pairs}
        self._controller.offer(self._traffic)

    def _switch_scheme(self) -> None:
        everywhere = all(node.controlled for node in (self._declared.fixed or self._declared).nodes)
        self._scheme = self._random.choice([s for s in SCHEMES if everywhere or s != "optimal"])
        self._controller.offer(self._traffic)
        self._controller.reload(self._scheme)

    def _solver_crash(self) -> None:
        """A second crash hits the fall-back to shortest paths too."""
        self._controller.solver_crashes = self._random.randint(1, 2)
        self._random.choice([self._cable, self._shift])()

    def _restart(self) -> None:
        self._controller.kill()
        self._controller = self._new_controller(self._random.choice([0.2, 1.5 * GRACE]))

    def _lost_session(self) -> int:
        dpid = self._some_switch()
        self._controller.disconnect(dpid)
        self._connect(self._controller, dpid, self._random.choice([0.3, 1.5 * GRACE]))
        return dpid

    def _reboot(self) -> None:
        dpid = self._lost_session()
        self.world.switches[dpid].wipe()
        self._tampered(dpid)

    def _mute_barrier(self) -> None:
        if session := self._controller.sessions.get(self._some_switch()):
            session.mute = True
        self._shift()

    def _full_table(self) -> None:
        switch = self.world.switches[self._some_switch()]
        switch.room = len(switch.flows) + self._random.randint(-3, 3)
        self._later(lambda: setattr(switch, "room", float("inf")), 2.0)
        self._random.choice([self._cable, self._switch_scheme])()

    def _deleted_rule(self) -> None:
        dpid = self._some_switch()
        switch = self.world.switches[dpid]
        rules: list[tuple[object, Flow | Group]] = [*switch.flows.items(), *switch.groups.items()]
        if rules:
            switch.apply(Modification("delete", *self._random.choice(rules)))
            self._tampered(dpid)

    def _new_switch(self) -> None:
        plant, present = self._plant, list(self.world.switches)
        if absent := [dpid for dpid in DPIDS if dpid not in present]:
            plant.add_switch(dpid := self._random.choice(absent))
            for other in self._random.choices(present, k=self._random.randint(1, 2)):
                plant.plug(plant.free_port(dpid), plant.free_port(other))
            self._connect(self._controller, dpid, 0.3)
            self._tampered(dpid)

    def _lost_switch(self) -> None:
        if len(self.world.switches) > 2:
            self._controller.disconnect(dpid := self._some_switch())
            self._plant.remove_switch(dpid)
            self.world.disturb()

    def _new_network(self) -> None:
        """One run of Mininet follows another."""
        world = self.world
        for dpid in list(world.switches):
            self._controller.disconnect(dpid)
            self._plant.remove_switch(dpid)
            world.disturb()
            world.run(self._random.choice([0.0, 0.0, 0.1]))
        self._plant.build()
        for dpid in world.switches:
            self._connect(self._controller, dpid, 0.2)
            self._tampered(dpid)

    def _new_cable(self) -> None:
        dpids = self._random.sample(list(self.world.switches), 2)
        self._plant.plug(*map(self._plant.free_port, dpids))
        self.world.disturb()

    def _lost_cable(self) -> End | None:
        if end := self._some_cable():
            self._plant.unplug(end)
            self.world.disturb()
        return end

    def _moved_cable(self) -> None:
        if end := self._lost_cable():
            self.world.run(self._random.choice([0.0, 0.3]))
            other = self._random.choice([d for d in self.world.switches if d != end.dpid])
            self._plant.plug(end, self._plant.free_port(other))
            self.world.disturb()

    def _new_host(self) -> None:
        self._plant.add_host(self._some_switch())
        self.world.disturb()

    def _lost_host(self) -> None:
        if roaming := self._plant.roaming_hosts():
            self._plant.remove_host(self._random.choice(roaming))
            self.world.disturb()

    def _moved_host(self) -> None:
        if roaming := self._plant.roaming_hosts():
            host = self._plant.remove_host(self._random.choice(roaming))
            self._plant.add_host(self._some_switch(), host)
            self.world.disturb()

    def _some_switch(self) -> int:
        return self._random.choice(list(self.world.switches))

    def _some_cable(self) -> End | None:
        return self._random.choice(list(self.world.cables)) if self.world.cables else None

    def _tampered(self, dpid: int) -> None:
        self.world.tampered.add(dpid)
        self.world.disturb()

    def _new_controller(self, longest_delay: float) -> Controller:
        world, declared = self.world, self._declared
        controller = Controller(world, self._random, declared, self._scheme, self._features)
        for dpid in world.switches:
            self._connect(controller, dpid, longest_delay)
        return controller

    def _connect(self, controller: Controller, dpid: int, longest_delay: float) -> None:
        self._later(lambda: controller.connect(dpid), longest_delay)

    def _later(self, action: Callable[[], object], longest_delay: float) -> None:
        def process() -> Process:
            yield self._random.uniform(0, longest_delay)
            action()

        self.world.start(process())

    def _calm_down(self) -> None:
        world, controller = self.world, self._controller
        world.run(2 * max(GRACE, AUDIT, LONGEST_HOLD) + (0 if self._declared.fixed else 2))
        # A host that has left in silence takes longest to be forgotten.
        for _ in range(40):
            if set(controller.discovery.table.hosts.values()) - set(world.hosts.values()):
                world.run(1.0)
        for session in controller.sessions.values():
            session.mute = False
        controller.solver_crashes = 0
        controller.offer(self._traffic)
        for _ in range(40):
            world.run(4 * DRAIN)
            if controller.devices.synced:
                world.run(6 * DRAIN)
                return
        raise Violation("the switches never came into sync")

    def _check_restart(self) -> None:
        fixed, before = self._declared.fixed, checks.routes(self.world)
        former = self._controller.loop.network
        self._controller = self._new_controller(0.2 if fixed else 0.7 * GRACE)
        self._controller.blameable = True
        self.world.run(1.0 if fixed else 1.5 * GRACE)
        checks.restarted(self.world, self._controller, former, before)
        self._controller.kill()
        checks.failover(self.world, self._random)
