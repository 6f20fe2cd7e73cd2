"""What every demo shows: the dashboard's address, and the links' utilisation."""

from mininet_topos.controller import Controller
from mininet_topos.errors import LabError
from mininet_topos.lab import Lab
from mininet_topos.scenarios import Screen
from te_core.arrays import Floats
from te_core.model import Network


def announce(lab: Lab, controller: Controller, screen: Screen) -> None:
    """Make the REST port reachable from the user's shell, and print its address."""
    try:
        port = lab.expose(controller.rest_port, controller.rest_port)
    except LabError:
        port = lab.expose(controller.rest_port)
    screen.say(f"Dashboard: http://127.0.0.1:{port}/   REST: http://127.0.0.1:{port}/v1/status")


class LinkTable:
    """The links' utilisation on the screen, with a column for each phase of a demo."""

    def __init__(self, network: Network, screen: Screen) -> None:
        self._network, self._screen = network, screen
        self.columns: dict[str, list[float]] = {}

    def show(self, heading: str, loads: Floats) -> float:
        """Add or replace a column, from loads in bit/s. Returns its MLU."""
        self.columns[heading] = (loads / self._network.capacities).tolist()
        self._screen.links([link.id for link in self._network.links], self.columns)
        return max(self.columns[heading])
