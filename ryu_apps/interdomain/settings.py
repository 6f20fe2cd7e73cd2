"""The `[monitor]` section."""

import shlex
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from ryu_apps.interdomain.peering import PeerAddress
from te_core.control import Duration, PositiveDuration, Section
from te_core.interdomain.feed import Name
from te_core.interdomain.monitor import Exit
from te_core.interdomain.policies import PolicyName, PolicySettings
from te_core.model.elements import MAX_PORT
from te_core.units import parse_rate

_DEFAULT = PolicySettings()


def _rows(text: object, form: str, least: int, most: int) -> list[list[str]]:
    """One entry a line. Words are quoted as in a shell."""
    rows = [row for line in str(text).splitlines() if (row := shlex.split(line))]
    for row in rows:
        if not (least <= len(row) <= most and all(row)):
            raise ValueError(f"expected {form} on each line")
    return rows


def _peers(text: object, info: ValidationInfo) -> tuple[PeerAddress, ...]:
    folder: Path = (info.context or {}).get("folder", Path())
    peers = []
    for domain, address, *token in _rows(text, "DOMAIN URL [TOKEN_FILE]", 2, 3):
        url = urlsplit(address)
        plain = address.isascii() and not (url.query or url.fragment or set("@ ") & set(address))
        if not (plain and url.scheme in ("http", "https") and url.hostname and url.port != 0):
            raise ValueError(f"the URL of {domain!r} must be like http://HOST:PORT")
        # Refuses a host name that no resolver would take.
        url.hostname.encode("idna")
        peers.append(PeerAddress(domain, address, *(folder / Path(t).expanduser() for t in token)))
        peers[-1].headers()
    return tuple(peers)


def _exits(text: object) -> tuple[Exit, ...]:
    exits = []
    for node, domain, far, rate, *port in _rows(text, "NODE DOMAIN NODE CAPACITY [PORT]", 4, 5):
        if port and not (port[0].isdecimal() and 0 < int(port[0]) <= MAX_PORT):
            raise ValueError(f"{port[0]!r} is not a port; write a capacity as one word: 10Gbps")
        if (capacity := parse_rate(rate)) <= 0:
            raise ValueError(f"the capacity of the exit at {node!r} must be positive")
        exits.append(Exit(node, domain, far, capacity, *map(int, port)))
    return tuple(exits)


class MonitorSettings(Section, PolicySettings):
    """The monitor runs if the domain has a name."""

    domain: Name | None = None
    policy: PolicyName = "variable"
    interval: Annotated[Duration, Field(ge=0.05)] = 1.0
    hold_down: Annotated[Duration, Field(ge=0)] = _DEFAULT.hold_down
    sweep: PositiveDuration = _DEFAULT.sweep
    period: PositiveDuration = _DEFAULT.period
    exits: Annotated[tuple[Exit, ...], PlainValidator(_exits)] = ()
    peers: Annotated[tuple[PeerAddress, ...], PlainValidator(_peers)] = ()
    peer_timeout: PositiveDuration = 10.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.domain is None and self.model_fields_set:
            raise ValueError("the key domain is missing")
        names = [self.domain, *(peer.domain for peer in self.peers)]
        for name in {name for name in names if names.count(name) > 1}:
            raise ValueError(f"the domain {name!r} is named twice")
        if any(way_out.to_domain == self.domain for way_out in self.exits):
            raise ValueError("an exit must lead to another domain")
        if self.peers and self.peer_timeout < 2 * self.interval:
            raise ValueError("peer_timeout must be at least two intervals")
        return self
