"""Ryu's API, from upstream Ryu when its manager started us, and otherwise from os-ken."""

import os
import struct
import sys
from functools import lru_cache
from importlib import import_module
from typing import Any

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
ipv6, icmpv6 = _module("lib.packet.ipv6"), _module("lib.packet.icmpv6")
lldp = _module("lib.packet.lldp")

App: Any = app_manager.RyuApp if UPSTREAM else app_manager.OSKenApp


def _parse_alone(structure: Any, length_at: int, remember: int) -> None:
    """Show a structure's parser only its own bytes, and remember its last answers.

    Ryu's OpenFlow 1.5 parsers for groups and buckets read on into the next one, and can spin for
    ever. Remembering pays because every poll repeats the same matches and instructions.
    """
    parse = lru_cache(maxsize=remember)(lambda own, parse=structure.parser: parse(own, 0))

    def parser(buffer: bytes, offset: int) -> Any:
        (length,) = struct.unpack_from("!H", buffer, offset + length_at)
        return parse(bytes(buffer[offset : offset + length]))

    structure.parser = staticmethod(parser)


for _parser in (parser13, parser15):
    _parse_alone(_parser.OFPGroupDescStats, length_at=0, remember=0)
    _parse_alone(_parser.OFPBucket, length_at=0, remember=8192)
    _parse_alone(_parser.OFPInstruction, length_at=2, remember=8192)
    _parse_alone(_parser.OFPMatch, length_at=2, remember=16384)
