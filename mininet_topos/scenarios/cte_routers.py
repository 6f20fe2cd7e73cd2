"""The CTE paper's example on six unmodified FRR routers, with no OpenFlow switch."""

import time
from collections.abc import Callable
from ipaddress import ip_network
from typing import Any

from mininet_topos.builtin import resolve
from mininet_topos.controller import Controller
from mininet_topos.errors import LabError
from mininet_topos.routers.lab import RouterLab
from mininet_topos.scaling import scale
from mininet_topos.scenarios import Options, Outcome, Screen
from mininet_topos.scenarios._display import LinkTable, announce
from te_core.formats import load_network
from te_core.model import Network, Prefix

_PREFIXES = {
    "a1": "10.1.1.0/24",
    "a2": "10.1.2.0/24",
    "c": "10.3.1.0/24",
    "d1": "10.4.1.0/24",
    "d2": "10.4.2.0/24",
    "f1": "10.6.1.0/24",
    "f2": "10.6.2.0/24",
}
# The paper's Table 1, in hundredths of a link's capacity.
_TABLE = {
    ("a1", "f2"): 10,
    ("a2", "f2"): 10,
    ("a2", "f1"): 30,
    ("d1", "f1"): 10,
    ("d2", "f1"): 40,
    ("c", "f1"): 20,
}
_SECONDS = 20.0
_REFRESH, _MEASURING_SECONDS, _TIMEOUT = 0.5, 2.0, 60.0


def setting(factor: float = 0.2) -> tuple[Network, dict[tuple[Prefix, Prefix], float]]:
    """The network and its prefix-level traffic, scaled down by `factor`."""
    network = scale(load_network(resolve("cte-example")), factor)
    unit = float(network.capacities[0]) / 100
    return network, {
        (ip_network(_PREFIXES[source]), ip_network(_PREFIXES[destination])): units * unit
        for (source, destination), units in _TABLE.items()
    }


def run(options: Options, screen: Screen) -> Outcome:
    options.only_raw_traffic()
    options.only_scheme("cte")
    network, demands = setting()
    phase = (options.seconds or _SECONDS) / 2
    with RouterLab(network) as lab:
        screen.say(f"{len(network.nodes)} FRR routers are up, and OSPF has converged.")
        sections = {**lab.frr_section(), "scheme.cte": options.settings}
        with Controller(lab.sandbox, network, sections, scheme="igp", interval=1.0) as controller:
            controller.wait_synced()
            controller.feed_loads(lab.counters)
            announce(lab, controller, screen)  # type: ignore[arg-type]  # It needs only `expose`.
            lab.export_flows("A", version=9)
            lab.export_flows("D", version=10)
            display = _Display(lab, controller, screen)

            traffic = lab.play(demands, 2 * (phase + _TIMEOUT), flows=2)
            screen.say("Playing the paper's traffic. A exports NetFlow v9, and D exports IPFIX.")
            baseline = display.phase("OSPF", phase, lambda status: status["igp_mlu"])
            congested = traffic.lap()
            screen.say(f"Busiest link: {baseline:.0%}. Switching CTE on at A and D.")
            plans = controller.status()["plans"]
            controller.reload(scheme="cte")
            final = display.phase("CTE", phase, lambda s: s["plans"] > plans and s["synced"])
            status, rules, steered = controller.status(), display.rules(), traffic.stop()
            looped = lab.looped_packets()
    screen.say(f"Busiest link: {final:.0%}, with {len(rules)} rules. {looped} packets looped.")
    more = {"scheme": "cte", "rules": rules, "packets_looped": looped}
    sent, lost = congested.sent + steered.sent, congested.lost + steered.lost
    return Outcome(baseline, final, status["planned_mlu"], sent, lost, more)


class _Display:
    def __init__(self, lab: RouterLab, controller: Controller, screen: Screen) -> None:
        self._lab, self._controller, self._screen = lab, controller, screen
        self._links = LinkTable(lab.network, screen)

    def phase(self, heading: str, seconds: float, ready: Callable[[dict[str, Any]], Any]) -> float:
        """Show the loads for `seconds`, or until the status is `ready`. Returns the last MLU."""
        until = time.monotonic() + seconds - _MEASURING_SECONDS
        while time.monotonic() < until or not ready(self._controller.status()):
            if time.monotonic() > until + _TIMEOUT:
                raise LabError(f"the controller did not settle:\n{self._controller.log()[-2000:]}")
            self._show(heading, _REFRESH)
        return self._show(heading, _MEASURING_SECONDS)

    def rules(self) -> list[dict[str, Any]]:
        """The rules that the controller has read back from the routers."""
        routers = self._controller.get("/v1/frr")["routers"]
        return [rule for router in routers for rule in router["rules"]]

    def _show(self, heading: str, seconds: float) -> float:
        before = self._lab.counters()
        time.sleep(seconds)
        mlu = self._links.show(heading, self._lab.counters().loads_since(before))
        rows = [
            (rule["node"], rule["source"] or "any", rule["destination"], rule["next_node"])
            for rule in self.rules()
        ]
        self._screen.table("Rules on the routers", ["At", "From", "To", "Via"], rows)
        return mlu
