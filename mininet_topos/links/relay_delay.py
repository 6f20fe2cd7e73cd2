"""Delay and loss on spliced cables, from a process that relays their frames. Needs no netem."""

import json
import math
import subprocess
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack, suppress
from threading import Lock
from typing import Any, NamedTuple

from mininet_topos.errors import LabError
from mininet_topos.links import relay_process
from mininet_topos.links.cables import Cables
from mininet_topos.links.wiring import both_directions
from mininet_topos.sandbox.namespace import Namespace
from te_core.errors import InputError, unknown
from te_core.model import Network

_BUFFER = 8 << 20


class Tally(NamedTuple):
    """The frames that a link's relay has passed on, and those that it has dropped."""

    forwarded: int
    dropped: int


class DelayRelay(AbstractContextManager["DelayRelay"]):
    """Joins the cables of the `spliced` links, with the delay and loss that the network gives.

    Links are named by id, and each direction is set separately. A change has taken effect by the
    time that its call returns.
    """

    def __init__(
        self,
        namespace: Namespace,
        cables: Cables,
        network: Network,
        spliced: Iterable[str],
        seed: int = 0,
    ) -> None:
        links = both_directions(network, spliced)
        ends = {link.id: cables.splice_ends(link.id) for link in links}
        self._lock = Lock()
        self._link_ids = list(ends)
        with ExitStack() as stack:
            taps = {
                interface: stack.enter_context(namespace.packet_socket(interface, _BUFFER)).fileno()
                for interface in {interface for pair in ends.values() for interface in pair}
            }
            self._process = namespace.spawn(
                *(sys.executable, "-IS", relay_process.__file__),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                pass_fds=list(taps.values()),
            )
        settings = {
            link.id: {
                "source": taps[ends[link.id][0]],
                "sink": taps[ends[link.id][1]],
                "delay": link.delay,
                "loss": link.loss,
            }
            for link in links
        }
        self._ask({"seed": seed, "sockets": list(taps.values()), "links": settings})

    def __exit__(self, *_: object) -> None:
        self.close()

    def set_delay(self, link_id: str, seconds: float) -> None:
        """Hold each frame for this long from now on."""
        if not 0 <= seconds < math.inf:
            raise InputError(f"the delay must be finite and not negative, not {seconds}")
        self._change(link_id, delay=seconds)

    def set_loss(self, link_id: str, share: float) -> None:
        """Drop this share of the frames at random, while the ports stay up."""
        if not 0 <= share <= 1:
            raise InputError(f"the loss must be between 0 and 1, not {share}")
        self._change(link_id, loss=share)

    def tally(self, link_id: str) -> Tally:
        return self._change(link_id)

    def close(self) -> None:
        self._process.kill()
        # The pipe is broken if a request was left unsent.
        with suppress(OSError), self._process:
            pass

    def _change(self, link_id: str, **values: float) -> Tally:
        if link_id not in self._link_ids:
            raise InputError(unknown("relayed link", link_id, self._link_ids))
        return Tally(**self._ask({"link": link_id, **values}))

    def _ask(self, request: dict[str, Any]) -> Any:
        assert self._process.stdin and self._process.stdout
        with self._lock:
            try:
                print(json.dumps(request), file=self._process.stdin, flush=True)
                return json.loads(self._process.stdout.readline())
            except (OSError, ValueError):
                raise LabError("the delay relay has stopped") from None
