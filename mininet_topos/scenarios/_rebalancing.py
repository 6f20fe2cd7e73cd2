"""The steps that most demos share: shortest paths, then the scheme, then a shift in traffic."""

import time
from collections.abc import Sequence
from pathlib import Path

from mininet_topos.controller import Controller
from mininet_topos.lab import Lab
from mininet_topos.scenarios import Options, Outcome, Screen
from mininet_topos.scenarios._display import LinkTable, announce
from mininet_topos.traffic.player import FRAME_BYTES, frame_bytes_for
from te_core.arrays import Floats
from te_core.model import Network, Observation
from te_core.schemes.planning import propose
from te_core.schemes.registry import DEFAULT_SCHEME, check_installable, make_scheme, resolve_files
from te_core.solver import optimum

DEFAULT_SECONDS = 24.0
_INTERVAL = 1.0
_REFRESH = 0.5
# The loop interval in which a change happens, and three whole intervals after it.
_TURNS_TO_SETTLE = 4
_MEASURING_SECONDS = 3.0
# Ends the traffic even if the controller never settles.
_SLACK_SECONDS = 120.0


def rebalance(
    network: Network, matrices: Sequence[Floats], options: Options, screen: Screen
) -> Outcome:
    scheme = options.scheme or DEFAULT_SCHEME
    check_installable(scheme, network)
    # Plan once now, so that a scheme that does not suit the network fails before the lab is built.
    propose(make_scheme(scheme, **options.settings), network, Observation(matrices[0]))
    seconds = options.seconds or DEFAULT_SECONDS
    phase = seconds / (1 + len(matrices))
    sections = {f"scheme.{scheme}": resolve_files(options.settings, Path.cwd())}
    with (
        Lab(network, openflow=options.openflow) as lab,
        Controller(lab.sandbox, network, sections, scheme="igp", interval=_INTERVAL) as controller,
    ):
        lab.connect()
        controller.wait_synced()
        if not network.controlled.all():
            controller.feed_loads(lab.counters)
        screen.say(f"{len(network.nodes)} switches are up, speaking OpenFlow {options.openflow}.")
        announce(lab, controller, screen)
        display = _Display(lab, controller, screen)

        size = frame_bytes_for(matrices[0].sum())
        if options.sockets and options.sockets.tcp:
            # With small segments, their acknowledgements would add much to the demands.
            size = FRAME_BYTES
        longest = seconds + _SLACK_SECONDS
        traffic = lab.play(matrices[0], longest, frame_bytes=size, sockets=options.sockets)
        screen.say("Playing traffic over shortest paths.")
        baseline = display.phase("shortest paths", phase, turns=1)
        controller.reload(scheme=scheme)
        screen.say(f"Busiest link: {baseline:.0%}. Switching {scheme} on.")
        final = display.phase(scheme, phase, _TURNS_TO_SETTLE)
        for matrix in matrices[1:]:
            traffic.change(matrix)
            screen.say(f"Busiest link: {final:.0%}. Shifting the traffic.")
            final = display.phase("after the shift", phase, _TURNS_TO_SETTLE)
        status, report = controller.status(), traffic.stop()
    best = optimum(network, matrices[-1], 1e-4)
    screen.say(
        f"Busiest link: {final:.0%}. Shortest paths would give {status['igp_mlu']:.0%}, "
        f"and no routing less than {best:.0%}."
    )
    more = {"scheme": scheme, "optimal_mlu": best, "igp_mlu": status["igp_mlu"]}
    if options.sockets:
        more |= options.sockets._asdict()
        if not options.sockets.tcp:
            more["packets_reordered"] = report.reordered
            screen.say(f"{report.reordered} packets arrived out of order.")
        elif report.unconnected:
            screen.say(f"{report.unconnected} flows had no connection at the end.")
    return Outcome(baseline, final, status["planned_mlu"], report.sent, report.lost, more)


class _Display:
    def __init__(self, lab: Lab, controller: Controller, screen: Screen) -> None:
        self._lab, self._controller = lab, controller
        self._links = LinkTable(lab.network, screen)

    def phase(self, heading: str, seconds: float, turns: int) -> float:
        """Show the loads for `seconds`, or longer if the loop needs it. Returns the last MLU."""
        until = time.monotonic() + seconds - _MEASURING_SECONDS
        last_turn = self._controller.status()["turns"] + turns
        for _ in range(int((seconds + _SLACK_SECONDS / 4) / _REFRESH)):
            self._links.show(heading, self._lab.measure_loads(_REFRESH))
            if time.monotonic() >= until and self._controller.status()["turns"] >= last_turn:
                break
        return self._links.show(heading, self._lab.measure_loads(_MEASURING_SECONDS))
