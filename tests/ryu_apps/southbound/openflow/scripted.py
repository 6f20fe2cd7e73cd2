"""Ryu's datapath, with the test playing the switch at the far end."""

import struct
from importlib import import_module
from itertools import count

from ryu_apps.platform.framework import PACKAGE, hub, ofproto13, ofproto15, parser15

_MESSAGES = import_module(f"{PACKAGE}.ofproto.ofproto_parser")


class Datapath:
    ofproto, ofproto_parser = ofproto15, parser15
    supported_ofp_version = frozenset([ofproto13.OFP_VERSION, ofproto15.OFP_VERSION])
    address = "127.0.0.1", 40000

    def __init__(self, dpid=1):
        self.id, self.ports = dpid, {}
        self._xids, self._requests = count(1), hub.Queue()

    def set_xid(self, message):
        message.set_xid(next(self._xids))

    def send(self, data):
        while data:
            length, xid = struct.unpack_from("!HI", data, 2)
            self._requests.put(xid)
            data = data[length:]
        return True

    def close(self):
        self.ports.clear()

    def next_request(self):
        """The xid of the next message that the controller sends."""
        return self._requests.get(timeout=10)

    def parse(self, kind, xid, body, version=ofproto15.OFP_VERSION):
        header = version, kind, 8 + len(body), xid
        return _MESSAGES.msg(self, *header, struct.pack("!BBHI", *header) + body)

    def reply(self, xid, subject, body, more=False):
        multipart = struct.pack("!HH4x", subject, more) + body
        return self.parse(ofproto15.OFPT_MULTIPART_REPLY, xid, multipart)
