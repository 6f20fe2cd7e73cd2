"""Drives the controller's real loop and device logic on the simulated clock.

This does what `ryu_apps.control` and the OpenFlow driver do, and decides nothing itself.
"""

from collections.abc import Callable, Collection, Container, Generator
from dataclasses import dataclass, field, replace
from random import Random

import numpy as np

from benchmarks.simulation.clock import Alarm, Process
from benchmarks.simulation.discovery import Discovery
from benchmarks.simulation.world import Traffic, World
from te_core.arrays import Floats
from te_core.control import Configured, Devices, Intent, Intents, Loop
from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.control.devices import Audit, CleanUp, Read, Wait, Write
from te_core.control.link_state import FlapDamper, LinkState
from te_core.control.loop import Action, Adopt, Decide, Look, Measure
from te_core.control.settings import LoopSettings
from te_core.dataplane.tables import State
from te_core.model import Declared, End, Host, Network, Observation, SlotCounts
from te_core.targets.openflow.decompiler import decompile
from te_core.targets.openflow.installed_rules import InstalledRules
from te_core.targets.openflow.punting import punting_rules
from te_core.targets.openflow.rules import Features, Modification, RuleSet, difference

INTERVAL, SETTLE, DRAIN, AUDIT, GRACE, TIMEOUT = 0.2, 0.05, 0.3, 2.0, 2.0, 1.0
HOLD, LONGEST_HOLD = 0.1, 1.0
_POLL, _QUIET = 0.5, 0.05
# Any topologies will do here, and searching for good ones would take most of the time.
_SCHEME_SETTINGS = {"mtr": {"search_steps": 5}}


@dataclass
class Session:
    dpid: int
    #: What the switch is sure to hold, so that it need not be read when the network changes.
    known: RuleSet | None = None
    #: Its next barrier never returns.
    mute: bool = False


@dataclass
class _Device:
    """A session as a node of one network."""

    session: Session
    installed: InstalledRules
    alarm: Alarm = field(default_factory=Alarm)
    #: The world's count of disturbances when the latest write was worked out. None if the
    #: controller did not know of every fault at that time.
    informed_at: int | None = None


class _Unheard:
    def info(self, kind: str, message: str) -> None:
        """The controller's events decide nothing."""

    warn = info


def matrix(network: Network, traffic: Traffic) -> Floats:
    dpids = network.by_dpid
    return np.array([[traffic.get((one, other), 0.0) for other in dpids] for one in dpids])


def working(network: Network) -> set[tuple[End, End]]:
    return {network.ends(link) for link in network.links if link.up}


class Controller:
    def __init__(
        self, world: World, random: Random, declared: Declared, scheme: str, features: Features
    ) -> None:
        self.alive = True
        self.sent: list[Modification] = []
        self.sessions: dict[int, Session] = {}
        #: How many of the next decisions end in a crash of the solver.
        self.solver_crashes = 0
        #: Whether every message must strand no pair, whatever the controller knows by then.
        self.blameable = False
        self._world, self._random, self._features = world, random, features
        self._attached: dict[int, _Device] = {}
        self._departed: dict[int, RuleSet | None] = {}
        self._greeting: dict[int, Session] = {}
        self._decider, self._turning = Decider(), False
        self._unmeasured: Traffic | None = None
        #: The cables that seemed to work at the latest look, and at the look that led to the plan.
        self._seen: set[tuple[End, End]] = set()
        self._planned: set[tuple[End, End]] = set()
        self._synced_hosts: set[Host] = set()
        settings = LoopSettings(
            scheme=scheme,
            interval=INTERVAL,
            settle=SETTLE,
            drain=DRAIN,
            audit=AUDIT,
            switch_grace=GRACE,
        )
        network, events = declared.fixed or Network.empty(), _Unheard()
        self.configured = configured = Configured(network, settings, _SCHEME_SETTINGS, declared)
        self._loop_alarm, self._updater_alarm = Alarm(), Alarm()
        self.devices = Devices(configured, events, self._loop_alarm.set, self._updater_alarm.set)
        self.devices.restart((), world.now)
        self.loop = Loop(configured, self.devices, events, self._loop_alarm.set)
        self.discovery = Discovery(world, configured, self.sessions, events, self.devices.rewrite)
        self._links = LinkState(configured, FlapDamper(HOLD, LONGEST_HOLD), events)
        constraints = self.discovery, self
        self._intents = Intents(configured, self._down_links, self.devices.overdue, constraints)
        world.ports_changed = self._ports_changed
        for process in (self._run_loop(), self._run_updater(), self._follow()):
            world.start(process)
        world.start(self._while_alive(self.discovery.listen(random, self.loop.wake)))

    def connect(self, dpid: int) -> None:
        if self.alive and dpid in self._world.switches and dpid not in self.sessions:
            self._greeting[dpid] = session = Session(dpid)
            self._world.start(self._admit(session))

    def disconnect(self, dpid: int) -> None:
        self._greeting.pop(dpid, None)
        if session := self.sessions.pop(dpid, None):
            self._departed[dpid] = session.known
            self.discovery.topology.left(dpid)
            if self._attached.pop(dpid, None):
                self.devices.detached(self.configured.network.by_dpid[dpid], self._world.now)

    def kill(self) -> None:
        self.alive = False
        for each in (self._greeting, self.sessions, self._attached):
            each.clear()

    def offer(self, traffic: Traffic) -> None:
        """The next measurement shows this traffic. Later ones fail, so that schemes settle."""
        self._unmeasured = traffic

    def reload(self, scheme: str) -> None:
        self.configured.loop = self.configured.loop.model_copy(update={"scheme": scheme})
        self.loop.replan("reload")

    def prepare(self, intent: Intent, now: float) -> None:
        self._seen = working(intent.network)
        self._links.update(self._down_links(), now)

    def constrain(self, intent: Intent) -> Intent:
        return self._links.constrain(intent)

    def informed(self) -> bool:
        """Whether the plan allows for every fault so far."""
        world = self._world
        live = {cable for cable in world.live_cables() if cable[0] not in world.unused}
        # The plan also avoids links that have returned but are still held down.
        return live in (working(self.loop.network), self._planned) and not world.tampered

    def _known_hosts(self) -> set[str]:
        """A node with a `host_port` gets its label's flows with a host, and in no order."""
        lazy = {node.dpid for node in self.configured.network.nodes if node.host_port}
        new = set(self.discovery.table.hosts.values()) - self._synced_hosts
        return {
            address
            for address, host in self._world.hosts.items()
            if self.discovery.knows(host) and not (host in new and host.dpid in lazy)
        }

    def _while_alive(self, process: Process) -> Process:
        while self.alive and (step := next(process, None)) is not None:
            yield step

    def _ports_changed(self, dpid: int) -> None:
        if dpid in self.sessions:
            self.discovery.ports_changed(dpid)
            self.loop.wake()

    def _down_links(self) -> list[int]:
        """Only a connected switch reports its ports."""
        network, switches = self.configured.network, self._world.switches
        return [
            index
            for index, link in enumerate(network.links)
            for dpid, port in network.ends(link)
            if dpid in self._attached and port not in switches[dpid].live_ports
        ]

    def _admit(self, session: Session) -> Process:
        """Add what the switch lacks to pass frames up, which must change no forwarding."""
        world, dpid, needed = self._world, session.dpid, punting_rules(self._features)

        def is_open() -> bool:
            return self._greeting.get(dpid) is session

        if not is_open():
            return
        found = world.switches[dpid].rules
        wanted = replace(
            found, flows={**needed.flows, **found.flows}, meters={**needed.meters, **found.meters}
        )
        yield from self._send(session, found, wanted, is_open, lambda: world.hosts)
        if is_open():
            self.sessions[dpid] = session
            self._attach(session)
            self.discovery.joined(dpid, session.known or RuleSet())

    def _attach(self, session: Session) -> None:
        network = self.configured.network
        if (node := network.by_dpid.get(session.dpid)) is not None:
            installed = InstalledRules(network, node, self._features)
            self._attached[session.dpid] = device = _Device(session, installed)
            self.devices.attached(node)
            self._world.start(self._serve(node, device))

    def _follow(self) -> Process:
        world, configured, topology = self._world, self.configured, self.discovery.topology
        followed = 0
        while self.alive:
            topology.tidy(world.now)
            if followed != topology.version:
                followed, old = topology.version, configured.network
                new = topology.merged(configured.declared, None, old, world.now).network
                while self._turning and new.wiring != old.wiring:
                    yield 0.005
                if new != old and self.alive:
                    self._move_to(new)
            yield self.discovery.alarm.wait(world.now + _POLL)
            yield _QUIET

    def _move_to(self, network: Network) -> None:
        old, self.configured.network = self.configured.network, network
        self._world.unused -= {near for near, _ in working(network)}
        if network.wiring != old.wiring:
            self.loop.rewire()
            self.devices.restart((), self._world.now)
            self._attached.clear()
            for session in self.sessions.values():
                self._attach(session)
            for dpid, node in network.by_dpid.items():
                if dpid not in self.sessions and (rules := self._departed.get(dpid)):
                    self.devices.remembered(node, decompile(network, node, rules))
        self.discovery.network_changed()
        self._links.forget_removed()
        self.devices.rewrite()
        self.loop.wake()

    def _run_loop(self) -> Process:
        while self.alive:
            self._turning = True
            action: Action | None = self.loop.begin(self._world.now)
            while action is not None:
                # Counters and solvers take time, and faults may strike meanwhile.
                if not isinstance(action, Look):
                    yield self._random.expovariate(200)
                action = self._perform(action) if self.alive else None
            self._turning = False
            yield self._loop_alarm.wait(self.loop.next_timer())

    def _perform(self, action: Action) -> Action | None:
        loop, now = self.loop, self._world.now
        match action:
            case Measure():
                traffic, self._unmeasured = self._unmeasured, None
                if traffic is None:
                    return loop.measured(None, now)
                seen = Observation(matrix(loop.network, traffic), now, 1)
                return loop.measured(self._with_slots(seen, action.watched), now)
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
                self._planned = self._seen
        return None

    def _with_slots(self, seen: Observation, watched: Collection[State]) -> Observation:
        """Every other measurement has a few heavy slots. No count may make the rules unsafe."""
        random = np.random.default_rng(round(seen.demands.sum()))
        if self.loop.forwarding is None or random.random() < 0.5:
            return seen
        slots = {}
        for node, key in watched:
            packets = np.zeros(len(self.loop.forwarding.tables[node].entries[key]))
            packets[random.integers(len(packets), size=3)] = random.integers(1, 1000, size=3)
            slots[node, key] = SlotCounts(packets, 1000 * packets)
        # A measurement this long is acted on even straight after a change.
        return replace(seen, interval=5.0, slots=slots)

    def _run_updater(self) -> Process:
        world = self._world
        while self.alive:
            informed = self.informed()
            for node in self.devices.step(world.now):
                device = self._attached[self.configured.network.nodes[node].dpid]
                device.informed_at = world.disturbances if informed else None
                device.alarm.set()
            if self.devices.synced:
                self.loop.synced(world.now)
                self._synced_hosts = set(self.discovery.table.hosts.values())
                known = informed and self._synced_hosts <= set(world.hosts.values())
                drained = self.devices.next_timer() is None
                if known and drained and self._attached.keys() == world.switches.keys():
                    world.caught_up()
            yield self._updater_alarm.wait(self.devices.next_timer())

    def _serve(self, node: int, device: _Device) -> Process:
        world, devices = self._world, self.devices
        session, installed = device.session, device.installed
        known = session.known
        while self._attached.get(session.dpid) is device:
            match devices.next_task(node, world.now, lambda: installed.draining_since):
                case Read():
                    session.known, known = known or world.switches[session.dpid].rules, None
                    devices.found(node, installed.found(session.known), world.now)
                    self._is_intact(device)
                case Audit():
                    session.known = world.switches[session.dpid].rules
                    devices.audited(node, self._is_intact(device), world.now)
                case Write(table):
                    hosts = self.discovery.host_rules()
                    flows = hosts.flows(node, self._features)
                    wanted = installed.rules_for(table, world.now, flows, hosts.labelled)
                    if (count := (yield from self._change(node, device, wanted))) is not None:
                        devices.written(node, count, world.now)
                case CleanUp(before):
                    wanted = installed.without_drained(before)
                    if (count := (yield from self._change(node, device, wanted))) is not None:
                        devices.cleaned(node, count)
                case Wait(until):
                    yield device.alarm.wait(until)

    def _is_intact(self, device: _Device) -> bool:
        if intact := self._world.switches[device.session.dpid].rules == device.installed.rules:
            self._world.tampered.discard(device.session.dpid)
        return intact

    def _change(
        self, node: int, device: _Device, wanted: RuleSet
    ) -> Generator[float, None, int | None]:
        """Returns the number of messages, or None if the write failed."""
        world, session, before = self._world, device.session, len(self.sent)
        informed_at, hosts = device.informed_at, self._known_hosts()

        def is_open() -> bool:
            return self._attached.get(session.dpid) is device

        def informed() -> Container[str]:
            if self.blameable:
                return world.hosts
            return hosts if informed_at == world.disturbances else ()

        error = yield from self._send(session, device.installed.rules, wanted, is_open, informed)
        if not is_open():
            return None
        if error:
            self.devices.failed(node, error, world.now)
            return None
        device.installed.rules = wanted
        return len(self.sent) - before

    def _send(
        self,
        session: Session,
        held: RuleSet,
        wanted: RuleSet,
        is_open: Callable[[], bool],
        informed: Callable[[], Container[str]],
    ) -> Generator[float, None, str | None]:
        """Returns the switch's first error, if any.

        Between barriers a switch takes messages in any order, and it goes on after an error.
        """
        session.known = None
        for batches in difference(held, wanted):
            errors = []
            for batch in batches:
                for message in self._random.sample(batch, len(batch)):
                    yield self._random.expovariate(2000 if self._random.random() < 0.97 else 20)
                    if not is_open():
                        return None
                    if error := self._world.deliver(session.dpid, message, informed()):
                        errors.append(error)
                    self.sent.append(message)
            if batches and session.mute:
                yield TIMEOUT
                if is_open():
                    self.disconnect(session.dpid)
                    yield 0.1
                    self.connect(session.dpid)
                return None
            if errors:
                return errors[0]
        session.known = wanted
        return None
