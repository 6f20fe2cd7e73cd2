"""The edge ports and what is on them, as `neighbours` and `slow_path` both need it."""

from collections import Counter
from dataclasses import dataclass, field

from ryu_apps.southbound.openflow.roster import Roster
from ryu_apps.topology.ip_frames import Datagram, framed
from te_core.control import EventSink
from te_core.control.discovery import HostTable, Ownership
from te_core.model import Address, End, Host
from te_core.model.addressing import switch_mac


@dataclass(eq=False)
class Edge:
    roster: Roster
    table: HostTable
    ownership: Ownership
    #: Rate-limited, since hosts cause these events.
    events: EventSink
    #: For each connected switch of the network, the ports that are up and may have any hosts.
    ports: dict[int, list[int]] = field(default_factory=dict)
    #: The ports whose derived MAC has been heard (True), or was probed for in vain (False).
    confirmed: dict[End, bool] = field(default_factory=dict)
    #: For each port, how many answers to our own probes may still come.
    answers_due: Counter[End] = field(default_factory=Counter)

    def locate(self, address: Address) -> Host | None:
        """The host that has this address, or the declared device that it lies behind."""
        if host := self.table.hosts.get(address):
            return host
        owner = self.ownership.owner(address)
        if owner is None or (device := owner.attachment) is None:
            return None
        if device.router:
            return self.table.hosts.get(device.router)
        end = End(owner.node.dpid, device.port)
        return (
            Host(address, device.mac, *end)
            if device.mac and self.confirmed.get(end, True)
            else None
        )

    def next_hop(self, address: Address) -> Address:
        """The address to look for, in order to reach this one."""
        owner = self.ownership.owner(address)
        return (owner and owner.attachment and owner.attachment.router) or address

    def deliver(self, datagram: Datagram, end: End, mac: str) -> None:
        self.roster.send_frame(end.dpid, framed(datagram, switch_mac(end.dpid), mac), end.port)
