"""The decider, reconciler and compiler, driven as `ryu_apps` drives them but on simulated time."""

from collections.abc import Generator
from dataclasses import dataclass
from random import Random

from benchmarks.simulation.world import Process, World
from te_core.arrays import Floats
from te_core.control.decider import Decider, Policy
from te_core.control.intent import Intent
from te_core.dataplane.forwarding import ForwardingState
from te_core.dataplane.reconciler import Reconciler
from te_core.dataplane.tables import Table
from te_core.model.network import Network
from te_core.model.observation import Observation
from te_core.model.partition import without_transit
from te_core.targets.openflow.compiler import Features
from te_core.targets.openflow.installed_rules import InstalledRules
from te_core.targets.openflow.rules import RuleSet, difference

SETTLE, DRAIN, GRACE, TIMEOUT = 0.05, 0.3, 2.0, 1.0
_TICK = 0.05
# Any topologies will do here, and searching for good ones would take most of the time.
_SETTINGS = {"mtr": {"search_steps": 5}}


@dataclass
class Session:
    keeper: InstalledRules
    table: Table | None = None
    #: The world's count of disturbances when `table` was given, or None if the view was wrong.
    informed_at: int | None = None
    busy: bool = False
    audit_due: bool = False
    #: Its next barrier never returns.
    mute: bool = False


class Controller:
    def __init__(self, world: World, random: Random, scheme: str, features: Features) -> None:
        self.scheme = scheme
        self.alive = True
        self.modifications = 0
        self.sessions: dict[int, Session] = {}
        self.reconciler = Reconciler(world.network, settle=SETTLE, drain=DRAIN)
        self.layout: ForwardingState | None = None
        self._world = world
        self._random = random
        self._features = features
        self._decider = Decider()
        self._aimed: Network | None = None
        self._observation: Observation | None = None
        self._missing_since = dict.fromkeys(range(len(world.switches)), world.now)
        self._started = world.now
        self._seen: tuple[frozenset[int], tuple[int, ...]] | None = None
        world.start(self._run())

    def connect(self, node: int) -> None:
        if self.alive and node not in self.sessions:
            self.sessions[node] = Session(InstalledRules(self._world.network, node, self._features))
            del self._missing_since[node]
            self._read(node)

    def disconnect(self, node: int) -> None:
        if self.sessions.pop(node, None):
            self._missing_since[node] = self._world.now
            self.reconciler.lost(node)

    def kill(self) -> None:
        self.alive = False
        self.sessions.clear()

    def measured(self, demands: Floats, forced: bool = False) -> None:
        self._observation = Observation(demands, time=self._world.now, interval=1.0)
        if self.alive and self._aimed is not None:
            self._turn(self._aimed, forced)

    def _run(self) -> Process:
        nodes = range(len(self._world.switches))
        while self._world.now < self._started + GRACE and len(self.sessions) < len(nodes):
            yield _TICK
        while self.alive:
            self._look()
            self._step()
            yield _TICK

    def _look(self) -> None:
        """Plan again if the ports of connected switches, or the overdue switches, have changed."""
        world, network = self._world, self._world.network
        ends = network.tails, network.heads
        down = frozenset(i for i in world.down if any(end[i] in self.sessions for end in ends))
        overdue = tuple(n for n, since in self._missing_since.items() if world.now > since + GRACE)
        if (down, overdue) != self._seen:
            self._seen = down, overdue
            damaged = network.with_links_down(network.links[link].id for link in down)
            if (seen := without_transit(damaged, overdue)) != self._aimed:
                self._turn(seen, forced=self._aimed is not None)

    def _turn(self, network: Network, forced: bool) -> None:
        if self.layout is None:
            held = [self.reconciler.held(node) for node in range(len(network.nodes))]
            self.layout = self._decider.adopt(network, held)
        policy = Policy(shared_hash=not self._features.hash_basis)
        intent = Intent(network, self.scheme, _SETTINGS.get(self.scheme, {}))
        decision = self._decider.decide(intent, self._observation, policy, forced)
        self.layout = decision.layout or self.layout
        if decision.layout is not None or network != self._aimed:
            self.reconciler.aim(network, self.layout.tables, decision.via)
        self._aimed = network

    def _step(self) -> None:
        world = self._world
        if self._aimed is None:
            return
        believed = {index for index, link in enumerate(self._aimed.links) if not link.up}
        informed = believed == world.down and not world.tampered
        for node, table in self.reconciler.step(world.now).items():
            self.sessions[node].table = table
            self.sessions[node].informed_at = world.disturbances if informed else None
        for node, session in self.sessions.items():
            untidy = session.keeper.untidy_since
            tidy_due = untidy is not None and world.now >= untidy + DRAIN
            if not session.busy and (session.table or session.audit_due or tidy_due):
                session.busy = True
                world.start(self._serve(node, session))

    def _serve(self, node: int, session: Session) -> Process:
        world, keeper, table = self._world, session.keeper, session.table
        if self.sessions.get(node) is not session:
            return
        if session.audit_due:
            session.audit_due = False
            if world.switches[node].rules != keeper.rules:
                self._read(node)
            world.tampered.discard(node)
        else:
            session.table = None
            now = world.now
            wanted = keeper.rules_for(table, now) if table else keeper.tidied(now - DRAIN)
            accepted = yield from self._send(node, session, wanted)
            if self.sessions.get(node) is not session:
                return
            if accepted:
                keeper.rules = wanted
                if table:
                    self.reconciler.written(node, world.now)
            else:
                self.reconciler.lost(node)
                yield 0.2
                if self.sessions.get(node) is session:
                    self._read(node)
        session.busy = False

    def _send(self, node: int, session: Session, wanted: RuleSet) -> Generator[float, None, bool]:
        """Between barriers a switch takes messages in any order, and it goes on after an error."""
        world, informed_at = self._world, session.informed_at
        for batches in difference(session.keeper.rules, wanted):
            errors = 0
            for batch in batches:
                for modification in self._random.sample(batch, len(batch)):
                    yield self._random.expovariate(2000 if self._random.random() < 0.97 else 20)
                    if self.sessions.get(node) is not session:
                        return False
                    informed = informed_at == world.disturbances
                    errors += world.deliver(node, modification, informed) is not None
                    self.modifications += 1
            if batches and session.mute:
                yield TIMEOUT
                if self.sessions.get(node) is session:
                    self.disconnect(node)
                    yield 0.1
                    self.connect(node)
                return False
            if errors:
                return False
        return True

    def _read(self, node: int) -> None:
        session = self.sessions[node]
        session.table = None
        self.reconciler.found(node, session.keeper.found(self._world.switches[node].rules))
        self._world.tampered.discard(node)
