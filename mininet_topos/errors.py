"""The lab's error, and the check that a machine can run a lab."""

import os
import shutil
import sys

from te_core.errors import EdgesteerError

_PACKAGES = {
    "ip": "iproute2",
    "tc": "iproute2",
    "nft": "nftables",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "vtysh": "frr",
}
_OFFLINE = (
    "These commands work anywhere, without root: edgesteer check, plan, replay, whatif and study."
)


class LabError(EdgesteerError):
    """The lab cannot run here, or did not do what it was asked to."""


def require(*programs: str) -> None:
    """Raise `LabError` unless this is root on Linux, with `programs` on the path."""
    if sys.platform != "linux":
        raise LabError(f"the lab needs Linux and root, for its network namespaces. {_OFFLINE}")
    if os.geteuid() != 0:
        raise LabError(f"the lab needs root, for its network namespaces: use sudo. {_OFFLINE}")
    if missing := [program for program in programs if not shutil.which(program)]:
        packages = " ".join(sorted({_package(program) for program in missing}))
        raise LabError(
            f"the lab needs {', '.join(missing)}. On Debian or Ubuntu: apt install {packages}. "
            + _OFFLINE
        )


def forbidden(error: OSError) -> LabError:
    """The error for a root user who may not create namespaces, as in an unprivileged container."""
    return LabError(
        f"cannot create a network namespace: {error.strerror}. A container needs the SYS_ADMIN "
        f"and NET_ADMIN capabilities and /dev/net/tun (docker run --privileged). {_OFFLINE}"
    )


def _package(program: str) -> str:
    return "openvswitch-switch" if program.startswith("ovs") else _PACKAGES.get(program, program)
