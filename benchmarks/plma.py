"""Partial link monitoring: the paper's claims, our changes to it, and its cost on real switches."""

import re
import time
from collections.abc import Callable
from typing import Any

from benchmarks.harness import run_parts
from mininet_topos.builtin import resolve
from mininet_topos.scenarios import Options
from mininet_topos.scenarios.two_domains import CAPACITY, REQUEST, TARGET, TwoDomains, two_domains
from mininet_topos.waiting import wait_until
from te_core.formats import load_network
from te_core.interdomain.policies import PolicySettings
from te_core.interdomain.requests import Workload
from te_core.interdomain.study import LOADS, Study

_VARIANTS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "step_to_step": {"compare": "previous"},
    "no_sweep": {"sweep": 1e9},
    "paper_rule": {"compare": "previous", "sweep": 1e9},
    "cut": {"critical": "cut"},
    "hold_down_10": {"hold_down": 10},
}
# The loop asks for all ports at once, as `port_no=ANY`. Only the monitor names a number.
_PORT_REQUEST = re.compile(r":(\d+): received: OFPST_PORT request .*port_no=\d")


def _study(**settings: Any) -> Study:
    return Study(load_network(resolve("nsfnet")), PolicySettings(**settings), Workload())


def variants(quick: bool) -> dict[str, dict[str, float]]:
    """V-PLMA at load 0.5, with one thing changed at a time."""
    results = {}
    for name, settings in _VARIANTS.items():
        (row,) = _study(**settings).against_load([0.5], 2 if quick else 10)
        results[name] = {measure: row[measure]["variable"] for measure in row["confidence"]}
    return results


def count_requests(both: TwoDomains, intervals: int) -> dict[str, Any]:
    """East's port statistics requests, by its own count and in Open vSwitch's log."""
    log = both.lab.sandbox.log("ovs-vswitchd")
    port = re.search(r"ofp_tcp_listen_port = (\d+)", both.east.config_file.read_text())
    assert port is not None

    def received() -> int:
        return _PORT_REQUEST.findall(log.read_text(errors="replace")).count(port[1])

    def after_interval(number: int) -> tuple[dict[str, Any], int]:
        """Both counts, taken between two intervals."""

        def settled() -> tuple[dict[str, Any], int] | None:
            if both.east.get("/v1/monitor")["intervals"] < number:
                return None
            seen, state = received(), both.east.get("/v1/monitor")
            time.sleep(0.1)
            quiet = both.east.get("/v1/monitor")["intervals"] == state["intervals"]
            return (state, seen) if quiet and received() == seen else None

        return wait_until(settled, "the monitor's next interval", 30 + intervals)

    both.lab.ovs.appctl("vlog/disable-rate-limit", "vconn")
    both.lab.ovs.appctl("vlog/set", "vconn:console:dbg")
    first, seen_first = after_interval(both.east.get("/v1/monitor")["intervals"] + 1)
    last, seen_last = after_interval(first["intervals"] + intervals)
    both.lab.ovs.appctl("vlog/set", "vconn:console:info")
    counts = {key: last[key] - first[key] for key in ("intervals", "requests", "surveys")}
    return {
        **counts,
        "received_by_switches": seen_last - seen_first,
        "monitoring_ratio": last["monitoring_ratio"],
        "read_ratio": (seen_last - seen_first) / (counts["intervals"] * last["links"]),
    }


def seconds_until(both: TwoDomains, wanted: Callable[[float], bool]) -> float:
    """The seconds until west reports an available bandwidth that `wanted` accepts."""
    started = time.monotonic()
    wait_until(lambda: wanted(both.ask_west()["available_bps"]), "west's answer", 45)
    return time.monotonic() - started


def live(quick: bool) -> dict[str, Any]:
    with two_domains(Options(), sweep=30) as both:
        traffic = both.lab.play(both.traffic_into(TARGET, 0.3), 140)
        # A new monitor surveys at once, which saves waiting for the sweep.
        both.east.reload({"monitor": {"hold_down": "1.001"}})
        seconds_until(both, lambda width: REQUEST < width < 0.9 * CAPACITY)
        results: dict[str, Any] = {"steady": count_requests(both, 10 if quick else 62)}
        traffic.change(both.traffic_into(TARGET, 0.8))
        results["congestion_seconds"] = seconds_until(both, lambda width: 0 < width < REQUEST)
        both.east.process.kill()
        results["age_out_seconds"] = seconds_until(both, lambda width: width == 0)
        started = time.monotonic()
        both.restart_east()
        seconds_until(both, lambda width: 0 < width < REQUEST)
        results["restart_seconds"] = time.monotonic() - started
        return {**results, "packets_lost": traffic.stop().lost}


if __name__ == "__main__":
    run_parts(
        {
            "claims": lambda quick: _study().against_load(LOADS, 3 if quick else 50),
            "variants": variants,
            "live": live,
        },
    )
