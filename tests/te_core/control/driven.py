"""The loop and its devices, driven by hand. Devices answer at once, and time is an argument."""

from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.control.devices import Devices, Write
from te_core.control.intent import Intents
from te_core.control.loop import Adopt, Decide, Look, Loop, Measure
from te_core.control.settings import Configured, LoopSettings
from te_core.dataplane.tables import Table
from te_core.model import Observation
from tests.strategies import demands_of, network_of

NETWORK = network_of("AB BC AC")
NODES = A, B, C = range(3)


def nothing_drains():
    return None


class Log(list):
    def info(self, kind, message):
        self.append((kind, message))

    warn = info

    def of(self, wanted):
        return [message for kind, message in self if kind == wanted]


class Driven:
    def __init__(self, attached=NODES, **settings):
        loop = LoopSettings(**{"network": "", "interval": 5, "settle": 0, "drain": 0} | settings)
        self.configured = configured = Configured(NETWORK, loop, {})
        self.events, self.down, self.broken_schemes = Log(), [], set()
        self.demands = demands_of(NETWORK, AC=90)
        self.devices = Devices(configured, self.events, lambda: None, lambda: None)
        self.loop = Loop(configured, self.devices, self.events, lambda: None)
        self.intents = Intents(configured, lambda: self.down, self.devices.overdue, [])
        self.decider = Decider()
        self.devices.restart((), 0.0)
        for node in attached:
            self.devices.attached(node)
            self.devices.found(node, Table(), 0.0)

    def rewire(self, network, now, read=True):
        """Move to another network. Each device is then found to hold nothing, if it is `read`."""
        self.configured.network, self.demands = network, None
        self.loop.rewire()
        self.devices.restart((), now)
        for node in range(len(network.nodes)):
            self.devices.attached(node)
            if read:
                self.devices.found(node, Table(), now)

    def cut(self, *links):
        self.down = [NETWORK.link_index(link) for link in links]

    def turn(self, now):
        """Wake the loop, carry out what it asks for, and return the names of those actions."""
        names, action = [], self.loop.begin(now)
        while action is not None:
            names.append(type(action).__name__)
            action = self._perform(action, now)
        return " ".join(names)

    def update(self, now):
        """Confirm every write that the devices ask for."""
        while nodes := list(self.devices.step(now)):
            for node in nodes:
                assert isinstance(self.devices.next_task(node, now, nothing_drains), Write)
                self.devices.written(node, 1, now)
        assert self.devices.synced
        self.loop.synced(now)

    def _perform(self, action, now):
        loop = self.loop
        match action:
            case Measure():
                seen = None if self.demands is None else Observation(self.demands, now, 5.0)
                return loop.measured(seen, now)
            case Look():
                return loop.looked(self.intents.prepare_turn(now), self.intents.physical(), now)
            case Adopt():
                return loop.adopted(self.decider.adopt(*action))
            case Decide(intent, observation, forced):
                if intent.scheme in self.broken_schemes:
                    return loop.failed("the solver crashed")
                decision = self.decider.decide(intent, observation, Policy(), forced)
                loop.decided(action, decision, now, now)
        return None
