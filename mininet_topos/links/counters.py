"""Link loads from the kernel's interface counters, measured independently of the controller."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mininet_topos.sandbox.namespace import Namespace
from te_core.arrays import Floats, Ints


@dataclass(frozen=True)
class Counters:
    """What some interfaces had sent, in whole Ethernet frames, at one monotonic `time`."""

    time: float
    bytes: Ints
    packets: Ints

    def loads_since(self, earlier: "Counters") -> Floats:
        """Each interface's mean rate in bit/s."""
        return 8.0 * (self.bytes - earlier.bytes) / (self.time - earlier.time)


def read_counters(namespace: Namespace, interfaces: Sequence[str]) -> Counters:
    """Read all of a namespace's interfaces at once."""
    with namespace.entered():
        table = Path("/proc/thread-self/net/dev").read_text()
        now = time.monotonic()
    rows = (line.split(":") for line in table.splitlines()[2:])
    sent = {name.strip(): numbers.split()[8:10] for name, numbers in rows}
    counts = np.array([sent[name] for name in interfaces], dtype=np.int64).reshape(-1, 2)
    return Counters(now, counts[:, 0], counts[:, 1])


def read_unsent(namespace: Namespace, interfaces: Sequence[str], frame_bytes: int) -> Ints:
    """The bytes that each interface's queue holds or has dropped. Drops are counted in frames."""
    queues = json.loads(namespace.run("tc", "-statistics", "-json", "qdisc", "show"))
    roots = {queue["dev"]: queue for queue in queues if queue.get("root")}
    unsent = [roots[name]["drops"] * frame_bytes + roots[name]["backlog"] for name in interfaces]
    return np.array(unsent, dtype=np.int64)
