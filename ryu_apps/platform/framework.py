"""Ryu's API, from upstream Ryu when its manager started us, and otherwise from os-ken."""

import os
import sys
from importlib import import_module
from typing import Any

from ryu_apps.platform.repairs import repair

UPSTREAM = "ryu.base.app_manager" in sys.modules
PACKAGE = "ryu" if UPSTREAM else "os_ken"
os.environ["OSKEN_HUB_TYPE"] = "eventlet"


def _module(name: str) -> Any:
    return import_module(f"{PACKAGE}.{name}")


hub = _module("lib.hub")
# This must come before `controller.controller`, with which it has an import cycle.
app_manager = _module("base.app_manager")
handler = _module("controller.handler")
ofp_event = _module("controller.ofp_event")
cfg = _module("cfg")
log = _module("log")
ofproto13, parser13 = _module("ofproto.ofproto_v1_3"), _module("ofproto.ofproto_v1_3_parser")
ofproto15, parser15 = _module("ofproto.ofproto_v1_5"), _module("ofproto.ofproto_v1_5_parser")
packet = _module("lib.packet.packet")
ethernet, arp = _module("lib.packet.ethernet"), _module("lib.packet.arp")
ipv4, icmp = _module("lib.packet.ipv4"), _module("lib.packet.icmp")
ipv6, icmpv6 = _module("lib.packet.ipv6"), _module("lib.packet.icmpv6")
lldp = _module("lib.packet.lldp")

App: Any = app_manager.RyuApp if UPSTREAM else app_manager.OSKenApp

repair(hub, _module("ofproto.ofproto_parser"), parser13, parser15)
