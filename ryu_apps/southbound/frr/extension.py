"""Drives FRR routers in place of OpenFlow switches."""

import logging
import socket
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from rest_api.endpoints import Call, Endpoint, Model
from ryu_apps.control.extension import Extension
from ryu_apps.platform.framework import hub
from ryu_apps.southbound.frr.fleet import Fleet
from ryu_apps.southbound.frr.settings import FrrSettings
from te_core.control.intent import Intent
from te_core.errors import EdgesteerError, InputError
from te_core.model.network import Network
from te_core.targets.pbr.files import rule_document
from te_core.targets.pbr.inventory import load_inventory

if TYPE_CHECKING:
    from ryu_apps.runtime import Runtime

# Records come in bursts, which must not overflow while the event loop is busy.
_BUFFER_BYTES = 4 << 20


class RouterRule(Model):
    node: str
    kind: Literal["static", "acl"]
    source: str | None
    destination: str
    link: str
    next_node: str


class RouterState(Model):
    name: str
    answering: bool
    takes_acls: bool
    flow_age: float | None = Field(description="Seconds since its latest flow record.")
    rules: list[RouterRule] = Field(description="As last read back from the router.")


class FrrState(Model):
    withdrawn: bool
    dry_run: bool
    problem: str | None = Field(description="Why OSPF's database cannot be read.")
    unknown_links: list[str] = Field(description="Adjacencies that the network file lacks.")
    wanted_rules: list[RouterRule]
    routers: list[RouterState]


class Frr(Extension[FrrSettings]):
    section = "frr"
    settings_type = FrrSettings
    optional = True

    def __init__(self, runtime: "Runtime", settings: FrrSettings) -> None:
        super().__init__(runtime, settings)
        inventory = load_inventory(str(settings.routers), runtime.network)
        self._fleet = Fleet(runtime, settings, inventory)

    @classmethod
    def check(cls, settings: Any, network: Network) -> None:
        inventory = load_inventory(str(settings.routers), network)
        if not network.controlled.any():
            raise InputError("no node of the network is controlled")
        for node in network.nodes:
            if node.controlled and inventory.routers[node.name].vtysh is None:
                cause = "is controlled, so it needs a vtysh command"
                raise InputError(cause, str(settings.routers), f"router {node.name!r}")

    def southbound(self) -> Fleet:
        return self._fleet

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
        return replace(intent, network=self._fleet.network)

    def endpoints(self) -> Sequence[Endpoint]:
        withdraw = "Take every rule off the routers, and add none until resumed"
        return [
            Endpoint("GET", "/v1/frr", "The routers and their rules", self._state, FrrState),
            Endpoint("POST", "/v1/frr/withdraw", withdraw, self._withdraw, FrrState, status=202),
            Endpoint("POST", "/v1/frr/resume", "Steer again", self._resume, FrrState, status=202),
        ]

    def _collect(self, listener: socket.socket) -> None:
        with listener:
            while True:
                datagram, sender = listener.recvfrom(65535)
                self._fleet.collector.receive(sender[0], datagram, time.monotonic(), sender[1])
                # A socket that always has more would never give the event loop back.
                hub.sleep(0)

    def _watch_ospf(self) -> None:
        while True:
            try:
                self._fleet.poll()
            except Exception:
                logging.getLogger("edgesteer").exception("reading OSPF hit an error")
            hub.sleep(self.settings.ospf_poll)

    def _withdraw(self, call: Call) -> dict[str, Any]:
        self._fleet.set_withdrawn(True)
        return self._state(call)

    def _resume(self, call: Call) -> dict[str, Any]:
        self._fleet.set_withdrawn(False)
        return self._state(call)

    def _state(self, call: Call) -> dict[str, Any]:
        fleet, network, now = self._fleet, self._fleet.view.network, time.monotonic()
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
                    "takes_acls": not device.router.obstacle(acl=True),
                    "flow_age": now - heard[node] if node in heard else None,
                    "rules": [rule_document(network, rule) for rule in device.rules],
                }
                for node, device in fleet.devices.items()
            ],
        }
