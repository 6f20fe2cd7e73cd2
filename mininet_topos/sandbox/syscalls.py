"""Linux calls that the standard library of Python 3.11 lacks."""

import ctypes
import os
import socket
import struct
from array import array

_CLONE_NEWNET = 0x40000000
_SYS_PIDFD_GETFD = 438
_SIOCETHTOOL = 0x8946
_ETHTOOL_STXCSUM = 0x17
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33


def unshare_network() -> None:
    """Move this thread into a new network namespace."""
    _call("unshare", _CLONE_NEWNET)


def join_network(descriptor: int) -> None:
    """Move this thread into an existing network namespace."""
    _call("setns", descriptor, _CLONE_NEWNET)


def copy_descriptor(pidfd: int, descriptor: int) -> int:
    """Duplicate a child process's file descriptor into this process."""
    return _call("syscall", _SYS_PIDFD_GETFD, pidfd, descriptor, 0)


def force_buffers(sock: socket.socket, size: int) -> None:
    """Size one socket's buffers, whatever the machine's limits."""
    for option in (_SO_SNDBUFFORCE, _SO_RCVBUFFORCE):
        sock.setsockopt(socket.SOL_SOCKET, option, size)


def disable_checksum_offload(sock: socket.socket, interface: str) -> None:
    """Do `ethtool -K INTERFACE tx off` in the namespace of `sock`. This also turns TSO off."""
    import fcntl  # Imported late so that Windows, which lacks it, gets the "needs Linux" message.

    command = array("I", [_ETHTOOL_STXCSUM, 0])
    request = struct.pack("16sP16x", interface.encode(), command.buffer_info()[0])
    fcntl.ioctl(sock, _SIOCETHTOOL, request)


def _call(function: str, *arguments: int) -> int:
    result: int = getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments)
    if result < 0:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))
    return result
