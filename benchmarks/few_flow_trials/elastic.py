"""Few TCP streams, on networks where it matters which path each one takes."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from random import Random

from benchmarks.few_flow_trials.iperf import Iperf, Transfer
from benchmarks.few_flow_trials.steering import (
    BASELINE,
    INTERVAL,
    MEASURING_SECONDS,
    activity,
    settle,
    steered,
    switch,
)
from benchmarks.harness import Row
from mininet_topos.builtin import resolve
from mininet_topos.controller import Controller
from mininet_topos.lab import Lab
from mininet_topos.layout import Layout, Shape, default_layout
from mininet_topos.scaling import scale
from te_core.formats import load_network
from te_core.model import Link, Network, Node

# Below the ports that the kernel picks, one of which iperf3's control connection has.
_SOURCE_PORTS = range(10_000, 32_000)
_PATH_BPS, _DIRECT_BPS, _DETOUR_BPS = 6e6, 10e6, 2.5e6
# Sixteen streams cross five switches each, on two cores.
_FAT_TREE_BPS = 3e6
_SLOW_START_SECONDS = 1.0
_EARLY_INTERVALS = 3
_IDLE_MLU = 0.01


@dataclass(frozen=True)
class Setting:
    """`capacity` measures or gives the total that the `transfers` of a seed could have."""

    network: Network
    transfers: Callable[[int], list[Transfer]]
    capacity: Callable[[], float]
    layout: Layout | None = None
    #: Whether the share counts from the end of the third interval, and not from settling.
    prompt: bool = False


def five_paths() -> Setting:
    network = _parallel(5, _PATH_BPS)
    return Setting(network, lambda seed: _across(seed, 5), lambda: 5 * _PATH_BPS)


def narrow_detours() -> Setting:
    network = _parallel(3, _DETOUR_BPS, direct=_DIRECT_BPS)
    return Setting(network, lambda seed: _across(seed, 1), lambda: _DIRECT_BPS, prompt=True)


def fat_tree() -> Setting:
    network = load_network(resolve("fattree"))
    network = scale(network, _FAT_TREE_BPS / network.capacities.max())
    layout = _shaped_hosts(network)
    hosts = [host.key for host in layout.hosts]

    def transfers(seed: int) -> list[Transfer]:
        random, others = Random(seed), hosts.copy()
        while any(a == b for a, b in zip(hosts, others, strict=True)):
            random.shuffle(others)
        pairs = zip(hosts, others, strict=True)
        return [Transfer(*pair, random.choice(_SOURCE_PORTS)) for pair in pairs]

    def non_blocking() -> float:
        edge = (attachment for node in network.nodes for attachment in node.edge)
        ports = tuple(replace(each, port=port) for port, each in enumerate(edge, 1))
        single = Network([Node("s1", attachments=ports)], [])
        with (
            steered(single, "1.5", _shaped_hosts(single)) as (lab, _),
            Iperf(lab, transfers(0)) as streams,
        ):
            time.sleep(2 * _SLOW_START_SECONDS)
            return streams.throughput(2 * MEASURING_SECONDS)

    return Setting(network, transfers, non_blocking, layout)


def _parallel(count: int, capacity: float, direct: float = 0.0) -> Network:
    """A and B, joined by paths of two hops and by any `direct` link."""
    middle = [Node(f"M{number}", attachments=()) for number in range(1, count + 1)]
    cables = [(end, node.name, capacity) for node in middle for end in "AB"]
    cables += [("A", "B", direct)] if direct else []
    links = [Link(*ends, rate) for a, b, rate in cables for ends in ((a, b), (b, a))]
    return Network([Node("A"), Node("B"), *middle], links)


def _across(seed: int, streams: int) -> list[Transfer]:
    return [Transfer("A", "B", Random(seed).choice(_SOURCE_PORTS), streams)]


def _shaped_hosts(network: Network) -> Layout:
    layout, shape = default_layout(network), Shape(_FAT_TREE_BPS)
    hosts = [replace(host, sending=shape, receiving=shape) for host in layout.hosts]
    return replace(layout, hosts=hosts)


def start_on_idle(
    lab: Lab, controller: Controller, scheme: str, transfers: Sequence[Transfer], seed: int
) -> Iperf:
    """Start the scheme afresh on an idle network, and the streams at any point of an interval."""
    switch(controller, BASELINE)
    controller.wait_for(
        lambda now: now["measured_mlu"] is not None and now["measured_mlu"] < _IDLE_MLU,
        "an idle network",
    )
    switch(controller, scheme)
    return Iperf(lab, transfers, delay=Random(f"{seed} phase").uniform(0, INTERVAL))


def trials(
    lab: Lab,
    controller: Controller,
    setting: Setting,
    capacity: float,
    seed: int,
    schemes: Sequence[str],
) -> Iterator[Row]:
    """Measure plain ECMP, and then the same streams under each scheme."""
    transfers = setting.transfers(seed)
    switch(controller, BASELINE)
    with Iperf(lab, transfers) as streams:
        time.sleep(_SLOW_START_SECONDS)
        share = streams.throughput(MEASURING_SECONDS) / capacity
        seconds = time.monotonic() - streams.first.time
        ecmp = {"ecmp_share": share, "ecmp_retransmissions_a_second": streams.stop() / seconds}
    for scheme in schemes:
        with start_on_idle(lab, controller, scheme, transfers, seed) as streams:
            row = _trial(controller, streams, capacity, setting.prompt)
        yield {"scheme": scheme, **ecmp, **row}


def _trial(controller: Controller, streams: Iperf, capacity: float, prompt: bool) -> Row:
    first, samples = controller.status(), [streams.first]
    began = streams.first.time

    def pause(seconds: float) -> None:
        """Sleep, and read the counters at the end of each of the first intervals."""
        until = time.monotonic() + seconds
        while len(samples) <= _EARLY_INTERVALS and (due := began + len(samples) * INTERVAL) < until:
            time.sleep(max(due - time.monotonic(), 0))
            samples.append(streams.counters())
        time.sleep(max(until - time.monotonic(), 0))

    last_change = settle(controller, began, pause)
    settled, start = controller.status(), samples[-1] if prompt else streams.counters()
    time.sleep(MEASURING_SECONDS)
    end, last = streams.counters(), controller.status()
    early = (after.loads_since(before).sum() for before, after in pairwise(samples))
    retransmissions = streams.stop()
    return {
        "share": float(end.loads_since(start).sum()) / capacity,
        "early_share": float(min(early)) / capacity,
        "last_change_seconds": last_change,
        "retransmissions": retransmissions,
        "retransmissions_a_second": retransmissions / (end.time - began),
        **activity(first, settled, last),
    }
