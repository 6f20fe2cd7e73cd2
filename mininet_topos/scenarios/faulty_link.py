"""A core link of Abilene drops packets while its ports stay up. Tunnels locate and avoid it."""

import time
from collections import Counter
from typing import Any

import numpy as np

from mininet_topos.builtin import resolve
from mininet_topos.controller import Controller
from mininet_topos.errors import LabError
from mininet_topos.lab import Lab
from mininet_topos.scaling import lab_factor, scale
from mininet_topos.scenarios import Options, Outcome, Screen
from mininet_topos.scenarios._display import LinkTable, announce
from te_core.arrays import Floats
from te_core.formats import load_network
from te_core.model import Network, Observation, Plan, evaluate
from te_core.schemes.planning import propose
from te_core.schemes.registry import make_scheme

LOSS = 0.1
_CORE = ("ATLA", "DNVR", "IPLS", "KSCY")
_LOAD = 0.5
_WARM_UP_TURNS = 3
_RETRY_AFTER = 3
_MOST_TURNS = 40


def setting() -> tuple[Network, Floats]:
    """Abilene with its inland routers as the core, and equal traffic between all the others."""
    network = load_network(resolve("abilene"))
    network = scale(network, lab_factor(network))
    network = network.with_controlled(name for name in network.names if not name.startswith(_CORE))
    demands = np.outer(network.controlled, network.controlled).astype(np.float64)
    np.fill_diagonal(demands, 0.0)
    return network, demands * _LOAD / evaluate(network, Plan.igp(network), demands).mlu


def scheme_state(controller: Controller) -> dict[str, Any]:
    return dict(controller.get("/v1/scheme")["state"])


def busiest_core_link(network: Network, state: dict[str, Any]) -> str:
    """Of the links that no border router touches, the one that the most tunnels cross."""
    crossings = Counter(link for tunnel in state["tunnels"] for link in tunnel["links"])
    inland = ~network.controlled[network.tails] & ~network.controlled[network.heads]
    return max((network.links[i].id for i in np.flatnonzero(inland)), key=crossings.__getitem__)


def run(options: Options, screen: Screen) -> Outcome:
    options.only_raw_traffic()
    options.only_scheme("tunnels")
    network, demands = setting()
    settings = {"retry_after": _RETRY_AFTER, **options.settings}
    propose(make_scheme("tunnels", **settings), network, Observation(demands))
    with (
        Lab(network, openflow=options.openflow) as lab,
        Controller(lab.sandbox, network, {"scheme.tunnels": settings}, scheme="tunnels") as control,
    ):
        lab.connect()
        interval = control.wait_synced()["interval"]
        announce(lab, control, screen)
        display = _Display(lab, control, screen)
        until = time.monotonic() + (options.seconds or 0.0)
        traffic = lab.play(demands, (options.seconds or 0.0) + 3 * _MOST_TURNS * interval)
        screen.say(f"{network.controlled.sum()} border routers exchange traffic through tunnels.")
        baseline = display.turns("healthy", _WARM_UP_TURNS)

        link = busiest_core_link(network, scheme_state(control))
        lab.cables.set_loss(link, LOSS)
        screen.say(f"Link {link} now drops {LOSS:.0%} of its packets. Its ports stay up.")
        intervals = display.until("link-suspected", "faulty")
        suspects = [name for fault in scheme_state(control)["faults"] for name in fault["links"]]
        faulty = traffic.lap()
        display.turns("avoided", 1)
        avoided = traffic.lap()
        screen.say(
            f"Found after {intervals} intervals, which cost {faulty.lost} packets. "
            f"Of the next {avoided.sent}, {avoided.lost} were lost."
        )

        lab.cables.set_loss(link, 0.0)
        screen.say(f"Link {link} is repaired. Nobody tells the controller.")
        display.until("link-cleared", "repaired")
        final = display.turns("repaired", max(round((until - time.monotonic()) / interval), 1))
        planned, laps = control.status()["planned_mlu"], [faulty, avoided, traffic.stop()]
    more = {
        "scheme": "tunnels",
        "faulty_link": link,
        "suspects": suspects,
        "intervals_to_locate": intervals,
        "packets_lost_while_avoided": avoided.lost,
    }
    sent, lost = sum(lap.sent for lap in laps), sum(lap.lost for lap in laps)
    return Outcome(baseline, final, planned, sent, lost, more)


class _Display:
    def __init__(self, lab: Lab, controller: Controller, screen: Screen) -> None:
        self._lab, self._controller, self._screen = lab, controller, screen
        self._links = LinkTable(lab.network, screen)
        self._last_event = 0

    def turns(self, heading: str, count: int) -> float:
        """Show `count` intervals. Returns the MLU of the last."""
        for _ in range(count):
            self._turn(heading)
        return max(self._links.columns[heading])

    def until(self, kind: str, heading: str) -> int:
        """Show intervals until there is an event of this kind. Returns how many that took."""
        for count in range(1, _MOST_TURNS + 1):
            if kind in self._turn(heading):
                return count
        raise LabError(f"there was no {kind} event in {_MOST_TURNS} intervals")

    def _turn(self, heading: str) -> list[str]:
        before = self._lab.counters()
        self._controller.wait_turns(1)
        self._links.show(heading, self._lab.counters().loads_since(before))
        rows = [
            [suspect["link"], str(suspect["rank"]), str(suspect["lossy_tunnels"]), fault["state"]]
            for fault in scheme_state(self._controller)["faults"]
            for suspect in fault["suspects"]
            if suspect["link"] in fault["links"]
        ]
        if rows:
            self._screen.table(
                "Latest suspects", ["Link", ">Rank", ">Lossy tunnels", "State"], rows
            )
        kinds = ("link-suspected", "link-retried", "link-cleared")
        events = [e for e in self._controller.events(*kinds) if e["id"] > self._last_event]
        for event in events:
            self._screen.say(f"Controller: {event['message']}.")
            self._last_event = max(self._last_event, event["id"])
        return [event["kind"] for event in events]
