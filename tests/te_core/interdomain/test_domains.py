from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from te_core import InputError, Network
from te_core.interdomain.feed import AbstractLink, Advertisement, ExitLink, Feed, Subscription
from te_core.interdomain.monitor import Exit, Monitor, Port
from te_core.interdomain.policies import PolicySettings
from te_core.interdomain.routes import Border, widest_route
from te_core.targets.openflow.counters import UNKNOWN, PortCount
from tests.strategies import network_of

_SQUARE = network_of("AB BD AC CD", capacity=800)
SQUARE = Network([replace(node, border=node.name in "AD") for node in _SQUARE.nodes], _SQUARE.links)


def publish(feed, width=1.0):
    feed.publish(["A", "B"], [AbstractLink(source="A", target="B", available_bps=width)], [])


def poll(subscription, feed, now=0):
    return subscription.take(now, feed.page(subscription.sequence, subscription.epoch))


@given(st.lists(st.sampled_from(["publish", "burst", "restart", "poll"]), max_size=20))
def test_one_poll_always_brings_a_subscriber_up_to_date(steps):
    feed, subscription = Feed("east", "first"), Subscription("east", 10)
    for number, step in enumerate([*steps, "poll"]):
        if step == "restart":
            feed = Feed("east", str(number))
        for _ in range({"publish": 1, "burst": 20}.get(step, 0)):
            publish(feed, number)
        if step == "poll":
            poll(subscription, feed)
            assert subscription.current(0) == feed.latest


def test_gaps_and_restarts_are_told_apart():
    feed, subscription = Feed("east", "first"), Subscription("east", 10)
    resyncs = []
    for count in (30, 0, 3, 30):
        for _ in range(count):
            publish(feed)
        resyncs.append(poll(subscription, feed))
    assert resyncs == [None, None, None, "gap"]
    assert [each.sequence for each in feed.page(60).advertisements] == [61, 62, 63]
    assert poll(subscription, Feed("east", "second")) == "restart"
    assert (subscription.gaps, subscription.restarts, subscription.current(0)) == (1, 1, None)


def test_a_silent_peer_ages_out_and_an_empty_page_revives_it():
    feed, subscription = Feed("east", "first"), Subscription("east", 10)
    publish(feed)
    poll(subscription, feed, now=0)
    assert (subscription.current(10), subscription.current(11)) == (feed.latest, None)
    poll(subscription, feed, now=12)
    assert subscription.current(12) == feed.latest


@pytest.mark.parametrize("fault", [{"domain": "north"}, {"sequence": 1}, {"sequence": 9}])
def test_a_page_that_makes_no_sense_changes_nothing(fault):
    feed, subscription = Feed("east", "first"), Subscription("east", 10)
    publish(feed)
    publish(feed)
    poll(subscription, feed)
    with pytest.raises(InputError):
        subscription.take(5, feed.page(2).model_copy(update=fault))
    assert (subscription.sequence, subscription.heard_at) == (2, 0)


def domain(links, exits=()):
    """From {"AB": width} and {"B other C": width}."""
    return Advertisement(
        sequence=1,
        borders=sorted({*"".join(links)}),
        links=[AbstractLink(source=a, target=b, available_bps=links[a + b]) for a, b in links],
        exits=[
            ExitLink(source=key[0], to_domain=key[2:-2], target=key[-1], available_bps=exits[key])
            for key in exits
        ],
    )


def test_the_widest_route_may_cross_a_third_domain():
    domains = {
        "west": domain({"AB": 9, "AC": 8}, {"B east A": 3, "C mid A": 7}),
        "mid": domain({"AB": 6}, {"B east B": 9}),
        "east": domain({"AC": 9, "BC": 9}),
    }
    ends = Border("west", "A"), Border("east", "C")
    assert [leg.available_bps for leg in widest_route(domains, *ends)] == [8, 7, 6, 9, 9]
    del domains["mid"]
    assert [leg.available_bps for leg in widest_route(domains, *ends)] == [9, 3, 9]
    assert widest_route(domains, *reversed(ends)) == []


def test_a_domain_is_believed_where_it_offers_nothing():
    domains = {"west": domain({"AB": 9, "BC": 9, "AC": 0})}
    assert widest_route(domains, Border("west", "A"), Border("west", "C")) == []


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
