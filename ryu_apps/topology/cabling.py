"""Checks by LLDP that the cables are where the network file says."""

import hmac
import secrets
import time
from collections.abc import Mapping
from dataclasses import replace

from ryu_apps.control.extension import Extension
from ryu_apps.platform.framework import ethernet, hub, lldp, packet
from ryu_apps.platform.settings import PositiveDuration, Section
from te_core.control.intent import Intent
from te_core.model.addressing import gateway_mac
from te_core.model.elements import Link
from te_core.targets.openflow.pipeline import PORT_TABLE, TOP_PRIORITY
from te_core.targets.openflow.rules import CONTROLLER_PORT, Action, Flow, FlowKey

_ETH_LLDP = 0x88CC
_POLL = 0.25

#: A link's source and its port, and its target and its port. A reload may move its index.
_Ends = tuple[str, int, str, int]


class CablingSettings(Section):
    check: bool = True
    interval: PositiveDuration = 10.0


class Cabling(Extension[CablingSettings]):
    """A link whose frame turns up at the wrong port is out of use until one arrives rightly.

    Silence proves nothing, since LLDP may be filtered or lost on the way.
    """

    section = "cabling"
    settings_type = CablingSettings

    def start(self) -> None:
        self._secret = secrets.token_bytes(16)
        self._miswired: set[_Ends] = set()
        self.reconfigure(self.settings)

    def reconfigure(self, settings: CablingSettings) -> bool:
        """A link that is known to be miswired stays out of use, unless the file has changed it."""
        self.settings = settings
        links = self.runtime.network.links if settings.check else ()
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
        arrived = self.runtime.network.names[node], port
        wrong = arrived != (link.target, link.target_port)
        if wrong == (_ends(link) in self._miswired):
            return
        self._miswired ^= {_ends(link)}
        if wrong:
            self.runtime.events.warn(
                "miswired",
                f"port {link.source_port} of {link.source} leads to port {port} of {arrived[0]}, "
                f"not port {link.target_port} of {link.target}: link {link.id} is out of use",
            )
        else:
            self.runtime.events.info("rewired", f"link {link.id} is cabled as the file says")
        self.runtime.loop.wake()

    def constrain(self, intent: Intent) -> Intent:
        network = intent.network
        wrong = {i for i, link in enumerate(network.links) if _ends(link) in self._miswired}
        cables = (cable for cable in network.cables if not wrong.isdisjoint(cable))
        ids = [network.links[link].id for cable in cables for link in cable]
        return replace(intent, network=network.with_links_down(ids))

    def _probe_forever(self) -> None:
        network, fabric = self.runtime.network, self.runtime.fabric
        probed_at, seen = 0.0, None
        while True:
            hub.sleep(_POLL)
            # Cables move while a port is down or a switch is away, so look again after either.
            state = set(fabric.switches.values()), fabric.down_links()
            settled = self.runtime.updater.reconciler.synced
            if (state != seen and settled) or time.monotonic() > probed_at + self.settings.interval:
                probed_at, seen = time.monotonic(), state if settled else None
                for frame, link in self._links.items():
                    fabric.send_frame(network.node_index(link.source), link.source_port, frame)
                    hub.sleep(0)

    def _frame(self, link: Link) -> bytes:
        """A frame that no host can guess, so that none can take a link out of use."""
        network = self.runtime.network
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
