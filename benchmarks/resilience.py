"""Link failures and controller crashes on Abilene, measured by counting lost packets."""

import signal
import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations
from random import Random
from typing import Annotated, Any

import numpy as np
import typer

from benchmarks.closed_loop import closed_loop
from benchmarks.harness import QuickFlag, report, run
from edgesteer.output import JsonFlag
from mininet_topos.controller import Controller
from mininet_topos.errors import LabError
from mininet_topos.lab import Lab
from mininet_topos.scenarios.abilene import setting
from mininet_topos.traffic.player import Traffic
from mininet_topos.waiting import wait_until
from te_core.arrays import Floats
from te_core.dataplane.detours import detours
from te_core.model import Link, Network

_PROBE_BYTES, _PROBE_SPACING = 128, 0.001
_BACKGROUND_BPS = 20e3


def protected_links(network: Network) -> list[Link]:
    """One direction of each cable that has a detour."""
    return [network.links[cable[0]] for cable in network.cables if cable[0] in detours(network)]


def wait_for_packets(traffic: Traffic, packets: int) -> None:
    """Wait until the traffic has sent this many more packets."""
    goal = traffic.progress()[0] + packets
    wait_until(lambda: traffic.progress()[0] >= goal, "more packets")


def cable_of(network: Network, link: Link) -> list[int]:
    return next(list(cable) for cable in network.cables if network.link_index(link.id) in cable)


def pairs_crossing(controller: Controller, links: Sequence[Link]) -> dict[Link, tuple[int, int]]:
    """For each link, a pair that the installed plan sends wholly across its cable, if any."""
    network = controller.network
    shares: defaultdict[tuple[int, int], Floats] = defaultdict(lambda: np.zeros(len(network.links)))
    for (s, source), (d, destination) in permutations(enumerate(network.names), 2):
        for path in controller.get(f"/v1/route?source={source}&destination={destination}")["paths"]:
            shares[s, d][list(map(network.link_index, path["links"]))] += path["fraction"]
    return {
        link: pair
        for link in links
        for pair, share in shares.items()
        if np.isclose(share[cable_of(network, link)].sum(), 1)
    }


def probe_pairs(controller: Controller, links: Sequence[Link]) -> dict[Link, tuple[int, int]]:
    """A pair to probe each cable with. Where the plan has none, the cable's ends are pinned to it.

    A pair with only some traffic on the cable would send too few packets to time a failover.
    """
    for _ in range(len(links) + 1):
        wait_until(lambda: _rules_stable(controller), "the rules to come to rest", timeout=60)
        pairs = pairs_crossing(controller, links)
        link = next((link for link in links if link not in pairs), None)
        if link is None:
            return pairs
        pin = {"kind": "pin_path", "source": link.source, "destination": link.target}
        paths = [{"links": [link.id], "share": 1}]
        controller.request("POST", "/v1/overrides", {**pin, "paths": paths, "reason": "benchmark"})
    raise LabError("no pair crosses one of the cables wholly, even when pinned")


def clear_overrides(controller: Controller) -> list[str]:
    """Delete all overrides. Returns their ids."""
    ids = [each["id"] for each in controller.get("/v1/overrides")["overrides"]]
    for override in ids:
        controller.request("DELETE", f"/v1/overrides/{override}")
    return ids


def fail_over(lab: Lab, link: Link, ends: tuple[int, int]) -> dict[str, Any]:
    """Cut a cable while `ends` exchange a packet each millisecond, and all pairs a few."""
    network = lab.network
    demands = np.full((len(network.nodes),) * 2, _BACKGROUND_BPS)
    demands[ends] = demands[ends[::-1]] = 8 * _PROBE_BYTES / _PROBE_SPACING
    before = lab.counters()
    with lab.play(demands, 30, frame_bytes=_PROBE_BYTES, tick=_PROBE_SPACING, drain=0.2) as traffic:
        wait_for_packets(traffic, 1000)
        if (lab.counters().packets - before.packets)[cable_of(network, link)].sum() < 50:
            raise LabError(f"link {link.id} carries too little for its failure to prove anything")
        lab.cables.cut(link.id)
        wait_for_packets(traffic, 1500)
        counted = traffic.stop()
    lab.cables.mend(link.id)
    spans = [pair.loss_span + _PROBE_SPACING for pair in counted.pairs.values() if pair.lost]
    return {"link": link.id, "failover_seconds": max(spans, default=0.0), "lost": counted.lost}


def replan(lab: Lab, controller: Controller, link: Link) -> float:
    """The seconds from the start of a cut until every switch has confirmed a plan without it."""

    def installed(up: bool) -> bool:
        links = {each["id"]: each["up"] for each in controller.get("/v1/topology")["links"]}
        return bool(links[link.id] == up and controller.status()["synced"])

    started = time.monotonic()
    lab.cables.cut(link.id)
    wait_until(lambda: installed(up=False), "the new plan", interval=0.01)
    seconds = time.monotonic() - started
    lab.cables.mend(link.id)
    wait_until(lambda: installed(up=True), "the link's return")
    return seconds


def restart(lab: Lab, controller: Controller) -> int:
    """Kill the controller and start another. Returns its modifications over two intervals."""
    controller.stop(signal.SIGKILL)
    controller.start()
    lab.connect()
    controller.wait_synced()
    return int(controller.wait_turns(1)["modifications"])


def crashes(lab: Lab, controller: Controller, demands: Floats, count: int) -> dict[str, Any]:
    """Kill the controller at a random point of the update that follows an acknowledged drain."""
    random, missing = Random(0), 0
    links = protected_links(lab.network)
    with lab.play(demands, 60 + 30 * count, frame_bytes=_PROBE_BYTES) as traffic:
        controller.wait_turns(3)
        wait_until(lambda: _rules_stable(controller), "the rules to come to rest", timeout=60)
        unchanged = restart(lab, controller)
        for _ in range(count - 1):
            drain = {"kind": "drain_link", "link": random.choice(links).id, "reason": "benchmark"}
            acknowledged = controller.request("POST", "/v1/overrides", drain)["id"]
            time.sleep(random.uniform(0, 0.25))
            restart(lab, controller)
            missing += acknowledged not in clear_overrides(controller)
        counted = traffic.stop()
    return {
        "restarts": count,
        "restart_packets_sent": counted.sent,
        "restart_packets_lost": counted.lost,
        "restart_overrides_lost": missing,
        "restart_modifications": unchanged,
    }


def _rules_stable(controller: Controller) -> bool:
    return bool(controller.status()["modifications"] == controller.wait_turns(2)["modifications"])


def measure(scheme: str, links: Sequence[Link], restarts: int) -> dict[str, Any]:
    network, matrices = setting()
    # Light enough that no drain or detour fills a queue, so that any loss is the controller's.
    demands = matrices[0] / 5
    sections = {"failures": {"hold": 0}}
    with closed_loop(network, sections, scheme=scheme, interval=1) as (lab, controller):
        with lab.play(demands, 600):
            controller.wait_turns(3)
            replans = [replan(lab, controller, link) for link in links]
            pairs = probe_pairs(controller, links)
            controller.stop(signal.SIGKILL)
        rows = [fail_over(lab, link, pairs[link]) for link in links]
        controller.start()
        lab.connect()
        controller.wait_synced()
        clear_overrides(controller)
        crashed = crashes(lab, controller, demands, restarts)
    return {
        "scheme": scheme,
        "links": [{**row, "replan_seconds": s} for row, s in zip(rows, replans, strict=True)],
        "worst_failover_seconds": max(row["failover_seconds"] for row in rows),
        "worst_replan_seconds": max(replans),
        **crashed,
    }


def main(
    scheme: Annotated[str, typer.Option(help="The scheme to run.")] = "cte",
    quick: QuickFlag = False,
    as_json: JsonFlag = False,
) -> None:
    links = protected_links(setting()[0])
    report(measure(scheme, links[::4] if quick else links, restarts=3 if quick else 20), as_json)


if __name__ == "__main__":
    run(main)
