"""The cables between switches: creating them, shaping them, and making them fail."""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import closing
from functools import cached_property

from mininet_topos.errors import LabError, require
from mininet_topos.links.openvswitch import OpenVSwitch
from mininet_topos.links.wiring import Wiring, both_directions, shaping_commands
from mininet_topos.sandbox.namespace import Namespace
from mininet_topos.waiting import wait_until
from te_core.errors import InputError
from te_core.model import Link

_SINK = "sink"
_LOSS_STEPS = 1_000_000


class Cables:
    """Links are named by id. A fault has taken effect by the time that its call returns."""

    def __init__(
        self,
        namespace: Namespace,
        wiring: Wiring,
        switches: OpenVSwitch,
        spliced: Collection[str],
        queue_seconds: float,
    ) -> None:
        self._namespace = namespace
        self._wiring = wiring
        self._network = network = wiring.network
        self._switches = switches
        self._queue_seconds = queue_seconds
        self._spliced = {link.id for link in both_directions(network, spliced)}

    def lay(self) -> None:
        """Create every cable, with the capacity, delay and loss that the network gives it."""
        self._namespace.batch("ip", self._creation_commands())
        links = self._network.links
        self._namespace.batch("tc", (line for link in links for line in self._shaping(link)))
        for link in links:
            if link.loss and link.id not in self._spliced:
                self.set_loss(link.id, link.loss)

    @cached_property
    def has_netem(self) -> bool:
        """Whether the kernel can delay packets. If not, only a `DelayRelay` can."""
        return kernel_has_netem()

    def splice_ends(self, link_id: str) -> tuple[str, str]:
        """The two interfaces in the middle of a spliced cable, in the lab's namespace.

        The link's frames arrive on the first, already shaped, and must be sent on the second.
        """
        if self._link(link_id).id not in self._spliced:
            raise LabError(f"link {link_id!r} was not listed in the lab's `spliced`")
        near, far = self._wiring.ends(self._link(link_id))
        return _middle(near), _middle(far)

    def cut(self, link_id: str) -> None:
        """Take the link's cable down, so that both switches lose their port."""
        self._set_state(self._link(link_id), "down")

    def mend(self, link_id: str) -> None:
        """Bring the link's cable back up."""
        self._set_state(self._link(link_id), "up")

    def set_loss(self, link_id: str, share: float) -> None:
        """Drop a random share of one direction's packets, while its ports stay up. 0 ends it."""
        if not 0 <= share <= 1:
            raise InputError(f"the loss must be between 0 and 1, not {share}")
        require("nft")
        interface = self._wiring.ends(self._link(link_id))[0]
        table = _loss_table(interface)
        script = f"add table netdev {table}\ndelete table netdev {table}\n"
        if share:
            # Drop on egress, because the userspace datapath reads packets before any ingress hook.
            chance = f"numgen random mod {_LOSS_STEPS} <= {max(round(share * _LOSS_STEPS), 1) - 1}"
            script += (
                f"table netdev {table} {{ chain loss {{\n"
                f'type filter hook egress device "{interface}" priority 0\n'
                f'{chance} counter fwd to "{_SINK}"\n'
                "}\n}\n"
            )
        try:
            self._namespace.run("nft", "-f", "-", input=script)
        except LabError as error:
            raise LabError(f"loss needs Linux 5.16 and nftables 1.0.1 or later: {error}") from None

    def dropped(self, link_id: str) -> int:
        """How many packets the link's current `set_loss` has dropped."""
        table = _loss_table(self._wiring.ends(self._link(link_id))[0])
        listing = self._namespace.run("nft", "list", "table", "netdev", table, check=False)
        return sum(map(int, re.findall(r"counter packets (\d+)", listing)))

    def overflows(self) -> dict[str, int]:
        """How often each link's queue was full. A switch may lose a batch of packets each time."""
        queues = json.loads(self._namespace.run("tc", "-s", "-j", "qdisc", "show"))
        drops = {queue["dev"]: queue["drops"] for queue in queues if queue["kind"] == "tbf"}
        return {link.id: drops[self._wiring.ends(link)[0]] for link in self._network.links}

    def _link(self, link_id: str) -> Link:
        return self._network.links[self._network.link_index(link_id)]

    def _creation_commands(self) -> Iterator[str]:
        yield f"link add {_SINK} type veth peer name {_SINK}-end"
        for cable in self._network.cables:
            link = self._network.links[cable[0]]
            near, far = self._wiring.ends(link)
            pairs = [(near, far)]
            if link.id in self._spliced:
                pairs = [(near, _middle(near)), (far, _middle(far))]
            mtu = self._wiring.mtu(link)
            for one, other in pairs:
                yield f"link add {one} mtu {mtu} type veth peer name {other} mtu {mtu}"
            if link.id in self._spliced:
                yield from (f"link set {_middle(end)} up" for end in (near, far))
            if self._network.up[list(cable)].any():
                yield from (f"link set {end} up" for end in (near, far))

    def _shaping(self, link: Link) -> Iterator[str]:
        delayed = link.delay and link.id not in self._spliced and self.has_netem
        netem = f"delay {link.delay * 1e6:.0f}us" if delayed else ""
        return shaping_commands(
            self._wiring.ends(link)[0], link.capacity, self._queue_seconds, netem
        )

    def _set_state(self, link: Link, state: str) -> None:
        self._namespace.batch("ip", (f"link set {end} {state}" for end in self._wiring.ends(link)))
        ports = ((link.source, link.source_port), (link.target, link.target_port))
        wait_until(
            lambda: all(self._is_live(*port) == (state == "up") for port in ports),
            f"both switches to see link {link.id!r} go {state}",
            interval=0.01,
        )

    def _is_live(self, node: str, port: int) -> bool:
        return "LIVE" in self._switches.ofctl("dump-ports-desc", self._wiring.switch(node), port)


def kernel_has_netem() -> bool:
    with closing(Namespace.create()) as namespace:
        try:
            namespace.batch("tc", ["qdisc add dev lo root netem"])
        except LabError:
            return False
    return True


def _middle(interface: str) -> str:
    return interface.replace("-eth", "-mid")


def _loss_table(interface: str) -> str:
    return "loss_" + interface.replace("-", "_")
