"""Requests and replies over one switch's connection."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ryu_apps.control import DeviceError
from ryu_apps.platform.framework import hub, ofproto15
from te_core.model.elements import MAX_PORT

# The timeout is counted in this many parts, so that a stall in the controller uses up only one.
_WAIT_PARTS = 5
_OUTBOX_FRAMES = 1000


class Port(NamedTuple):
    name: str
    mac: str
    up: bool
    #: In bit/s, or 0 if unknown.
    speed: float


class RejectedError(DeviceError):
    """The switch answered with an OpenFlow error."""


@dataclass(eq=False)
class _Exchange:
    """Messages sent together. `replies` collects the parts of each answer that is awaited."""

    awaited: set[int]
    replies: dict[int, list[Any]]
    done: Any = field(default_factory=hub.Event)
    errors: list[str] = field(default_factory=list)
    unreadable: bool = False
    #: The parts of the timeout that have passed with no progress.
    waited: int = 0
    began: float = field(default_factory=time.monotonic)


@dataclass
class Backlog:
    """Counts the late replies of all sessions. While they come, silence is a queue, not a fault.

    Many switches share the controller, and in Mininet one daemon too. Dropping them all for being
    slow would only add to the load.
    """

    late_replies: int = 0


class Session:
    """Wraps a Ryu datapath. A switch that stops answering for `timeout` is disconnected."""

    def __init__(self, datapath: Any, timeout: float, backlog: Backlog | None = None) -> None:
        self.datapath = datapath
        self.ofproto = datapath.ofproto
        self.parser = datapath.ofproto_parser
        self.timeout = timeout
        self.open = True
        #: Messages sent, by class name.
        self.sent: Counter[str] = Counter()
        self._exchanges: dict[int, _Exchange] = {}
        self._in_order: list[_Exchange] = []
        self._backlog = backlog or Backlog()
        self._outbox: list[bytes] = []
        self._reports_liveness = False
        datapath.on_unreadable = self._take_unreadable

    @property
    def address(self) -> str:
        return ":".join(map(str, self.datapath.address[:2]))

    @property
    def is_v15(self) -> bool:
        return self.ofproto is ofproto15

    def ask(self, *requests: Any) -> list[list[Any]]:
        """Send multipart requests, and return the whole body of each reply."""
        return self._exchange(requests, awaited=requests)

    def apply(self, batches: Sequence[Sequence[Any]]) -> None:
        """Send each batch followed by a barrier, and wait for the last."""
        messages: list[Any] = []
        for batch in batches:
            messages += [*batch, self.parser.OFPBarrierRequest(self.datapath)]
        if messages:
            self._exchange(messages, awaited=messages[-1:])

    def send_frame(self, frame: bytes, *ports: int) -> bool:
        """Send a frame out of these ports, without blocking. False if the session is backed up."""
        queue = self.datapath.send_q
        if queue is None or queue.full() or len(self._outbox) >= _OUTBOX_FRAMES:
            return False
        source = self.ofproto.OFPP_CONTROLLER
        origin = (
            {"match": self.parser.OFPMatch(in_port=source)} if self.is_v15 else {"in_port": source}
        )
        message = self.parser.OFPPacketOut(
            self.datapath,
            buffer_id=self.ofproto.OFP_NO_BUFFER,
            actions=[self.parser.OFPActionOutput(port) for port in ports],
            data=frame,
            **origin,
        )
        # Ryu's queue holds only 16 messages, so a burst of frames goes into it as one.
        if not self._outbox:
            hub.spawn(self._flush)
        self._outbox.append(self._serialised(message))
        return True

    def ports(self) -> dict[int, Port]:
        """The switch's ports, without the reserved ones."""
        return {
            number: Port(text(port.name), port.hw_addr, self.port_is_up(number), _speed(port))
            for number, port in self.datapath.ports.items()
            if number <= MAX_PORT
        }

    def port_is_up(self, number: int) -> bool:
        """Whether failover groups would use the port, which BFD, CFM and LACP also decide."""
        ofproto, ports = self.ofproto, self.datapath.ports
        port = ports.get(number)
        if port is None or port.config & ofproto.OFPPC_PORT_DOWN:
            return False
        # Some switches never set the bit.
        if not self._reports_liveness:
            self._reports_liveness = any(each.state & ofproto.OFPPS_LIVE for each in ports.values())
        live = port.state & ofproto.OFPPS_LIVE or not self._reports_liveness
        return bool(live) and not port.state & ofproto.OFPPS_LINK_DOWN

    def take_reply(self, message: Any) -> None:
        """Take a barrier reply, or one part of a multipart reply."""
        exchange = self._exchanges.get(message.xid)
        if exchange is None:
            return
        if time.monotonic() - exchange.began > self.timeout / _WAIT_PARTS:
            self._backlog.late_replies += 1
        # Later requests queue behind this one, so it is progress for them too.
        for each in self._in_order[self._in_order.index(exchange) :]:
            each.waited = 0
        if message.xid not in exchange.awaited:
            return
        body = getattr(message, "body", [])
        exchange.replies[message.xid] += body if isinstance(body, list) else [body]
        if not getattr(message, "flags", 0) & self.ofproto.OFPMPF_REPLY_MORE:
            self._answered(exchange, message.xid)

    def take_error(self, message: Any) -> bool:
        """Take an error. False if it answers no request that is under way."""
        exchange = self._exchanges.get(message.xid)
        if exchange is not None:
            exchange.errors.append(self.describe_error(message))
            self._answered(exchange, message.xid)
        return exchange is not None

    def describe_error(self, message: Any) -> str:
        if message.type == self.ofproto.OFPET_EXPERIMENTER:
            return f"experimenter error {message.exp_type}"
        return str(self.ofproto.ofp_error_code_to_str(message.type, message.code))

    def close(self) -> None:
        self.open = False
        for exchange in list(self._exchanges.values()):
            exchange.done.set()
        # Closing raises an event, which would block the event loop if its queue were full.
        hub.spawn(self.datapath.close)

    def _exchange(self, messages: Sequence[Any], awaited: Sequence[Any]) -> list[list[Any]]:
        data = b"".join(map(self._serialised, messages))
        exchange = _Exchange({each.xid for each in awaited}, {each.xid: [] for each in awaited})
        self._exchanges.update((message.xid, exchange) for message in messages)
        self._in_order.append(exchange)
        try:
            if sent := self.open and self.datapath.send(data):
                # A switch needs longer for thousands of modifications than for one.
                part = self.timeout * (1 + len(messages) / 1000) / _WAIT_PARTS
                late = self._backlog.late_replies
                while exchange.waited < _WAIT_PARTS and not exchange.done.wait(part):
                    before, late = late, self._backlog.late_replies
                    exchange.waited += late == before
        finally:
            self._in_order.remove(exchange)
            for message in messages:
                self._exchanges.pop(message.xid, None)
        if exchange.awaited:
            silent = sent and self.open
            cause = f"no answer within {self.timeout:g} s" if silent else "the session ended"
            self.close()
            raise DeviceError(cause)
        if exchange.unreadable:
            raise DeviceError("part of its reply cannot be parsed")
        if exchange.errors:
            count = len(exchange.errors)
            raise RejectedError(f"rejected {count} message(s), first with {exchange.errors[0]}")
        return list(exchange.replies.values())

    def _flush(self) -> None:
        frames, self._outbox = self._outbox, []
        self.datapath.send(b"".join(frames))

    def _take_unreadable(self, xid: int) -> None:
        if exchange := self._exchanges.get(xid):
            exchange.unreadable = True
            self._answered(exchange, xid)

    def _serialised(self, message: Any) -> bytes:
        self.datapath.set_xid(message)
        message.serialize()
        self.sent[type(message).__name__] += 1
        return bytes(message.buf)

    @staticmethod
    def _answered(exchange: _Exchange, xid: int) -> None:
        exchange.awaited.discard(xid)
        if not exchange.awaited:
            exchange.done.set()


def text(value: bytes | str) -> str:
    """A name that a switch has reported."""
    return (value.decode(errors="replace") if isinstance(value, bytes) else value).strip()


def _speed(port: Any) -> float:
    # OpenFlow 1.5 has moved the speed, which is in kbit/s, to a property.
    holders = (port, *getattr(port, "properties", ()))
    return 1e3 * max(getattr(each, "curr_speed", 0) for each in holders)
