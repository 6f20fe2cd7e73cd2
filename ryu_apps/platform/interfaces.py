"""The MTUs and shapers of this machine's network interfaces, from Linux. It needs no root."""

import fcntl
import socket
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

_SIOCGIFMTU, _SIOCGIFHWADDR = 0x8921, 0x8927
_GET_QDISCS, _GET_CLASSES, _DUMP = 38, 42, 0x301
_ERROR, _DONE = 2, 3
_HEADER, _TC_MESSAGE = struct.Struct("=IHHII"), struct.Struct("=4xi12x")
_KIND, _OPTIONS, _ATTRIBUTE_TYPE = 1, 2, 0x3FFF
# For each shaper, where its options hold the limit in bytes a second: the attribute and the offset
# of 32 bits, and the attribute that replaces them with 64.
_LIMITS = {b"tbf": (1, 8, 4), b"htb": (1, 20, 7), b"hfsc": (3, 8, -1)}


class Interface(NamedTuple):
    mtu: int
    #: The bit/s that leave it at most, or 0 if it is not shaped.
    shaper: float


def local_interfaces(macs: Mapping[str, str]) -> dict[str, Interface]:
    """Those of the interfaces, given with their MAC addresses, that are on this machine."""
    found: dict[str, tuple[int, int]] = {}
    if not hasattr(socket, "AF_NETLINK"):
        return {}
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
        for name, mac in macs.items():
            request = struct.pack("16s24x", name.encode())
            with suppress(OSError, ValueError):
                if fcntl.ioctl(kernel, _SIOCGIFHWADDR, request)[18:24].hex(":") == mac:
                    (mtu,) = struct.unpack_from("i", fcntl.ioctl(kernel, _SIOCGIFMTU, request), 16)
                    found[name] = socket.if_nametoindex(name), mtu
        ours, limits = {index for index, _ in found.values()}, dict[int, list[int]]()
        for index, kind, limit in list(_dump(kernel, _GET_QDISCS)) if found else ():
            if index in ours and kind in _LIMITS:
                # The class with the highest ceiling bounds the others.
                classes = () if limit else _dump(kernel, _GET_CLASSES, index)
                limits.setdefault(index, []).append(max([limit, *(each[2] for each in classes)]))
    return {
        name: Interface(mtu, 8.0 * min(filter(None, limits.get(index, ())), default=0))
        for name, (index, mtu) in found.items()
    }


def parse_shaper(body: bytes) -> tuple[int, bytes, int]:
    """A qdisc's or a class's interface, kind, and limit in bytes a second or 0."""
    attributes = _attributes(body[_TC_MESSAGE.size :])
    kind, limit = attributes.get(_KIND, b"").rstrip(b"\0"), b""
    if kind in _LIMITS:
        options, (narrow, offset, wide) = _attributes(attributes.get(_OPTIONS, b"")), _LIMITS[kind]
        limit = options.get(wide) or options.get(narrow, b"")[offset : offset + 4]
    formats = {4: "=I", 8: "=Q"}
    rate = struct.unpack(formats[len(limit)], limit)[0] if len(limit) in formats else 0
    return _TC_MESSAGE.unpack_from(body.ljust(_TC_MESSAGE.size))[0], kind, rate


def _dump(kernel: socket.socket, what: int, index: int = 0) -> Iterator[tuple[int, bytes, int]]:
    size = _HEADER.size + _TC_MESSAGE.size
    kernel.send(_HEADER.pack(size, what, _DUMP, 0, 0) + _TC_MESSAGE.pack(index))
    while data := kernel.recv(1 << 16):
        while data:
            length, kind, *_ = _HEADER.unpack_from(data)
            if kind in (_ERROR, _DONE):
                return
            yield parse_shaper(data[_HEADER.size : length])
            data = data[length + -length % 4 :]


def _attributes(data: bytes) -> dict[int, bytes]:
    found, offset = {}, 0
    while offset + 4 <= len(data):
        length, kind = struct.unpack_from("=HH", data, offset)
        found[kind & _ATTRIBUTE_TYPE] = data[offset + 4 : offset + length]
        offset += max(length + -length % 4, 4)
    return found
