"""The options that a `Topo` gives a switch, a host or a link, checked and in our units."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from ipaddress import ip_address, ip_interface
from typing import Any, TypeVar

from mininet.link import Link, TCLink, TCULink
from mininet.node import Host, Node, OVSSwitch

from mininet_topos.layout import HOST_RANGE, Gateway, Interface, Shape
from te_core.errors import InputError
from te_core.units import parse_duration

T = TypeVar("T")

_STOCK_CLASSES = (Node, Host, OVSSwitch, Link, TCLink, TCULink)


class Options:
    """Each option is taken once, so what remains is what the lab does not honour."""

    def __init__(self, place: str, values: Mapping[str, Any]) -> None:
        self._place = place
        self._values = {key: value for key, value in values.items() if value is not None}
        self._values.pop("isSwitch", None)
        if self._values.get("cls") in _STOCK_CLASSES:
            del self._values["cls"]

    def remaining(self) -> list[str]:
        return [
            f"the class {getattr(value, '__name__', 'given')}" if key == "cls" else f"{key}="
            for key, value in self._values.items()
        ]

    def dpid(self) -> int | None:
        return self._take("dpid", "hexadecimal text", lambda text: int(text.replace(":", ""), 16))

    def mac(self, key: str) -> str | None:
        return self._take(key, "a unicast MAC address", _mac)

    def address(self) -> Interface | None:
        return self._take("ip", "an address such as 10.0.0.1/24", _address)

    def gateway(self, interface: str) -> Gateway | None:
        expected = f"'via ADDRESS' or {interface!r}"
        return self._take("defaultRoute", expected, lambda text: _gateway(text, interface))

    def shape(self) -> Shape:
        return Shape(
            self._take("bw", "a number of Mbit/s", lambda bw: _within(bw, math.inf) * 1e6) or 0.0,
            # tc reads a bare number as microseconds.
            self._take("delay", "a time such as '5ms'", lambda t: parse_duration(t, "us")) or 0.0,
            self._take("loss", "a percentage", lambda loss: _within(loss, 100) / 100) or 0.0,
        )

    def _take(self, key: str, expected: str, parse: Callable[[Any], T]) -> T | None:
        if key not in self._values:
            return None
        value = self._values.pop(key)
        with suppress(ValueError, TypeError, AttributeError):
            return parse(value)
        raise InputError(f"{key} must be {expected}, not {value!r}", place=self._place)


def _within(value: Any, most: float) -> float:
    if not (0 <= (number := float(value)) <= most and math.isfinite(number)):
        raise ValueError(value)
    return number


def _mac(text: str) -> str:
    mac = ":".join(part.zfill(2) for part in text.lower().split(":"))
    if not re.fullmatch(r"[0-9a-f][02468ace](:[0-9a-f]{2}){5}", mac):
        raise ValueError(text)
    return mac


def _address(text: str) -> Interface | None:
    address = ip_interface(text if "/" in text else f"{text}/{HOST_RANGE.prefixlen}")
    # An IPv6 zone is free text, which must not reach a command.
    if "%" in text:
        raise ValueError(text)
    return None if address.ip.is_unspecified else address


def _gateway(text: str, interface: str) -> Gateway:
    words = [word for word in text.split() if word not in ("dev", interface)]
    if not words:
        return Gateway(None)
    via, address = words
    if via != "via" or "%" in address:
        raise ValueError(text)
    return Gateway(ip_address(address))
