"""A Ryu application that loads the controller in its process with a large network.

The first nodes are real switches. The others' tables live in memory, and the traffic is a file's
matrix, shifted at every measurement so that the solver always has work.
"""

import os
from dataclasses import replace

import numpy as np

from ryu_apps.control.driver import Device
from ryu_apps.control.extension import Extension
from ryu_apps.platform.framework import App, app_manager
from ryu_apps.platform.settings import Section
from te_core.dataplane.tables import Table
from te_core.formats import load_demands
from te_core.model.observation import Observation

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
    def start(self) -> None:
        self._matrix = load_demands(os.environ["BENCH_DEMANDS"], self.runtime.network)
        self._random = np.random.default_rng(0)

    def observe(self, observation: Observation) -> Observation:
        by_source = self._random.lognormal(0, _SHIFT, (len(self._matrix), 1))
        return replace(observation, demands=self._matrix * by_source, forwarded=None)


class Load(App):  # type: ignore[misc]
    def start(self) -> None:
        runtime = app_manager.lookup_service_brick("Edgesteer").runtime
        runtime.extensions["traffic"] = traffic = _Traffic(runtime, Section())
        traffic.start()
        # The real switches lack the ports that lead to the others.
        runtime.fabric.down_links = tuple
        for node in range(int(os.environ["BENCH_SWITCHES"]), len(runtime.network.nodes)):
            runtime.updater.attach(node, _Memory())
