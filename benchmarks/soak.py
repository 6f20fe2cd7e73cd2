"""A long run on Abilene with shifting traffic and random faults. Exits with 1 if anything leaks."""

import os
import signal
import time
from collections import Counter
from pathlib import Path
from random import Random
from typing import Annotated, Any

import numpy as np
import typer

from benchmarks.closed_loop import closed_loop
from benchmarks.harness import QuickFlag, report, run
from edgesteer.output import JsonFlag
from mininet_topos.controller import Controller
from mininet_topos.lab import Lab
from mininet_topos.scenarios import abilene
from mininet_topos.traffic.reachability import failed_pings
from mininet_topos.waiting import wait_until

_SCHEMES = ("cte", "optimal", "mtr", "tunnels")
_SECTIONS = {"failures": {"longest_hold": 4}}
# Bounded caches and histories go on filling for a while.
_FLAT_GROWTH = 1.15
_MEMORY_PARTS = 12


class FaultInjector:
    """Injects one fault at a time. The controller is never restarted, so that leaks accumulate."""

    def __init__(self, lab: Lab, controller: Controller) -> None:
        self.done: Counter[str] = Counter()
        self._lab = lab
        self._controller = controller
        self._random = Random(0)

    def inject(self) -> None:
        faults = self._cut, self._reboot, self._hang_up, self._delete, self._solver, self._scheme
        fault = self._random.choice([*faults, self._cut])
        self.done[fault.__name__.strip("_")] += 1
        fault(self._random.choice(self._lab.network.names))
        self._pause()

    def _cut(self, node: str) -> None:
        link = self._random.choice([ln.id for ln in self._lab.network.links if ln.source == node])
        self._lab.cables.cut(link)
        self._pause()
        self._lab.cables.mend(link)

    def _reboot(self, node: str) -> None:
        self._lab.reboot(node)

    def _hang_up(self, node: str) -> None:
        self._lab.disconnect(node)
        self._pause()
        self._lab.connect(node)

    def _delete(self, node: str) -> None:
        self._lab.ofctl("del-flows", node, f"table={self._random.randrange(4)}")

    def _solver(self, _node: str) -> None:
        for worker in children(self._controller.process.pid):
            os.kill(worker, signal.SIGKILL)

    def _scheme(self, _node: str) -> None:
        self._controller.reload(scheme=self._random.choice(_SCHEMES))

    def _pause(self) -> None:
        time.sleep(self._random.uniform(0.1, 4))


def children(pid: int) -> list[int]:
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def rule_counts(lab: Lab) -> dict[str, int]:
    """Count the rules on the switches themselves, independently of the controller."""
    return {
        kind: sum(lab.ofctl(f"dump-{kind}", node).count(mark) for node in lab.network.names)
        for kind, mark in (("flows", "cookie="), ("groups", "group_id="), ("meters", "meter="))
    }


def soak(seconds: float) -> dict[str, Any]:
    network, matrices = abilene.setting()
    settings: dict[str, Any] = {"scheme": "igp", "interval": 1, "audit": 5, "switch_grace": 3}
    with closed_loop(network, _SECTIONS, **settings) as (lab, controller):
        at_start, pid = rule_counts(lab), controller.process.pid
        controller.reload(scheme="cte")
        traffic = lab.play(matrices[0] / 2, seconds + 120)
        injector, memory = FaultInjector(lab, controller), list[float]()
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            traffic.change(abilene.matrix(network, len(memory)) / 2)
            injector.inject()
            memory.append(resident_megabytes(pid))
        counted = traffic.stop()
        # Under the same scheme as at the start, the same rules must be there and no others.
        controller.reload(scheme="igp")
        status = controller.wait_turns(12)
        parts = min(_MEMORY_PARTS, len(memory))
        results = {
            "minutes": seconds / 60,
            "faults": dict(injector.done),
            "plans": status["plans"],
            "packets_sent": counted.sent,
            "packets_lost": counted.lost,
            "unreachable_pairs": len(failed_pings(lab.hosts)),
            "rules_at_start": at_start,
            "rules_at_end": rule_counts(lab),
            "megabytes": [round(part.max()) for part in np.array_split(memory, parts)],
            "child_processes": len(workers := children(pid)),
            "tracebacks": controller.log().count("Traceback"),
        }
        controller.stop()
        wait_until(lambda: not any(Path(f"/proc/{w}").exists() for w in workers), "workers to end")
    return results


def main(
    minutes: Annotated[float, typer.Option(min=0.1, help="How long to cause faults.")] = 20,
    quick: QuickFlag = False,
    as_json: JsonFlag = False,
) -> None:
    results = soak(25 if quick else 60 * minutes)
    peaks = results["megabytes"]
    passed = (
        results["rules_at_end"] == results["rules_at_start"]
        and max(peaks) < _FLAT_GROWTH * max(peaks[: len(peaks) // 2 or 1])
        and (results["child_processes"], results["unreachable_pairs"], results["tracebacks"])
        == (1, 0, 0)
    )
    report({**results, "sound": passed}, as_json)
    raise typer.Exit(not passed)


if __name__ == "__main__":
    run(main)
