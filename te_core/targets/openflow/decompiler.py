"""Recovers a node's forwarding table from the OpenFlow rules read from its switch."""

from collections.abc import Iterator
from functools import reduce
from itertools import product

from te_core.dataplane.tables import (
    DETOUR_TAGS,
    FOLLOW_SPLITS,
    INGRESS,
    ORPHAN,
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
from te_core.targets.openflow.pipeline import DETOUR_TABLE, ROUTE_TABLE, pipeline_for
from te_core.targets.openflow.rules import (
    FAILOVER_GROUPS,
    VLAN_PRESENT,
    Action,
    Flow,
    FlowKey,
    RuleSet,
    failover_group,
)


def decompile(network: Network, node: int, rules: RuleSet) -> Table:
    """The table that `rules` implement. Rules for nodes that `network` lacks are ignored.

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
    # A meter's id is its destination's position, which may have changed, so go by its flows.
    limits = {
        key.destination: rules.meters[flow.meter].kbps * 1e3
        for flow_key, flow in rules.flows.items()
        if flow.meter and flow.meter in rules.meters and (key := pipeline.key_of(flow_key))
    }
    entries = {key: entry for key, entry in merged.items() if entry != FOLLOW_SPLITS}
    intact = pipeline.entrance_flows(node).items() <= rules.flows.items()
    damaged = {k for k in entries if not intact or set(pipeline.flow_keys(k)) - found[k].keys()}
    # Read a detour's first hop from the failover groups, which are written before its flow.
    entries |= {k: entry for k, entry in _backups(network, rules, links) if entry != entries.get(k)}
    # Nothing tells where a detour round an unknown link ends, and its rules do not depend on that.
    strays = (key for key in rules.flows if key.table == DETOUR_TABLE and not pipeline.key_of(key))
    for flow_key in strays:
        vlan = dict(flow_key.match).get("vlan_vid")
        key = Key(0, vlan & ~VLAN_PRESENT if isinstance(vlan, int) else UNTAGGED)
        if flow_key in pipeline.flow_keys(key):
            entries[key] = ORPHAN
    return Table(entries, limits, damaged)


def detours_in(rules: RuleSet) -> dict[int, int]:
    """The number of the detour that protects each port."""
    return {
        FAILOVER_GROUPS.index(number) // 2: DETOUR_TAGS.index(tag)
        for number, group in rules.groups.items()
        for bucket in (group.buckets[1:2] if number in FAILOVER_GROUPS else ())
        if (tag := _tag_after(bucket.actions, UNTAGGED)) in DETOUR_TAGS
    }


def _backups(
    network: Network, rules: RuleSet, links: dict[int, int]
) -> Iterator[tuple[Key, Entry]]:
    for (port, link), tagged in product(links.items(), (False, True)):
        group, key = rules.groups.get(failover_group(port, tagged)), detour_key(network, link)
        for bucket in group.buckets[1:2] if group and key.tag in DETOUR_TAGS else ():
            for backup, tag in _exits(bucket.actions, UNTAGGED, rules, depth=0):
                # A tag from another numbering of the links may by now lead anywhere.
                if backup in links and tag in (UNTAGGED, key.tag):
                    yield key, (Hop(links[backup], tag),)


def _entry(node: int, key: Key, flow: Flow, rules: RuleSet, links: dict[int, int]) -> Entry | None:
    if key.tag == INGRESS and flow.goto == ROUTE_TABLE:
        return (Hop(RESUBMIT, _tag_after(flow.actions, UNTAGGED)),)
    if key.destination == node:
        return None if key.tag == INGRESS else ()
    exits = _exits(flow.actions, max(key.tag, UNTAGGED), rules, depth=2)
    # The slots share their few hops, which makes a table far quicker to build and to pickle.
    shared = {(port, tag): Hop(links[port], tag) for port, tag in set(exits) if port in links}
    hops = tuple(shared[way] for way in exits if way in shared)
    return hops or (ORPHAN if exits and key.tag not in DETOUR_TAGS else None)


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
