"""What a file says about a network, which may leave the rest to discovery."""

import re
from dataclasses import dataclass

from te_core.model.elements import Link, Node
from te_core.model.network import Network


@dataclass(frozen=True)
class Declared:
    """In `nodes` and `links`, a dpid, a port or a capacity of 0 was not stated.

    The default is what no file at all says.
    """

    nodes: tuple[Node, ...] = ()
    links: tuple[Link, ...] = ()
    name: str = ""
    #: Whether switches that `nodes` does not list may join.
    partial: bool = True
    #: The values of a switch or a link that is discovered and not listed.
    other_node: Node = Node("", host_port=0)  # noqa: RUF009
    other_link: Link = Link("", "", 0.0)  # noqa: RUF009
    #: The whole network, if the file's format leaves no switch or cable to discovery.
    fixed: Network | None = None

    def admits(self, dpid: int, name: str) -> bool:
        """Whether a switch may join. A node with no dpid stands for the switch of its name."""
        if self.fixed is not None:
            return dpid in self.fixed.by_dpid
        listed = (node.dpid == dpid if node.dpid else node.name == name for node in self.nodes)
        return self.partial or any(listed)

    def guessed_macs(self) -> set[str]:
        """The nodes whose `host_mac` was derived, and so may not be what is really there."""
        stated = {node.name for node in self.nodes if node.host_mac}
        nodes = self.fixed.nodes if self.fixed else self.nodes
        return {node.name for node in nodes if node.host_port and not node.attachments} - stated

    def misnumbered(self) -> str | None:
        """A warning if derived dpids differ from those that Mininet gives switches like `s3`."""
        stated = {node.name for node in self.nodes if node.dpid}
        for node in self.fixed.nodes if self.fixed else ():
            number = re.fullmatch(r"[sS]([1-9]\d{0,15})", node.name)
            if number and node.name not in stated and int(number[1]) != node.dpid:
                return (
                    f"{node.name} gets dpid {node.dpid} from its place in the file, but Mininet "
                    f"would give it {number[1]}: state each node's dpid, or list the nodes in order"
                )
        return None
