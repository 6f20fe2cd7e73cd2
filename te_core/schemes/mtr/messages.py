"""What source agents say to each other. Loads travel as utilisations, so no agent needs the
capacity of a link that it does not use."""

from typing import NamedTuple

from te_core.arrays import Floats, Ints


class Contribution(NamedTuple):
    """The utilisation of each link due to the sender and the agents that it relays for."""

    round: int
    utilisation: Floats


class Offer(NamedTuple):
    """The best change known to the sender. `agent` is None if there is none."""

    round: int
    turn: int
    agent: int | None
    gain: float


class Choice(NamedTuple):
    """The one agent that may act in this turn. None means that nobody can relieve the link."""

    round: int
    turn: int
    agent: int | None


class Change(NamedTuple):
    """The chosen agent has moved `rate` bit/s of one flow off `link`, to another topology."""

    round: int
    turn: int
    agent: int
    destination: int
    link: int
    from_topology: int
    to_topology: int
    rate: float
    #: The links whose utilisation changes, and by how much.
    links: Ints
    differences: Floats


Message = Contribution | Offer | Choice | Change
#: A message and the neighbours to send it to.
Outgoing = tuple[Message, tuple[int, ...]]
