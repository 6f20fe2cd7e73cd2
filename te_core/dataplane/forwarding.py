"""Builds each node's forwarding table from a plan, and recovers a plan from such tables."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from te_core.arrays import Floats
from te_core.dataplane.detours import backup_access_links, detours
from te_core.dataplane.slots import assign_slots, balance_slots, every_slot, slot_counts
from te_core.dataplane.tables import (
    INGRESS,
    RESUBMIT,
    SLOTS,
    UNTAGGED,
    Entry,
    Hop,
    Key,
    State,
    Table,
    detour_key,
)
from te_core.model import Network, Plan, Route, Routes, igp_splits

Entries = list[dict[Key, Entry]]


@dataclass(frozen=True, eq=False)
class ForwardingState:
    """A plan as the devices can carry it out, their tables, and driver-specific `payload`."""

    plan: Plan
    tables: Sequence[Table]
    payload: Any = None
    #: False if the tables were read from the devices partway through an update.
    whole: bool = True
    #: The scheme's own state, if these tables have been corrected for heavy flows.
    uncorrected: "ForwardingState | None" = None

    def same_rules(self, other: "ForwardingState") -> bool:
        return list(self.tables) == list(other.tables) and bool(self.payload == other.payload)


#: For devices without hash slots: compiles a plan to the state that they can really hold.
PlanCompiler = Callable[[Network, Plan], ForwardingState]


def build_tables(
    network: Network,
    plan: Plan,
    previous: Sequence[Table] | None = None,
    *,
    rate_limits: Mapping[tuple[int, int], float] | None = None,
    shared_hash: bool = False,
    demands: Floats | None = None,
) -> list[Table]:
    """The tables for a verified plan. Slots keep their hops from `previous` where possible.

    `shared_hash` means that all switches use the same hash. Slots are then balanced against the
    splits upstream: for `demands` if given, or else for even traffic and only in changed entries.
    """
    before = previous or [Table()] * len(network.nodes)
    entries: Entries = [{Key(node): ()} for node in range(len(network.nodes))]
    for (node, key), fractions in _add_single_hops(network, plan, entries).items():
        counts = slot_counts(fractions)
        if key.tag == INGRESS and len(counts) == 1:
            # Resubmitting to the tag's own entry gives each route a counter at its source.
            entries[node][key] = (Hop(RESUBMIT, next(iter(counts)).tag),)
        else:
            held = with_links(before[node], key)
            entries[node][key] = assign_slots(counts, held, seed=network.nodes[node].dpid)
    if shared_hash:
        _balance(network, entries, before, demands)
    for link, path in detours(network).items():
        _add_path(network, entries, path, detour_key(network, link).tag)
    for link, backup in backup_access_links(network).items():
        entries[network.tails[link]][detour_key(network, link)] = (Hop(backup),)
    limits: list[dict[int, float]] = [{} for _ in network.nodes]
    for (source, destination), rate in (rate_limits or {}).items():
        # Meters count whole kbit/s.
        limits[source][destination] = max(round(rate, -3), 1e3)
    return [Table(*parts) for parts in zip(entries, limits, strict=True)]


def plan_of(network: Network, tables: Sequence[Table]) -> Plan:
    """The plan that the tables carry out, without routes that have no share. It may be unsafe."""
    splits = np.where(network.controlled[network.tails], 0.0, igp_splits(network))
    routes = []
    for node, table in enumerate(tables):
        for key in table.entries:
            if key.tag == INGRESS or (key.tag == UNTAGGED and network.controlled[node]):
                entry = with_links(table, key) or ()
                for hop, count in Counter(entry).items():
                    if key.tag == UNTAGGED:
                        splits[key.destination, hop.link] = count / len(entry)
                    else:
                        path = _follow(network, tables, key.destination, hop)
                        routes.append(
                            Route(node, key.destination, path, count / len(entry), hop.tag)
                        )
    return Plan(splits, Routes.of(routes))


def with_routes_of(plan: Plan, rounded: Plan) -> Plan:
    """`rounded` over the routes of `plan`. Those that got no slot stay, with share zero."""
    shares = {(r.source, r.destination, r.tag): r.fraction for r in rounded.routes}
    fractions = [shares.pop((r.source, r.destination, r.tag), 0.0) for r in plan.routes]
    return Plan(rounded.splits, plan.routes.with_fractions(np.array(fractions)))


def _add_single_hops(
    network: Network, plan: Plan, entries: Entries
) -> dict[State, dict[Hop, float]]:
    """Add the entries that have a single hop, and return the fractions of all other entries."""
    choices: dict[State, dict[Hop, float]] = defaultdict(dict)
    keys = [Key(node) for node in range(len(network.nodes))]
    only = [(Hop(link),) for link in range(len(network.links))]
    tails = network.tails.tolist()
    destinations, links = np.nonzero(plan.splits)
    shares = plan.splits[destinations, links].tolist()
    for destination, link, share in zip(destinations.tolist(), links.tolist(), shares, strict=True):
        if share == 1:
            entries[tails[link]][keys[destination]] = only[link]
        else:
            choices[tails[link], keys[destination]][Hop(link)] = share
    for route in plan.routes:
        _add_path(network, entries, route.links, route.tag)
        shared = choices[route.source, Key(route.destination, INGRESS)]
        hop = Hop(route.links[0], route.tag)
        shared[hop] = shared.get(hop, 0.0) + route.fraction
    return choices


def _add_path(network: Network, entries: Entries, links: Sequence[int], tag: int) -> None:
    key = Key(int(network.heads[links[-1]]), tag)
    entries[key.destination][key] = ()
    for link in links:
        entries[network.tails[link]][key] = (Hop(link, tag),)


def with_links(table: Table, key: Key) -> Entry | None:
    """The entry for `key`, with each RESUBMIT hop replaced by the hops that it resolves to."""
    entry = table.entries.get(key)
    if entry is None or key.tag != INGRESS:
        return entry
    return tuple(
        onward
        for hop in entry
        for onward in (
            table.entries.get(Key(key.destination, hop.tag), ()) if hop.link == RESUBMIT else (hop,)
        )
    )


def _follow(
    network: Network, tables: Sequence[Table], destination: int, first: Hop
) -> tuple[int, ...]:
    path = [first.link]
    while len(path) < len(tables):
        entry = tables[network.heads[path[-1]]].entries.get(Key(destination, first.tag))
        if not entry:
            break
        path.append(entry[0].link)
    return tuple(path)


def _balance(
    network: Network, entries: Entries, before: Sequence[Table], demands: Floats | None
) -> None:
    heads = network.heads.tolist()
    size = len(network.nodes)
    # Add a little uniform traffic, so that slots are also balanced for pairs that are now idle.
    offered = np.ones((size, size)) if demands is None else demands + 1e-3 * (demands.mean() or 1)
    for destination in range(size):
        key = Key(destination)
        column = {node: table[key] for node, table in enumerate(entries) if key in table}
        if sum(len(entry) > 1 for entry in column.values()) < 2:
            continue
        volumes = np.repeat(offered[:, [destination]], SLOTS, axis=1)
        onward = {node: {heads[hop.link] for hop in set(entry)} for node, entry in column.items()}
        for node in reversed(list(TopologicalSorter(onward).static_order())):
            entry = column[node]
            follows_traffic = demands is not None and network.controlled[node]
            if len(entry) > 1 and (follows_traffic or entry != before[node].entries.get(key)):
                entry = entries[node][key] = balance_slots(entry, volumes[node])
            if entry:
                ends = [heads[hop.link] for hop in every_slot(entry)]
                volumes[ends, np.arange(SLOTS)] += volumes[node]
