"""A Ryu application that loads the controller in its process with a large network.

The first nodes are real switches. The others' tables live in memory, and the traffic is a file's
matrix, shifted at every measurement so that the solver always has work.
"""

import os
from dataclasses import replace

import numpy as np

from ryu_apps.control import Attachments, Device, Extension
from ryu_apps.platform.framework import App
from ryu_apps.registry import EXTENSIONS, Entry
from ryu_apps.southbound.openflow.fabric import Fabric
from te_core.control import Configured, Section
from te_core.dataplane.tables import Table
from te_core.formats import load_demands
from te_core.model import Observation

_SHIFT = 0.3


class _Memory(Device):
    _table = Table()

    def read(self) -> Table:
        return self._table

    def write(self, table: Table) -> int:
        self._table = table
        return 1

    def intact(self) -> bool:
        return True


class _Traffic(Extension[Section]):
    section = "bench_traffic"

    configured: Configured
    attachments: Attachments

    def start(self) -> None:
        network = self.configured.network
        self._matrix = load_demands(os.environ["BENCH_DEMANDS"], network)
        self._random = np.random.default_rng(0)
        for node in range(int(os.environ["BENCH_SWITCHES"]), len(network.nodes)):
            self.attachments.attach(node, _Memory())

    def observe(self, observation: Observation) -> Observation:
        by_source = self._random.lognormal(0, _SHIFT, (len(self._matrix), 1))
        return replace(observation, demands=self._matrix * by_source, forwarded=None)


class Load(App):  # type: ignore[misc]
    """`ryu-manager` imports this module before it starts the controller, which is all it takes."""


EXTENSIONS.append(Entry(_Traffic, lambda s, p: _Traffic(s, p.configured, p.updater)))
# The real switches lack the ports that lead to the others.
Fabric.down_links = lambda self: ()  # type: ignore[method-assign]
