"""A site steers round an overloaded access link, a slow provider, and one that drops everything."""

from typing import Any

from mininet_topos.scenarios import Options, Outcome, Screen
from mininet_topos.scenarios._display import LinkTable, announce
from mininet_topos.scenarios._provider_faults import (
    ADDED_DELAY,
    HEAVY,
    Measurement,
    ProviderFaults,
    provider_faults,
)
from te_core.schemes.registry import make_scheme

DEFAULT_SECONDS = 40.0
# The demo takes about this many of the scheme's periods, at the default step size.
_PERIODS = 160
_SLACK_SECONDS = 120.0
_COLUMNS = ["Provider", ">Delay", ">Loss", ">Virtual delay", ">Share"]


def run(options: Options, screen: Screen) -> Outcome:
    options.only_raw_traffic()
    options.only_scheme("multihoming")
    seconds = options.seconds or DEFAULT_SECONDS
    settings = {"period": min(max(seconds / _PERIODS, 0.15), 1.0), **options.settings}
    tuned = make_scheme("multihoming", **settings).settings
    longest = seconds + _SLACK_SECONDS + 8 * tuned.period / tuned.step
    with (
        provider_faults(settings, longest, options.openflow) as faults,
        faults.transfers() as transfers,
    ):
        screen.say("Three sites, each on the providers Red and Blue, and an Internet destination.")
        announce(faults.lab, faults.controller, screen)
        faults.watch = _Display(faults, screen)

        screen.say(f"Chicago sends {HEAVY / 1e6:g} Mbit/s to Dallas, over links of 6 and 2 Mbit/s.")
        faults.offer(HEAVY)
        even = faults.measure(2.0)
        screen.say(f"Split evenly: {_described(even)}. Switching route control on.")
        faults.steer()
        faults.relieve()
        # A long demo spends its spare time in this phase.
        steered = faults.measure(max(seconds / 8, seconds - _PERIODS * tuned.period, 2.0))
        planned = faults.controller.status()["planned_mlu"]
        screen.say(f"Steered: {_described(steered)}.")

        screen.say(f"The traffic eases, and Red becomes {ADDED_DELAY * 1e3:g} ms slower.")
        moved = faults.slow_red(leaving=0.25)
        screen.say(f"After {moved:.0f} s most of it is on Blue, which now drops everything.")
        outage = faults.silence_blue()
        screen.say(f"Packets were lost for {outage:.1f} s. Blue recovers, and is tried gradually.")
        faults.restore_blue(taking=0.15)
        faults.measure(1.0)
        tcp, probes = transfers.finish(), faults.controller.get("/v1/multihoming/probes")
    screen.say(f"{tcp.intact} of {tcp.connections} TCP connections came through it all intact.")
    more = {
        "scheme": "multihoming",
        "even_loss": even.loss,
        "steered_loss": steered.loss,
        "delay_reaction_seconds": moved,
        "outage_seconds": outage,
        "tcp_connections": tcp.connections,
        "tcp_intact": tcp.intact,
        "probe_overhead_bps": probes["overhead_bps"],
    }
    return Outcome(even.mlu, steered.mlu, planned, faults.sent, faults.lost, more)


class _Display:
    """Redraws the links and the paths each time that it is called."""

    def __init__(self, faults: ProviderFaults, screen: Screen) -> None:
        self._faults = faults
        self._screen = screen
        self._links = LinkTable(faults.lab.network, screen)
        self._counters = faults.lab.counters()

    def __call__(self) -> None:
        counters = self._faults.lab.counters()
        if counters.time - self._counters.time < 0.5:
            return
        self._links.show("now", counters.loads_since(self._counters))
        self._counters = counters
        if self._faults.steering:
            rows = [_row(name, path) for name, path in self._faults.paths().items()]
            self._screen.table("Chicago to Dallas", _COLUMNS, rows)


def _described(measured: Measurement) -> str:
    return f"{measured.loss:.1%} is lost, and the rest takes {measured.delay * 1e3:.0f} ms"


def _row(provider: str, path: dict[str, Any]) -> list[str]:
    def shown(seconds: float | None) -> str:
        return path["state"] if seconds is None else f"{seconds * 1e3:.0f} ms"

    loss = "" if path["loss"] is None else f"{path['loss']:.0%}"
    share = f"{path['installed_fraction']:.0%}"
    return [provider, shown(path["delay"]), loss, shown(path["virtual_delay"]), share]
