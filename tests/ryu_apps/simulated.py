"""The real controller over devices that live in its memory: `python -m` this, with a config file.

Traffic is a fixed gravity matrix. `PUT /test/down` names the links that have failed.
"""

import signal
import sys
import time
import warnings
from pathlib import Path

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import eventlet

    eventlet.monkey_patch()

import logging

from rest_api.endpoints import Endpoint, Model
from ryu_apps.config import load_config
from ryu_apps.control import Device, Driver, Extension
from ryu_apps.platform.events import Events
from ryu_apps.platform.signals import Signals
from ryu_apps.registry import DRIVERS, EXTENSIONS, DriverEntry, Entry
from ryu_apps.runtime import Runtime
from te_core.control import Section
from te_core.dataplane.capabilities import Capabilities
from te_core.dataplane.tables import Table
from te_core.formats.gravity import gravity
from te_core.model import Observation, evaluate


class Memory(Device):
    table = Table()

    def read(self):
        return self.table

    def write(self, table):
        changed, self.table = table != self.table, table
        return int(changed)

    def intact(self):
        return True


class Down(Model):
    links: list[str]


class MemoryDriver(Driver):
    capabilities = Capabilities()
    down = ()

    def __init__(self, configured, loop, attachments):
        self.configured, self.loop, self.attachments = configured, loop, attachments

    def start(self):
        self.demands = gravity(self.configured.network, 1, 0.8)
        for node in range(len(self.configured.network.nodes)):
            self.attachments.attach(node, Memory())

    def down_links(self):
        return [self.configured.network.link_index(link) for link in self.down]

    def measure(self, counted_routes, pushed_loads):
        loop = self.loop
        if loop.turn is None:
            return None
        loads = evaluate(loop.network, loop.forwarding.plan, self.demands).loads
        return Observation(self.demands, time.monotonic(), loop.interval, link_loads=loads)


class Simulation(Extension[Section]):
    section = "simulation"

    driver: MemoryDriver

    def endpoints(self):
        def fail(call):
            self.driver.down = call.body.links
            self.driver.loop.wake()

        return [Endpoint("PUT", "/test/down", "", fail, body=Down, status=204, documented=False)]


def main(path):
    logging.basicConfig(level=logging.INFO)
    EXTENSIONS.append(Entry(Simulation, lambda s, p: Simulation(s, p.driver)))
    DRIVERS[-1] = DriverEntry(
        "", MemoryDriver, lambda _, p: MemoryDriver(p.configured, p.loop, p.updater)
    )
    runtime = Runtime(load_config(Path(path), print), Events())
    interruptions = Signals(signal.SIGTERM)
    runtime.start()
    interruptions.wait()
    runtime.stop()


if __name__ == "__main__":
    main(sys.argv[1])
