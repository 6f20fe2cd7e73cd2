"""Warnings that every study gives."""

import numpy as np

from edgesteer.report.content import percent
from te_core.arrays import Floats
from te_core.formats.options import Warn
from te_core.formats.raw_topology import counted
from te_core.model import Network
from te_core.model.routing import reachable
from te_core.schemes.registry import DEFAULT_SCHEME, scheme_type
from te_core.units import format_rate


def warn_unroutable(network: Network, demands: Floats, warn: Warn, where: str = "") -> None:
    """Say how much demand no path can carry, and name the largest such pair."""
    stranded = np.where(reachable(network), 0.0, demands)
    if not stranded.any():
        return
    source, destination = divmod(int(stranded.argmax()), len(demands))
    share = stranded.sum() / (demands.sum() - demands.trace())
    warn(
        f"{where}{format_rate(stranded.sum())} ({percent(share)} of the demand) in "
        f"{counted(int(np.count_nonzero(stranded)), 'pair')} cannot be routed and is in no load; "
        f"the largest is from {network.names[source]} to {network.names[destination]}"
    )


def warn_uninstallable(network: Network, scheme: str, warn: Warn) -> None:
    if scheme_type(scheme).steers_core and not network.controlled.all():
        cause = f"{scheme} also sets splits at nodes that are not controlled"
        warn(f"{cause}; {DEFAULT_SCHEME} leaves those alone")
