"""Delivers one round's messages between the agents, and records what happened."""

from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from te_core.schemes.mtr.agent import Agent
from te_core.schemes.mtr.messages import Change, Message, Outgoing

#: Decides from (sender, receiver, message) whether a message is lost.
Loss = Callable[[int, int, Message], bool]


@dataclass
class Round:
    changes: list[Change] = field(default_factory=list)
    #: Messages sent, by type. Each hop between two neighbours counts once.
    messages: Counter[str] = field(default_factory=Counter)
    lost: int = 0
    #: The longest chain of dependent messages, which is the round's duration in overlay hops.
    hops: int = 0
    #: False if the round stopped early because a message or an agent went missing.
    complete: bool = True


def exchange(
    agents: Mapping[int, Agent], initial: Mapping[int, list[Outgoing]], loss: Loss | None = None
) -> Round:
    """Deliver each agent's `initial` messages, and all replies, until none is left."""
    record = Round()
    queue = deque((1, sender, each) for sender, outgoing in initial.items() for each in outgoing)
    while queue:
        depth, sender, (message, receivers) = queue.popleft()
        if isinstance(message, Change) and message.agent == sender:
            record.changes.append(message)
        if receivers:
            record.hops = depth
            record.messages[type(message).__name__.lower()] += len(receivers)
        for receiver in receivers:
            if loss and loss(sender, receiver, message):
                record.lost += 1
                continue
            for reply in agents[receiver].receive(sender, message):
                queue.append((depth + 1, receiver, reply))
    record.complete = all(agent.finished for agent in agents.values())
    return record
