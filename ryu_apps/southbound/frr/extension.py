"""The FRR driver's background work: collecting flow records, and polling OSPF."""

import logging
import socket
import time
from dataclasses import replace
from typing import Any

from rest_api.endpoints import Endpoint
from rest_api.routes import frr as routes
from ryu_apps.control import Extension
from ryu_apps.platform.framework import hub
from ryu_apps.southbound.frr.fleet import Fleet
from ryu_apps.southbound.frr.settings import FrrSettings
from te_core.control import Intent
from te_core.errors import EdgesteerError, InputError
from te_core.model import Network
from te_core.targets.pbr.files import rule_document
from te_core.targets.pbr.inventory import load_inventory

# Records come in bursts, which must not overflow while the event loop is busy.
_BUFFER_BYTES = 4 << 20


class Frr(Extension[FrrSettings]):
    section = "frr"
    optional = True

    fleet: Fleet

    @classmethod
    def check(cls, settings: Any, network: Network) -> None:
        inventory = load_inventory(str(settings.routers), network)
        if not network.controlled.any():
            raise InputError("no node of the network is controlled")
        for node in network.nodes:
            if node.controlled and inventory.routers[node.name].vtysh is None:
                cause = "is controlled, so it needs a vtysh command"
                raise InputError(cause, str(settings.routers), f"router {node.name!r}")

    def start(self) -> None:
        address = self.settings.flow_listen
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        listener = socket.socket(family, socket.SOCK_DGRAM)
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            listener.bind(address)
        except OSError as error:
            listener.close()
            raise EdgesteerError(f"cannot collect flows on {address}: {error.strerror}") from None
        self.spawn(self._collect, listener)
        self.spawn(self._watch_ospf)

    def constrain(self, intent: Intent) -> Intent:
        return replace(intent, network=self.fleet.network)

    def endpoints(self) -> list[Endpoint]:
        return routes.endpoints(self.state, self.fleet.set_withdrawn)

    def _collect(self, listener: socket.socket) -> None:
        with listener:
            while True:
                datagram, sender = listener.recvfrom(65535)
                self.fleet.collector.receive(sender[0], datagram, time.monotonic(), sender[1])
                # Yield, or a steady stream of datagrams would block the event loop.
                hub.sleep(0)

    def _watch_ospf(self) -> None:
        while True:
            try:
                self.fleet.poll()
            except Exception:
                logging.getLogger("edgesteer").exception("reading OSPF hit an error")
            hub.sleep(self.settings.ospf_poll)

    def state(self) -> dict[str, Any]:
        fleet, network, now = self.fleet, self.fleet.view.network, time.monotonic()
        heard = fleet.collector.heard
        return {
            "withdrawn": fleet.withdrawn,
            "dry_run": self.settings.dry_run,
            "problem": fleet.problem,
            "unknown_links": [f"{each.source} to {each.target}" for each in fleet.view.unknown],
            "wanted_rules": [rule_document(network, rule) for rule in fleet.target()],
            "routers": [
                {
                    "name": device.router.name,
                    "answering": device.answering,
                    "takes_acls": not device.router.refusal(acl=True),
                    "flow_age": now - heard[node] if node in heard else None,
                    "rules": [rule_document(network, rule) for rule in device.rules],
                }
                for node, device in fleet.devices.items()
            ],
        }
