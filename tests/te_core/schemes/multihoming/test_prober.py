import heapq
from dataclasses import replace
from ipaddress import ip_address, ip_network
from itertools import count
from random import Random

import pytest
from hypothesis import given, strategies as st

from ryu_apps.platform.framework import packet
from te_core import Network
from te_core.schemes.multihoming.paths import egress_paths
from te_core.schemes.multihoming.probe_frames import payload_of, probe_frame
from te_core.schemes.multihoming.prober import ProbeOptions, Prober
from tests.te_core.schemes.multihoming.sites import multihomed, two_sites

FIRST, SECOND = (0, 1, 1), (0, 1, 2)


class Wire:
    """Carries A's probes to B on a simulated clock. `fate` gives a delay, or None for a loss."""

    def __init__(self, **options):
        self.network = two_sites()
        self.prober = Prober(self.network, ProbeOptions(**options), b"secret")
        self.routes = [route for route in egress_paths(self.network).routes if route.source == 0]
        self.prober.follow(self.routes, 0.0)
        self.now, self.frames, self.alarms = 0.0, [], []
        self._flying = []

    def run(self, seconds, fate=lambda tag: 0.01 * tag):
        """The qualities after each round of probes."""

        def send(node, port, frame):
            self.frames.append(frame)
            if (delay := fate(int.from_bytes(frame[14:16]))) is not None:
                heapq.heappush(self._flying, (self.now + delay, frame))
            return True

        end, seen = self.now + seconds, []
        while self.prober.next_due < end:
            self.now = self.prober.next_due
            while self._flying and self._flying[0][0] <= self.now:
                arrival, frame = heapq.heappop(self._flying)
                self.prober.receive(1, 2, frame, arrival)
            if self.prober.send_next(send, self.now):
                self.alarms.append(self.now)
            seen.append(self.prober.qualities(self.now))
        return seen


def losing(*numbers):
    """The first path loses its probes of these numbers."""
    counter = count()
    return lambda tag: None if tag == 1 and next(counter) in numbers else 0.01 * tag


def test_delay_is_measured_once_there_are_enough_samples():
    seen = Wire().run(2)
    assert seen[0] == {}
    assert seen[-1] == {FIRST: pytest.approx((0.01, 0)), SECOND: pytest.approx((0.02, 0))}


def test_one_lost_or_slow_probe_changes_nothing():
    wire = Wire()
    wire.run(2)
    counter = count()
    seen = wire.run(5, losing(3)) + wire.run(5, lambda tag: 0.09 if next(counter) == 7 else 0.01)
    assert all(qualities[FIRST] == pytest.approx((0.01, 0)) for qualities in seen)


def test_repeated_loss_counts_until_it_leaves_the_window():
    wire = Wire()
    wire.run(6)
    assert wire.run(2, losing(3, 9))[-1][FIRST].loss == 2 / 40
    assert wire.run(5)[-1][FIRST].loss == 0


def test_random_loss_is_estimated_without_bias():
    random = Random(1)
    seen = Wire().run(200, lambda tag: None if random.random() < 0.1 else 0.01)[100:]
    assert sum(qualities[FIRST].loss for qualities in seen) / len(seen) == pytest.approx(0.1, 0.15)


def test_reordered_probes_are_not_lost():
    wire, random = Wire(), Random(2)
    wire.run(2)
    wire.run(5, lambda tag: random.uniform(0.01, 0.6))
    assert wire.run(1)[-1][FIRST].loss == 0


def test_a_silent_path_raises_one_alarm_within_two_seconds():
    wire = Wire()
    wire.run(5)
    seen = wire.run(4, lambda tag: None if tag == 1 else 0.02)
    assert (seen[-1][FIRST].loss, seen[-1][SECOND].loss) == (1, 0)
    assert len(wire.alarms) == 1 and 6 < wire.alarms[0] < 7


def test_paths_that_fail_and_recover_a_moment_apart_are_never_down_alone():
    wire = Wire()
    wire.run(5)
    only_second = lambda tag: None if tag == 1 else 0.02  # noqa: E731
    seen = wire.run(0.2, only_second) + wire.run(5, lambda tag: None)
    assert seen[-1][FIRST].loss == seen[-1][SECOND].loss == 1
    seen += wire.run(0.2, only_second) + wire.run(3)
    for qualities in seen:
        assert sum(quality.loss >= 0.5 for quality in qualities.values()) != 1
    assert seen[-1][FIRST].loss == seen[-1][SECOND].loss == 0


def test_probes_sent_before_the_rules_were_there_do_not_count():
    wire = Wire()
    wire.run(0.6, lambda tag: None)
    assert wire.run(1)[-1][FIRST].loss == 0


def test_a_probe_that_never_left_is_not_lost():
    wire = Wire()
    wire.run(2)
    for _ in range(20):
        wire.prober.send_next(lambda *_: False, wire.prober.next_due)
    assert wire.run(4)[-1][FIRST].loss == 0


def test_new_fractions_keep_the_history_and_a_new_path_does_not():
    wire = Wire()
    wire.run(2)
    first, second = wire.routes
    wire.prober.follow([first._replace(fraction=0.3), second._replace(links=(4,))], wire.now)
    assert wire.prober.qualities(wire.now).keys() == {FIRST}


def test_altered_replayed_and_misplaced_probes_are_rejected():
    wire = Wire()
    wire.run(0.3, lambda tag: None)
    prober, frame, now = wire.prober, wire.frames[-1], wire.now + 0.01
    stamp = len(frame) - len(payload_of(frame))
    for position in range(stamp, len(frame)):
        altered = bytearray(frame)
        altered[position] ^= 1
        prober.receive(1, 2, bytes(altered), now)
    assert prober.counts["forged"] == len(frame) - stamp
    prober.receive(1, wire.network.nodes[1].host_port, frame, now)
    prober.receive(0, 2, frame, now)
    assert prober.counts["received"] == 0
    prober.receive(1, 2, frame, now)
    prober.receive(1, 2, frame, now)
    prober.receive(1, 2, wire.frames[0], now + 5)
    assert (prober.counts["received"], prober.counts["late"]) == (1, 2)


@given(st.binary(max_size=90), st.integers(0, 80))
def test_no_frame_upsets_the_prober(junk, kept):
    wire = Wire()
    wire.run(0.11, lambda tag: None)
    wire.prober.receive(1, 2, wire.frames[0][: min(kept, 70)] + junk, 0.2)
    assert wire.prober.counts["received"] == 0


@pytest.mark.parametrize(
    ("options", "rate"), [({"budget": 1e-4, "size": 1000}, 1.25), ({"max_rate": 4}, 2), ({}, 10)]
)
def test_the_overhead_is_bounded_and_reported(options, rate):
    wire = Wire(**options)
    wire.run(100)
    assert len(wire.frames) / 100 == pytest.approx(2 * rate, rel=0.05)
    assert wire.prober.rate == pytest.approx(2 * rate)
    assert max(map(len, wire.frames)) <= wire.prober.options.size
    assert wire.prober.link_loads[0] == pytest.approx(rate * 8 * wire.prober.options.size)


def test_a_public_address_is_probed_only_when_named():
    network = multihomed()
    public = (ip_network("198.51.100.0/24"),)
    nodes = [replace(n, prefixes=public) if n.name == "Cloud" else n for n in network.nodes]
    network = Network(nodes, network.links)
    for targets, left_out in (({}, 3), ({"Cloud": ip_address("198.51.100.7")}, 0)):
        prober = Prober(network, ProbeOptions(targets=targets), b"secret")
        prober.follow(egress_paths(network).routes, 0.0)
        assert len(prober.unaddressed) == left_out


@pytest.mark.parametrize("port", [None, 4000])
@pytest.mark.parametrize("ends", [("10.0.1.1", "10.0.2.1"), ("fd00:1::1", "fd00:2::1")])
def test_frames_match_those_of_an_independent_library(ends, port):
    payload = bytes(range(35))
    frame = probe_frame(two_sites().nodes[:2], 7, tuple(map(ip_address, ends)), port, payload)
    parsed = packet.Packet(frame)
    _, tag, header, segment = parsed.protocols[:4]
    assert (tag.vid, header.src, header.dst) == (7, *ends)
    assert payload_of(frame) == payload_of(frame[:12] + frame[16:]) == payload
    # The library works out a checksum that is zero.
    header.csum = segment.csum = 0
    rebuilt = packet.Packet(protocols=parsed.protocols)
    rebuilt.serialize()
    assert bytes(rebuilt.data) == frame
