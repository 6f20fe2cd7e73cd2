"""A running host."""

from dataclasses import dataclass

from mininet_topos.layout import HostPlan
from mininet_topos.sandbox.namespace import Namespace
from te_core.model import Node
from te_core.model.addressing import gateway_mac


@dataclass(frozen=True)
class Host:
    """A namespace with one `interface`, from which frames to `gateway_mac` reach all others."""

    plan: HostPlan
    namespace: Namespace

    @property
    def node(self) -> Node:
        return self.plan.node

    @property
    def interface(self) -> str:
        return self.plan.interface

    @property
    def gateway_mac(self) -> str:
        return gateway_mac(self.node)

    def addresses(self, version: int = 4) -> list[str]:
        """The host's addresses of this IP version."""
        return [str(address.ip) for address in self.plan.addresses if address.version == version]
