"""A node's host."""

from dataclasses import dataclass

from mininet_topos.sandbox.namespace import Namespace
from te_core.model import Node
from te_core.model.addressing import host_address


@dataclass(frozen=True)
class Host:
    """The one host that stands in for all of a node's prefixes.

    It has the node's `host_mac` on `interface`, and reaches all others through `gateway_mac`.
    """

    node: Node
    namespace: Namespace
    interface: str
    gateway_mac: str

    def addresses(self, version: int = 4) -> list[str]:
        """The host's address in each of its prefixes of this IP version."""
        return [str(host_address(p)) for p in self.node.prefixes if p.version == version]
