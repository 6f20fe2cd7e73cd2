"""Checks by LLDP that the cables are where the network file says."""

import hmac
import secrets
import time
from collections.abc import Mapping
from dataclasses import replace

from ryu_apps.control import DeviceView, Extension, Ports, Replanner
from ryu_apps.platform.framework import ethernet, hub, lldp, packet
from te_core.control import Configured, EventSink, Intent, PositiveDuration, Section
from te_core.model import Link
from te_core.model.addressing import gateway_mac
from te_core.targets.openflow.pipeline import PORT_TABLE, TOP_PRIORITY
from te_core.targets.openflow.rules import CONTROLLER_PORT, Action, Flow, FlowKey

_ETH_LLDP = 0x88CC
_POLL = 0.25

#: Identifies a link by its nodes and ports, because a reload may change its index.
_Ends = tuple[str, int, str, int]


class CablingSettings(Section):
    check: bool = True
    interval: PositiveDuration = 10.0


class Cabling(Extension[CablingSettings]):
    """A link whose LLDP frame arrives at the wrong port is not used until one arrives correctly.

    A link whose frames never arrive stays in use, since LLDP may be filtered or lost.
    """

    section = "cabling"

    configured: Configured
    ports: Ports
    devices: DeviceView
    replanner: Replanner
    events: EventSink

    def __post_init__(self) -> None:
        self._secret = secrets.token_bytes(16)
        self._miswired: set[_Ends] = set()

    def start(self) -> None:
        self.reconfigure(self.settings)

    def reconfigure(self, settings: CablingSettings) -> bool:
        """A link that is known to be miswired stays out of use, unless the file has changed it."""
        self.settings = settings
        links = self.configured.network.links if settings.check else ()
        self._links = {self._frame(link): link for link in links}
        self._miswired &= set(map(_ends, links))
        self.stop()
        if links:
            self.spawn(self._probe_forever)
        return True

    def flows(self, node: int) -> Mapping[FlowKey, Flow]:
        key = FlowKey.of(PORT_TABLE, TOP_PRIORITY + 1, eth_type=_ETH_LLDP)
        return {key: Flow((Action("output", CONTROLLER_PORT),))} if self.settings.check else {}

    def packet_in(self, node: int, port: int, frame: bytes) -> None:
        if (link := self._links.get(frame)) is None:
            return
        arrived = self.configured.network.names[node], port
        wrong = arrived != (link.target, link.target_port)
        if wrong == (_ends(link) in self._miswired):
            return
        self._miswired ^= {_ends(link)}
        if wrong:
            self.events.warn(
                "miswired",
                f"port {link.source_port} of {link.source} leads to port {port} of {arrived[0]}, "
                f"not port {link.target_port} of {link.target}: link {link.id} is out of use",
            )
        else:
            self.events.info("rewired", f"link {link.id} is cabled as the file says")
        self.replanner.wake()

    def constrain(self, intent: Intent) -> Intent:
        network = intent.network
        wrong = {i for i, link in enumerate(network.links) if _ends(link) in self._miswired}
        cables = (cable for cable in network.cables if not wrong.isdisjoint(cable))
        ids = [network.links[link].id for cable in cables for link in cable]
        return replace(intent, network=network.with_links_down(ids))

    def _probe_forever(self) -> None:
        network, ports = self.configured.network, self.ports
        probed_at, seen = 0.0, None
        while True:
            hub.sleep(_POLL)
            # Cables move while a port is down or a switch is away, so look again after either.
            state = set(ports.switches.values()), ports.down_links()
            settled = self.devices.synced
            if (state != seen and settled) or time.monotonic() > probed_at + self.settings.interval:
                probed_at, seen = time.monotonic(), state if settled else None
                for frame, link in self._links.items():
                    ports.send_frame(network.node_index(link.source), link.source_port, frame)
                    hub.sleep(0)

    def _frame(self, link: Link) -> bytes:
        """The link's LLDP frame. It carries a secret token, so that no host can forge it."""
        network = self.configured.network
        node, port = network.nodes[network.node_index(link.source)], link.source_port
        token = hmac.new(self._secret, repr(_ends(link)).encode(), "sha256").hexdigest()[:32]
        chassis, local = f"dpid:{node.dpid:016x}".encode(), lldp.ChassisID.SUB_LOCALLY_ASSIGNED
        fields = [
            lldp.ChassisID(subtype=local, chassis_id=chassis),
            lldp.PortID(subtype=lldp.PortID.SUB_PORT_COMPONENT, port_id=port.to_bytes(4)),
            lldp.TTL(ttl=120),
            lldp.SystemDescription(system_description=f"edgesteer {token}".encode()),
            lldp.End(),
        ]
        header = ethernet.ethernet(lldp.LLDP_MAC_NEAREST_BRIDGE, gateway_mac(node), _ETH_LLDP)
        frame = packet.Packet(protocols=[header, lldp.lldp(fields)])
        frame.serialize()
        return bytes(frame.data)


def _ends(link: Link) -> _Ends:
    return link.source, link.source_port, link.target, link.target_port
