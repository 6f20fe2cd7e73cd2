"""Refuses work that cannot fit in memory, before it starts."""

import re
import sys
from contextlib import suppress
from pathlib import Path

from te_core.errors import EdgesteerError
from te_core.model import Network

# Bytes at the peak, measured on shortest paths and rounded down: no scheme needs less.
_PER_PAIR_OF_PATHS = 10
_PER_PAIR = 64
_PER_NODE_AND_LINK = 28
_GROUPS = Path("/sys/fs/cgroup")


def check_paths_fit(network: Network) -> None:
    """For work that only needs the distances between all nodes."""
    _check(network, _PER_PAIR_OF_PATHS * len(network.nodes) ** 2, "finding the paths of")


def check_routing_fits(network: Network) -> None:
    """For work that routes a matrix, and so holds arrays by destination and link."""
    nodes, links = len(network.nodes), len(network.links)
    _check(network, nodes * (_PER_PAIR * nodes + _PER_NODE_AND_LINK * links), "routing over")


def available() -> float:
    """The bytes that this process may still take. Only Linux tells, so others get no bound."""
    if sys.platform != "linux":
        return float("inf")
    import resource

    machine, process = _sizes("/proc/meminfo"), _sizes("/proc/self/status")
    swap = machine.get("SwapFree", 0)
    bounds = [machine.get("MemAvailable", float("inf")) + swap]
    for limit, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (most := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
            bounds.append(most - process.get(used, 0))
    for path in _group_limits():
        with suppress(OSError, ValueError):
            bounds.append(int(path.read_text()) + swap - process.get("RssAnon", 0))
    return max(0, min(bounds))


def _check(network: Network, needed: int, work: str) -> None:
    if needed > (free := available()):
        raise EdgesteerError(
            f"{work} {len(network.nodes):,} nodes and {len(network.links):,} links needs at least "
            f"{_size(needed)} of memory, and {_size(free)} is free; "
            "allow more, or use a smaller network"
        )


def _group_limits() -> list[Path]:
    """The files that may hold a container's or a service's limit."""
    paths = [_GROUPS / "memory" / "memory.limit_in_bytes", _GROUPS / "memory.max"]
    if own := re.search(r"^0::/(.+)", _text("/proc/self/cgroup"), re.M):
        paths += [_GROUPS / group / "memory.max" for group in (own[1], *Path(own[1]).parents)]
    return paths


def _sizes(path: str) -> dict[str, int]:
    return {key: int(kib) << 10 for key, kib in re.findall(r"(\w+):\s+(\d+) kB", _text(path))}


def _text(path: str) -> str:
    try:
        return Path(path).read_text()
    except OSError:
        return ""


def _size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
