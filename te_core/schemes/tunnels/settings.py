"""The parameters of the `tunnels` scheme."""

import json
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from te_core.arrays import Floats
from te_core.errors import InputError
from te_core.model import Network
from te_core.schemes.base import SchemeSettings


class Weight(SchemeSettings):
    source: str
    destination: str
    weight: float = Field(ge=1e-3, le=1e3)


class TunnelSettings(SchemeSettings):
    enforce: bool = Field(False, description="Hold each tunnel to its fair rate with a meter.")
    elastic: bool = Field(False, description="Sources take what they can get, as TCP does.")
    weights: tuple[Weight, ...] = Field((), description="Shares other than 1, as A>B=2;C>D=3.")
    metric: Literal["rate", "rate_per_price"] = Field("rate", description="A link's width.")
    moves: int = Field(3, ge=0, description="Tunnels that may change path in one interval.")
    margin: float = Field(0.05, gt=0, le=1, description="The relative gain that a move needs.")
    hold: int = Field(3, ge=0, description="Intervals that a tunnel stays on a new path.")
    buffer: float = Field(0.05, ge=0, le=1, description="Seconds of traffic that a link queues.")
    counter_step: float = Field(0.5, gt=0, description="Seconds by which a counter may be stale.")
    loss_threshold: float = Field(0.02, gt=0, lt=1, description="Unexplained loss to tolerate.")
    retry_after: int = Field(30, ge=1, description="Intervals until a suspect link is tried again.")
    main_node: str | None = Field(None, description="The node that the controller is attached to.")

    @field_validator("weights", mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.lstrip().startswith("["):
            try:
                return json.loads(value)
            except json.JSONDecodeError as error:
                raise ValueError(f"not a JSON list: {error}") from None
        weights = []
        for item in filter(str.strip, value.split(";")):
            pair, _, weight = item.rpartition("=")
            source, _, destination = (name.strip() for name in pair.partition(">"))
            if not (source and destination):
                raise ValueError(f"{item.strip()!r} is not like SOURCE>DESTINATION=2")
            weights.append({"source": source, "destination": destination, "weight": weight.strip()})
        return weights

    def weight_matrix(self, network: Network) -> Floats:
        """`[source, destination]` weights, scaled so that the least is 1."""
        matrix = np.ones((len(network.nodes),) * 2)
        for entry in self.weights:
            source = border_node(network, entry.source, "weights")
            destination = border_node(network, entry.destination, "weights")
            if source == destination:
                cause = f"no tunnel leads from {entry.source!r} to itself"
                raise InputError(cause, place="scheme tunnels, setting weights")
            matrix[source, destination] = entry.weight
        return matrix / float(matrix.min())


def border_node(network: Network, name: str, setting: str) -> int:
    """The position of a node that a setting names. It must be controlled."""
    place = f"scheme tunnels, setting {setting}"
    try:
        index = network.node_index(name)
    except InputError as error:
        raise InputError(error.cause, place=place) from None
    if not network.controlled[index]:
        raise InputError(f"{name!r} is not controlled, so it has no tunnels", place=place)
    return index
