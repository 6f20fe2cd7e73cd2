"""The real controller on loopback, with no network file and no switch."""

import signal
import subprocess
from contextlib import suppress

from mininet_topos.controller import OWN_MANAGER
from mininet_topos.waiting import wait_until
from tests.ryu_apps.operated import Operated, free_port


class Unconnected(Operated):
    def __init__(self, folder):
        super().__init__(folder, None, DEFAULT={"ofp_tcp_listen_port": free_port()})

    def start(self):
        command = [*OWN_MANAGER, "ryu_apps.controller", "--config-file", self.config_file]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

        def ready():
            assert self.process.poll() is None, self.log()
            with suppress(OSError):
                return self.get("/healthz")

        try:
            wait_until(ready, "the controller to start", 60)
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
