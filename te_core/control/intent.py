"""What the loop aims for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from te_core.dataplane.forwarding import ForwardingState
from te_core.model.network import Network
from te_core.model.pins import Pins


@dataclass(frozen=True, eq=False)
class Intent:
    """What the loop is asked to do: the configuration, with failures and overrides applied."""

    network: Network
    scheme: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    pins: Pins = field(default_factory=Pins)
    #: Keep the installed plan for as long as it is safe.
    frozen: bool = False
    #: The layout from before an override that was just taken back. The scheme starts over from it.
    undo: ForwardingState | None = None
    #: An override was just taken back, so the installed splits are no guide even without `undo`.
    afresh: bool = False
