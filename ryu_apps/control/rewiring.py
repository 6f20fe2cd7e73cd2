"""Moves the running loop and its devices over to another network."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ryu_apps.control.driver import Driver
from ryu_apps.control.runner import LoopRunner
from ryu_apps.control.updater import Updater
from te_core.control import Configured, Loop
from te_core.model import Network


@dataclass(eq=False)
class NetworkChanges:
    configured: Configured
    loop: Loop
    runner: LoopRunner
    updater: Updater
    driver: Driver

    @contextmanager
    def moving_to(self, latest: Callable[[], Network]) -> Iterator[None]:
        """The block runs on the `latest` network, before the loop does.

        The loop and its solver go on. Only the devices' tables are read anew, from their rules.
        """
        if (network := latest()).wiring == self.configured.network.wiring:
            self.configured.network = network
            yield
            return
        with self.runner.between_turns():
            self.updater.stop(self.configured.loop.switch_timeout)
            # More may have been discovered during those waits.
            self.configured.network = latest()
            self.loop.rewire()
            self.updater.start(self.driver.unmanaged())
            self.driver.start()
            yield
