"""Network namespaces and processes that are cleaned up however the lab ends.

Start at `Sandbox` in `owner`, which creates each `namespace` and starts the `reaper`, the process
that cleans up. `tcp_relay` forwards ports in and out, and `syscalls` wraps the Linux calls.
"""

from mininet_topos.sandbox.owner import Sandbox

__all__ = ["Sandbox"]
