"""What all trials share: a lab that they reuse, changing its scheme, and seeing it settle."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from benchmarks.harness import Row
from mininet_topos.controller import Controller
from mininet_topos.lab import Lab
from mininet_topos.layout import Layout
from te_core.model import Network

INTERVAL = 1.0
BASELINE = "igp"
MOST_INTERVALS = 10
QUIET_TURNS = 3
MEASURING_SECONDS = 2.0
_POLL_SECONDS = 0.25


@contextmanager
def steered(
    network: Network, openflow: str, layout: Layout | None = None
) -> Iterator[tuple[Lab, Controller]]:
    """A lab whose controller has installed plain ECMP."""
    with (
        Lab(network, openflow=openflow, static_neighbours=True, layout=layout) as lab,
        Controller(lab.sandbox, network, scheme=BASELINE, interval=INTERVAL) as controller,
    ):
        lab.connect()
        controller.wait_synced(timeout=60)
        yield lab, controller


def switch(controller: Controller, scheme: str) -> None:
    """Return once the scheme's first plan is on every switch, and has been measured."""
    if (before := controller.status())["scheme"] != scheme:
        controller.reload(scheme=scheme)
        controller.wait_for(
            lambda now: now["turns"] >= before["turns"] + 2 and now["synced"], scheme
        )


def settle(
    controller: Controller, began: float, pause: Callable[[float], object] = time.sleep
) -> float:
    """Wait until no rule has changed for a while, or the intervals since `began` are used up.

    Returns the seconds from `began` to the last change that was seen.
    """
    now = last = controller.status()
    changed, deadline = time.monotonic(), began + MOST_INTERVALS * INTERVAL
    # Count turns, not seconds: one that searches for long may well end in a change.
    while now["turns"] < last["turns"] + QUIET_TURNS or not now["synced"]:
        if (left := deadline - time.monotonic()) <= 0:
            break
        pause(min(left, _POLL_SECONDS))
        if (now := controller.status())["modifications"] != last["modifications"]:
            last, changed = now, time.monotonic()
    return changed - began


def activity(first: dict[str, Any], settled: dict[str, Any], last: dict[str, Any]) -> Row:
    """What the controller did, from its status at the start, after settling and at the end."""
    return {
        "slots_moved": last["slots_moved"] - first["slots_moved"],
        "late_modifications": last["modifications"] - settled["modifications"],
        "heavy_flows": last["heavy_flows"],
        "off_plan": last["off_plan"],
    }
