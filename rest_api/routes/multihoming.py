"""The `/v1/multihoming` routes."""

from collections.abc import Callable
from typing import Literal

from pydantic import Field

from rest_api.endpoints import Document, Endpoint, Model, get


class ProviderPath(Model):
    source: str
    destination: str
    provider: str = Field(description="The node at the far end of the site's access link.")
    links: list[str]
    tag: int
    state: Literal["up", "down", "unknown"]
    round_trip: bool = Field(description="Whether delay and loss include the way back.")
    delay: float | None = Field(description="Seconds, with an offset that a pair's paths share.")
    loss: float | None
    virtual_delay: float | None = Field(description="Seconds. Null unless the path is up.")
    fraction: float = Field(description="The share of the pair's traffic that the scheme wants.")
    installed_fraction: float = Field(description="That share, rounded to the switch's slots.")


class PathList(Model):
    paths: list[ProviderPath]


class UnprobedPair(Model):
    source: str
    destination: str


class ProbeReport(Model):
    probes_per_second: float
    overhead_bps: float = Field(description="At most this much leaves all sites together.")
    highest_link_share: float = Field(description="The most that probes take of any link.")
    longest_interval: float | None = Field(description="Seconds between one path's probes.")
    sent: int
    received: int
    late: int = Field(description="Genuine probes that came after their timeout, or twice.")
    forged: int = Field(description="Frames with a wrong signature, or at the wrong site.")
    not_probed: list[UnprobedPair] = Field(description="Pairs that have no address to probe.")


def endpoints(paths: Callable[[], Document], probes: Callable[[], Document]) -> list[Endpoint]:
    qualities = "Each path's delay, loss, virtual delay and fraction"
    costs = "What the probes cost, and what became of them"
    return [
        get("/v1/multihoming/paths", qualities, paths, PathList),
        get("/v1/multihoming/probes", costs, probes, ProbeReport),
    ]
