"""The `multihomed` network in a lab, with faults to inject between Chicago and Dallas."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from mininet_topos.builtin import resolve
from mininet_topos.controller import Controller
from mininet_topos.lab import Lab
from mininet_topos.scenarios._transfers import Transfers
from mininet_topos.waiting import wait_until
from te_core.formats import load_network

PAIR = "Chicago", "Dallas"
#: A rate above the capacity of either of Chicago's access links, and below that of both together.
HEAVY = 6.7e6
LIGHT = 1e6
ADDED_DELAY = 0.05

_CONNECTIONS = 6
_REFRESH = 0.25


class Measurement(NamedTuple):
    """The pair's loss and delay over some seconds. The MLU is from interface counters."""

    loss: float
    delay: float
    mlu: float
    #: The share of Chicago's traffic that left by Red, from the same counters.
    red_share: float
    #: The lowest and highest fraction for Red that was installed on the switch.
    red_range: tuple[float, float]


class ProviderFaults:
    """Each fault's method returns when the controller has reacted, and calls `watch` meanwhile."""

    def __init__(self, lab: Lab, controller: Controller, seconds: float) -> None:
        assert lab.relay is not None
        self.lab, self.controller, self.relay = lab, controller, lab.relay
        self.watch: Callable[[], None] = lambda: None
        self.sent = self.lost = 0
        self.steering = False
        self._seconds = seconds
        self._traffic = lab.play({PAIR: LIGHT}, seconds, drain=0.3)

    def paths(self, source: str = PAIR[0], destination: str = PAIR[1]) -> dict[str, dict[str, Any]]:
        """A pair's paths as REST shows them, by `Red` and `Blue`."""
        return {
            path["provider"].removesuffix(source): path
            for path in self.controller.get("/v1/multihoming/paths")["paths"]
            if (path["source"], path["destination"]) == (source, destination)
        }

    def red_fraction(self) -> float:
        return float(self.paths()["Red"]["installed_fraction"]) if self.steering else 0.5

    def transfers(self) -> Transfers:
        source, destination = (self.lab.hosts[name] for name in PAIR)
        return Transfers(source, destination, _CONNECTIONS, self._seconds)

    def offer(self, rate: float) -> None:
        self._traffic.change({PAIR: rate})

    def steer(self) -> None:
        """Change from shortest paths, which split evenly, to route control."""
        self.controller.reload(scheme="multihoming")
        self.controller.wait_turns(2)
        self.steering = True

    def relieve(self) -> float:
        """Offer `HEAVY` traffic. Returns the seconds until probes see no loss on either path."""
        self.offer(HEAVY)
        blue = self.lab.network.links[self.lab.network.link_index("Chicago-BlueChicago")]
        return self.until(
            lambda: (
                (1 - self.red_fraction()) * HEAVY < blue.capacity
                and all(path["loss"] == 0 for path in self.paths().values())
            ),
            "the overload to end",
        )

    def slow_red(self, leaving: float = 0.1) -> float:
        """Delay all of Red's paths. Returns the seconds until Red's share falls to `leaving`."""
        self.offer(LIGHT)
        for link_id, delay in self._backbone("Red").items():
            self.relay.set_delay(link_id, delay + ADDED_DELAY)
        return self.until(lambda: self.red_fraction() <= leaving, "traffic to leave Red")

    def silence_blue(self) -> float:
        """Make Blue drop everything. Returns the seconds from the first lost packet to the last."""
        self._lap()
        for link_id in self._backbone("Blue"):
            self.relay.set_loss(link_id, 1.0)
        self.until(lambda: self.red_fraction() == 1, "traffic to leave Blue")
        self.controller.wait_turns(3)
        return float(self._lap().loss_span)

    def restore_blue(self, taking: float = 0.25) -> float:
        """Let Blue deliver again. Returns the seconds until Blue's share rises to `taking`."""
        for link_id in self._backbone("Blue"):
            self.relay.set_loss(link_id, 0.0)
        return self.until(lambda: 1 - self.red_fraction() >= taking, "traffic to return to Blue")

    def measure(self, seconds: float) -> Measurement:
        """Measure the next `seconds`."""
        network, fractions = self.lab.network, []
        self._lap()
        before, end = self.lab.counters(), time.monotonic() + seconds

        def over() -> bool:
            fractions.append(self.red_fraction())
            return time.monotonic() >= end

        self.until(over, "the measurement")
        loads, pair = self.lab.counters().loads_since(before), self._lap()
        red, blue = (loads[network.link_index(f"Chicago-{p}Chicago")] for p in ("Red", "Blue"))
        return Measurement(
            loss=pair.lost / pair.sent,
            delay=pair.mean_delay,
            mlu=float((loads / network.capacities).max()),
            red_share=float(red / (red + blue)),
            red_range=(min(fractions), max(fractions)),
        )

    def until(self, condition: Callable[[], object], what: str) -> float:
        """Wait for `condition`, and return the seconds that it took."""

        def met() -> object:
            self.watch()
            return condition()

        started = time.monotonic()
        wait_until(met, what, self._seconds / 2, _REFRESH)
        return time.monotonic() - started

    def _lap(self) -> Any:
        report = self._traffic.lap()
        self.sent, self.lost = self.sent + report.sent, self.lost + report.lost
        return report.pairs.get(PAIR)

    def _backbone(self, provider: str) -> dict[str, float]:
        """The delay of each of a provider's links between cities."""
        return {
            link.id: link.delay
            for link in self.lab.network.links
            if link.source.startswith(provider) and link.target.startswith(provider)
        }


@contextmanager
def provider_faults(
    settings: Mapping[str, Any], seconds: float, openflow: str = "1.5", **loop: Any
) -> Iterator[ProviderFaults]:
    """The lab on shortest paths, with traffic that lasts `seconds` at most."""
    network = load_network(resolve("multihomed"))
    sections = {"scheme.multihoming": settings}
    with (
        Lab(network, openflow=openflow) as lab,
        Controller(lab.sandbox, network, sections, scheme="igp", **loop) as controller,
    ):
        lab.connect()
        controller.wait_synced()
        yield ProviderFaults(lab, controller, seconds)
