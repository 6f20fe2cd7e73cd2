"""Drives the controller's real loop and device logic on the simulated clock.

This does what `ryu_apps.control` and the OpenFlow driver do, and decides nothing itself.
"""

from collections.abc import Generator
from dataclasses import dataclass, field
from random import Random

from benchmarks.simulation.world import Alarm, Process, World
from te_core.arrays import Floats
from te_core.control import Configured, Devices, Intent, Intents, Loop
from te_core.control.decider import Decider, Policy
from te_core.control.devices import Audit, CleanUp, Read, Wait, Write
from te_core.control.link_state import FlapDamper, LinkState
from te_core.control.loop import Action, Adopt, Decide, Look, Measure
from te_core.control.settings import LoopSettings
from te_core.model import Observation
from te_core.targets.openflow.installed_rules import InstalledRules
from te_core.targets.openflow.rules import Features, RuleSet, difference

INTERVAL, SETTLE, DRAIN, AUDIT, GRACE, TIMEOUT = 0.2, 0.05, 0.3, 2.0, 2.0, 1.0
HOLD, LONGEST_HOLD = 0.1, 1.0
# Any topologies will do here, and searching for good ones would take most of the time.
_SCHEME_SETTINGS = {"mtr": {"search_steps": 5}}


@dataclass
class Session:
    installed: InstalledRules
    alarm: Alarm = field(default_factory=Alarm)
    #: The world's count of disturbances when the latest write was worked out. None if the
    #: controller did not know of every fault at that time.
    informed_at: int | None = None
    #: Its next barrier never returns.
    mute: bool = False


class Controller:
    def __init__(self, world: World, random: Random, scheme: str, features: Features) -> None:
        self.alive = True
        self.modifications = 0
        self.sessions: dict[int, Session] = {}
        #: How many of the next decisions end in a crash of the solver.
        self.solver_crashes = 0
        self._world, self._random, self._features = world, random, features
        self._decider = Decider()
        self._unmeasured: Floats | None = None
        #: The links reported down at the latest look, and at the look that led to the plan.
        self._seen_down: set[int] = set()
        self._planned_down: set[int] = set()
        settings = LoopSettings(
            network="",
            scheme=scheme,
            interval=INTERVAL,
            settle=SETTLE,
            drain=DRAIN,
            audit=AUDIT,
            switch_grace=GRACE,
        )
        self._configured = configured = Configured(world.network, settings, _SCHEME_SETTINGS)
        self._loop_alarm, self._updater_alarm = Alarm(), Alarm()
        self.devices = Devices(configured, world, self._loop_alarm.set, self._updater_alarm.set)
        self.devices.restart((), world.now)
        self.loop = Loop(configured, self.devices, world, self._loop_alarm.set)
        self._links = LinkState(configured, FlapDamper(HOLD, LONGEST_HOLD), world)
        self._intents = Intents(configured, self._down_links, self.devices.overdue, [self])
        world.start(self._run_loop())
        world.start(self._run_updater())

    def connect(self, node: int) -> None:
        if self.alive and node not in self.sessions:
            self.sessions[node] = Session(InstalledRules(self._world.network, node, self._features))
            self.devices.attached(node)
            self._world.start(self._serve(node, self.sessions[node]))

    def disconnect(self, node: int) -> None:
        if self.sessions.pop(node, None):
            self.devices.detached(node, self._world.now)

    def kill(self) -> None:
        self.alive = False
        self.sessions.clear()

    def offer(self, demands: Floats) -> None:
        """The next measurement shows this traffic. Later ones fail, so that schemes settle."""
        self._unmeasured = demands

    def reload(self, scheme: str) -> None:
        self._configured.loop = self._configured.loop.model_copy(update={"scheme": scheme})
        self.loop.replan("reload")

    def prepare(self, intent: Intent, now: float) -> None:
        self._seen_down = set(self._down_links())
        self._links.update(self._seen_down, now)

    def constrain(self, intent: Intent) -> Intent:
        return self._links.constrain(intent)

    def _down_links(self) -> list[int]:
        """Only a connected switch reports its ports."""
        ends = self._world.network.tails, self._world.network.heads
        return [i for i in self._world.down if any(end[i] in self.sessions for end in ends)]

    def _run_loop(self) -> Process:
        while self.alive:
            action: Action | None = self.loop.begin(self._world.now)
            while action is not None:
                # Counters and solvers take time, and faults may strike meanwhile.
                if not isinstance(action, Look):
                    yield self._random.expovariate(200)
                action = self._perform(action) if self.alive else None
            yield self._loop_alarm.wait(self.loop.next_timer())

    def _perform(self, action: Action) -> Action | None:
        loop, now = self.loop, self._world.now
        match action:
            case Measure():
                demands, self._unmeasured = self._unmeasured, None
                return loop.measured(None if demands is None else Observation(demands, now, 1), now)
            case Look():
                return loop.looked(self._intents.prepare_turn(now), self._intents.physical(), now)
            case Adopt(network, held):
                return loop.adopted(self._decider.adopt(network, held))
            case Decide() if self.solver_crashes:
                self.solver_crashes -= 1
                self._decider = Decider()
                self._decider.resume(loop.forwarding)
                return loop.failed("the solver crashed")
            case Decide(intent, observation, forced):
                shared_hash = not self._features.hash_basis
                policy = Policy(shared_hash=shared_hash, physical=self._intents.physical())
                decision = self._decider.decide(intent, observation, policy, forced)
                loop.decided(action, decision, now, now)
                self._planned_down = self._seen_down
        return None

    def _run_updater(self) -> Process:
        world = self._world
        while self.alive:
            # The plan also avoids links that have returned but are still held down.
            avoided = {index for index, link in enumerate(self.loop.network.links) if not link.up}
            informed = world.down in (avoided, self._planned_down) and not world.tampered
            for node in self.devices.step(world.now):
                self.sessions[node].informed_at = world.disturbances if informed else None
                self.sessions[node].alarm.set()
            if self.devices.synced:
                self.loop.synced(world.now)
            yield self._updater_alarm.wait(self.devices.next_timer())

    def _serve(self, node: int, session: Session) -> Process:
        world, devices, installed = self._world, self.devices, session.installed
        switch = world.switches[node]
        while self.sessions.get(node) is session:
            match devices.next_task(node, world.now, lambda: installed.draining_since):
                case Read():
                    devices.found(node, installed.found(switch.rules), world.now)
                    world.tampered.discard(node)
                case Audit():
                    if intact := switch.rules == installed.rules:
                        world.tampered.discard(node)
                    devices.audited(node, intact, world.now)
                case Write(table):
                    wanted = installed.rules_for(table, world.now)
                    if (count := (yield from self._send(node, session, wanted))) is not None:
                        devices.written(node, count, world.now)
                case CleanUp(before):
                    wanted = installed.without_drained(before)
                    if (count := (yield from self._send(node, session, wanted))) is not None:
                        devices.cleaned(node, count)
                case Wait(until):
                    yield session.alarm.wait(until)

    def _send(
        self, node: int, session: Session, wanted: RuleSet
    ) -> Generator[float, None, int | None]:
        """Returns the number of messages, or None if the write failed.

        Between barriers a switch takes messages in any order, and it goes on after an error.
        """
        world, informed_at = self._world, session.informed_at
        changes = difference(session.installed.rules, wanted)
        for batches in changes:
            errors = []
            for batch in batches:
                for modification in self._random.sample(batch, len(batch)):
                    yield self._random.expovariate(2000 if self._random.random() < 0.97 else 20)
                    if self.sessions.get(node) is not session:
                        return None
                    if error := world.deliver(
                        node, modification, informed_at == world.disturbances
                    ):
                        errors.append(error)
                    self.modifications += 1
            if batches and session.mute:
                yield TIMEOUT
                if self.sessions.get(node) is session:
                    self.disconnect(node)
                    yield 0.1
                    self.connect(node)
                return None
            if errors:
                self.devices.failed(node, errors[0], world.now)
                return None
        session.installed.rules = wanted
        return changes.size
