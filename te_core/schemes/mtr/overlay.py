"""Which agents talk to each other."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

Shape = Literal["mesh", "ring", "star"]


class Place(NamedTuple):
    """One agent's part in a round. Offers climb a tree whose root, the chair, has no parent."""

    neighbours: tuple[int, ...]
    parent: int | None
    children: tuple[int, ...]
    #: Whether the agent passes on what it hears. In a full mesh everybody hears at first hand.
    relays: bool


def places(shape: Shape, agents: Sequence[int], round_number: int) -> dict[int, Place]:
    """Each agent's place. The hub chairs a star. In a mesh or a ring the agents take turns."""
    if not agents:
        return {}
    first = 0 if shape == "star" else round_number % len(agents)
    order = (*agents[first:], *agents[:first])
    chair, others = order[0], order[1:]
    parents = dict.fromkeys(others, chair)
    if shape == "ring":
        # Two chains leave the chair in opposite directions, and stop where they would meet.
        half = len(others) // 2
        for chain in (others[:half], others[half:][::-1]):
            parents.update(zip(chain[1:], chain, strict=False))
    children: dict[int, list[int]] = {agent: [] for agent in order}
    for agent, parent in parents.items():
        children[parent].append(agent)
    result = {}
    for position, agent in enumerate(order):
        below = tuple(children[agent])
        if shape == "mesh":
            neighbours = order[:position] + order[position + 1 :]
        else:
            neighbours = below if agent == chair else (parents[agent], *below)
        result[agent] = Place(neighbours, parents.get(agent), below, relays=shape != "mesh")
    return result
