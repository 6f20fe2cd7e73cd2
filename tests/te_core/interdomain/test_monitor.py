from dataclasses import replace

from te_core import Network
from te_core.interdomain.feed import Feed
from te_core.interdomain.monitor import Exit, Monitor, Port
from te_core.interdomain.policies import PolicySettings
from te_core.targets.openflow.counters import UNKNOWN, PortCount
from tests.strategies import network_of

_SQUARE = network_of("AB BD AC CD", capacity=800)
SQUARE = Network([replace(node, border=node.name in "AD") for node in _SQUARE.nodes], _SQUARE.links)


class Switches:
    """Counters that advance at given rates, read by a monitor once a second."""

    def __init__(self, exits=()):
        self.feed, self.now, self.sent = Feed("east", "first"), 0, {}
        self.monitor = Monitor(SQUARE, exits, self.feed, "variable", PolicySettings(hold_down=0))
        self.rates = {self.port("A-B"): 160, self.port("A-C"): 400}

    def port(self, link):
        return self.monitor.ports[SQUARE.link_index(link)]

    def tick(self):
        """Returns how many ports were read."""
        self.now += 1
        for port, rate in self.rates.items():
            self.sent[port] = self.sent.get(port, 0) + rate // 8
        due = self.monitor.due(self.now)
        more = self.monitor.take(self.now, self.read(due))
        self.monitor.prime(self.now, self.read(more))
        return len(due) + len(more)

    def read(self, ports):
        return {port: PortCount(0, self.sent.get(port, 0)) for port in ports}

    @property
    def width(self):
        return self.feed.latest.links[0].available_bps


def test_a_survey_takes_two_readings_and_ignores_older_counters():
    switches = Switches()
    assert [switches.tick() for _ in range(5)] == [8, 8, 2, 2, 2]
    assert switches.width == 640
    switches.rates |= {switches.port("A-B"): 720, switches.port("A-C"): 560}
    assert [switches.tick() for _ in range(3)] == [8, 8, 2]
    assert (switches.width, switches.feed.sequence) == (240, 2)


def test_what_cannot_be_measured_is_not_offered():
    switches = Switches()
    del switches.rates[switches.port("A-B")]
    switches.sent[switches.port("A-B")] = UNKNOWN
    switches.tick(), switches.tick()
    assert switches.width == 400
    switches.monitor.follow(SQUARE, [switches.port("C-D")])
    switches.tick(), switches.tick()
    assert switches.width == 0


def test_exits_are_advertised_with_their_load_if_they_have_a_port():
    switches = Switches([Exit("D", "west", "X", 1000, 9), Exit("A", "north", "Y", 500)])
    switches.rates[Port(3, 9)] = 400
    switches.tick(), switches.tick()
    assert [exit_link.available_bps for exit_link in switches.feed.latest.exits] == [600, 500]
    switches.monitor.follow(SQUARE, [Port(3, 9)])
    switches.tick(), switches.tick()
    assert [exit_link.available_bps for exit_link in switches.feed.latest.exits] == [0, 500]
