"""Which agents talk to each other."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

Shape = Literal["mesh", "ring", "star"]


class Role(NamedTuple):
    """One agent's role in a round. Offers travel up a tree, whose root is the coordinator."""

    neighbours: tuple[int, ...]
    parent: int | None
    children: tuple[int, ...]
    #: Whether the agent forwards messages. In a full mesh, all are sent directly.
    relays: bool


def roles(shape: Shape, agents: Sequence[int], round_number: int) -> dict[int, Role]:
    """Each agent's role. The hub coordinates a star. In a mesh or a ring, agents take turns."""
    if not agents:
        return {}
    first = 0 if shape == "star" else round_number % len(agents)
    order = (*agents[first:], *agents[:first])
    coordinator, others = order[0], order[1:]
    parents = dict.fromkeys(others, coordinator)
    if shape == "ring":
        # Two chains leave the coordinator in opposite directions, and stop where they would meet.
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
            neighbours = below if agent == coordinator else (parents[agent], *below)
        result[agent] = Role(neighbours, parents.get(agent), below, relays=shape != "mesh")
    return result
