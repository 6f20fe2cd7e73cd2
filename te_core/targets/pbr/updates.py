"""Expresses rules as forwarding tables, so that the reconciler also orders router updates.

A router's table lists every hop that it may use. Given a table, the router holds those target rules
whose hops are in the table. So an old rule is removed at once, which is always safe, and a new rule
is added only when the reconciler has found its hop safe.
"""

from collections.abc import Iterable, Iterator
from itertools import cycle, islice

import numpy as np

from te_core.dataplane.reconciler import Reconciler
from te_core.dataplane.tables import SLOTS, Entry, Hop, Key, Table
from te_core.model import Network
from te_core.targets.pbr.rules import Rule, ordered, possible_hops, verify_rules
from te_core.targets.pbr.traffic import PrefixIndex


def tables_of(network: Network, rules: Iterable[Rule]) -> list[Table]:
    entries: list[dict[Key, Entry]] = [{Key(n): ()} for n in range(len(network.nodes))]
    tails = network.tails.tolist()
    for destination, link in np.argwhere(possible_hops(network, rules)).tolist():
        own, key = entries[tails[link]], Key(destination)
        own[key] = (*own.get(key, ()), Hop(link))
    return [Table({key: _as_slots(hops) for key, hops in own.items()}) for own in entries]


def _as_slots(hops: Entry) -> Entry:
    """Repeat the hops to fill the slots, or `is_inconsistent` would see an interrupted update."""
    return hops if len(hops) <= 1 else tuple(islice(cycle(hops), max(SLOTS, len(hops))))


def rules_for_table(
    network: Network, node: int, table: Table, target: Iterable[Rule]
) -> list[Rule]:
    """The rules that `node` is to hold while it has `table`."""
    index = PrefixIndex(network)
    return [
        rule
        for rule in target
        if rule.node == node
        and Hop(rule.link) in table.entries.get(Key(index.owner(rule.destination)), ())
    ]


def update_steps(
    network: Network, old: Iterable[Rule], new: Iterable[Rule]
) -> Iterator[dict[int, list[Rule]]]:
    """For each step of the update, the rules that each changed router holds afterwards.

    Within a step, the routers and their commands may be handled in any order.
    """
    old, new = ordered(old), ordered(new)
    verify_rules(network, new)
    reconciler = Reconciler(network)
    reconciler.aim(network, tables_of(network, new))
    held = {node: [rule for rule in old if rule.node == node] for node in range(len(network.nodes))}
    for node, table in enumerate(tables_of(network, old)):
        reconciler.found(node, table)
    while writes := reconciler.step(0.0):
        wanted = {
            node: rules_for_table(network, node, table, new) for node, table in writes.items()
        }
        if step := {node: rules for node, rules in wanted.items() if rules != held[node]}:
            yield step
        held |= wanted
        for node in writes:
            reconciler.written(node, 0.0)
