"""Recovers a node's forwarding table from the OpenFlow rules read from its switch."""

from collections.abc import Iterator
from functools import reduce
from itertools import product

from te_core.dataplane.tables import (
    DETOUR_TAGS,
    FOLLOW_SPLITS,
    INGRESS,
    RESUBMIT,
    UNTAGGED,
    Entry,
    Hop,
    Key,
    Table,
    detour_key,
    merge_entries,
)
from te_core.model import Network
from te_core.targets.openflow.pipeline import ROUTE_TABLE, pipeline_for
from te_core.targets.openflow.rules import (
    METERS,
    VLAN_PRESENT,
    Action,
    Flow,
    FlowKey,
    RuleSet,
    failover_group,
)


def decompile(network: Network, node: int, rules: RuleSet) -> Table:
    """The table that `rules` implement. Rules that do not fit `network` are ignored.

    An interrupted update can leave a destination's prefixes on different hops. The entry then lists
    all of those hops.
    """
    pipeline = pipeline_for(network)
    links = {network.links[link].source_port: link for link in network.outgoing[node]}
    found: dict[Key, dict[FlowKey, Entry]] = {}
    for flow_key, flow in rules.flows.items():
        key = pipeline.key_of(flow_key)
        if key is not None and (entry := _entry(node, key, flow, rules, links)) is not None:
            found.setdefault(key, {})[flow_key] = entry
    merged = {key: reduce(merge_entries, entries.values()) for key, entries in found.items()}
    limits = {
        METERS.index(number): meter.kbps * 1e3
        for number, meter in rules.meters.items()
        if number in METERS[: len(network.nodes)]
    }
    entries = {key: entry for key, entry in merged.items() if entry != FOLLOW_SPLITS}
    intact = pipeline.entrance_flows(node).items() <= rules.flows.items()
    damaged = {k for k in entries if not intact or set(pipeline.flow_keys(k)) - found[k].keys()}
    # Read a detour's first hop from the failover groups, which are written before its flow.
    entries |= {k: entry for k, entry in _backups(network, rules, links) if entry != entries.get(k)}
    return Table(entries, limits, damaged)


def _backups(
    network: Network, rules: RuleSet, links: dict[int, int]
) -> Iterator[tuple[Key, Entry]]:
    for (port, link), tagged in product(links.items(), (False, True)):
        group = rules.groups.get(failover_group(port, tagged))
        for bucket in group.buckets[1:2] if group else ():
            for backup, tag in _exits(bucket.actions, UNTAGGED, rules, depth=0):
                if backup in links and link < len(DETOUR_TAGS):
                    yield detour_key(network, link), (Hop(links[backup], tag),)


def _entry(node: int, key: Key, flow: Flow, rules: RuleSet, links: dict[int, int]) -> Entry | None:
    if key.tag == INGRESS and flow.goto == ROUTE_TABLE:
        return (Hop(RESUBMIT, _tag_after(flow.actions, UNTAGGED)),)
    if key.destination == node:
        return None if key.tag == INGRESS else ()
    exits = _exits(flow.actions, max(key.tag, UNTAGGED), rules, depth=2)
    return tuple(Hop(links[port], tag) for port, tag in exits if port in links) or None


def _exits(
    actions: tuple[Action, ...], tag: int, rules: RuleSet, depth: int
) -> list[tuple[int, int]]:
    """The (port, tag) of each slot, while no link is down."""
    tag = _tag_after(actions, tag)
    exits = []
    for kind, value in actions:
        if kind == "output":
            exits.append((value, tag))
        elif kind == "group" and depth and (group := rules.groups.get(value)):
            buckets = group.buckets[:1] if group.kind == "failover" else group.buckets
            each = {
                bucket: _exits(bucket.actions, tag, rules, depth - 1) for bucket in set(buckets)
            }
            exits += [way for bucket in buckets for way in each[bucket]]
    return exits


def _tag_after(actions: tuple[Action, ...], tag: int) -> int:
    if Action("pop_vlan") in actions:
        return UNTAGGED
    return next((value & ~VLAN_PRESENT for kind, value in actions if kind == "vlan_vid"), tag)
