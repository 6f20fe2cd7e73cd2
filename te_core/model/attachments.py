"""Edge ports, and what lies behind them."""

from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from typing import NamedTuple

Address = IPv4Address | IPv6Address
Prefix = IPv4Network | IPv6Network


@dataclass(frozen=True)
class Attachment:
    """An edge port. Its `prefixes` are subnets of hosts, unless `mac` or `router` names a device.

    Such a device gets all traffic for the prefixes. A `router` is named by its address, and its MAC
    address is learnt.
    """

    port: int
    prefixes: tuple[Prefix, ...] = ()
    mac: str = ""
    router: Address | None = None

    @property
    def has_device(self) -> bool:
        return bool(self.mac or self.router)


class End(NamedTuple):
    """A port of a switch. Unlike a node's position, it holds while the network changes."""

    dpid: int
    port: int


class Host(NamedTuple):
    """An address that was heard on an edge port. A machine with several is several hosts."""

    address: Address
    mac: str
    dpid: int
    port: int
    #: Whether other hosts use it as their router, so that it gets whatever is sent to its MAC.
    routes: bool = False

    @property
    def end(self) -> End:
        return End(self.dpid, self.port)
