"""Compiles a node's forwarding table to OpenFlow flows, groups and meters."""

from collections.abc import Container, Iterable, Mapping
from functools import lru_cache, partial
from itertools import chain, repeat
from weakref import proxy
from zlib import crc32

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
    is_inconsistent,
)
from te_core.model import Network
from te_core.targets.openflow.edge import edge_flows
from te_core.targets.openflow.pipeline import DELIVERY_TABLE, ROUTE_TABLE, pipeline_for
from te_core.targets.openflow.punting import punting_rules, with_length_check
from te_core.targets.openflow.rules import (
    METERS,
    SELECT_GROUPS,
    VLAN_PRESENT,
    Action,
    Bucket,
    Features,
    Flow,
    FlowKey,
    Group,
    Meter,
    RuleSet,
    failover_group,
    select_group_of,
)

_PUSH, _POP = Action("push_vlan"), Action("pop_vlan")
_ANY_TAG = 1
# Without an explicit burst size, Open vSwitch lets a second's traffic through a new meter.
_BURST_SECONDS, _MIN_BURST_KBIT = 0.1, 32


class Compiler:
    """Compiles one node's tables. `seed` decides where its group ids start."""

    def __init__(self, network: Network, node: int, features: Features, seed: int = 0) -> None:
        self._network = network
        self._node = node
        self._pipeline = pipeline_for(network)
        self._features = features
        punting = punting_rules(features)
        self._fixed_meters = punting.meters
        self._fixed_flows = {
            **punting.flows,
            **edge_flows(network, node, features),
            **self._pipeline.entrance_flows(node),
        }
        self._narrow = any(network.links[link].mtu for link in network.outgoing[node])
        # Open vSwitch caches "drop" for a deleted group, and would apply it to a reused id.
        first_round = SELECT_GROUPS[seed % len(SELECT_GROUPS) :]
        self._fresh_ids = chain(first_round, chain.from_iterable(repeat(SELECT_GROUPS)))
        dpid = network.nodes[node].dpid
        self._basis = crc32(dpid.to_bytes(8)) if features.hash_basis else None
        # Every destination has an ingress flow, for its counter.
        has_edge = network.nodes[node].any_port or network.nodes[node].edge
        destinations = range(len(network.nodes) if has_edge else 0)
        self._ingress = {Key(other, INGRESS): FOLLOW_SPLITS for other in destinations}
        # A bound method would form a reference cycle, keeping the cache after the switch is gone.
        build = partial(Compiler._build_rule, proxy(self))
        # Cached, because many entries are identical and few change from one table to the next.
        self._rule = lru_cache(maxsize=4 * len(network.nodes) + 256)(build)

    def compile(
        self,
        table: Table,
        held: RuleSet,
        extra_flows: Mapping[FlowKey, Flow] | None = None,
        labelled: Container[int] = (),
    ) -> RuleSet:
        """The rules for `table`. Select groups keep the ids that they have in `held`.

        `labelled` has the destinations whose label is in use.
        """
        flows = {**self._fixed_flows, **(extra_flows or {})}
        groups = self._failover_groups(table)
        meters = {METERS[node]: _meter(rate) for node, rate in table.limits.items()}
        for key, entry in {**self._ingress, **table.entries}.items():
            flow_keys = self._pipeline.flow_keys(key, key.destination in labelled)
            if is_inconsistent(entry):
                # Keep the installed flows: merged hops may be dead ends for some of the prefixes.
                _keep_installed(held, flow_keys, flows, groups)
                continue
            flow = self._rule(key.tag, entry)
            if isinstance(flow, Group):
                number = self._group_id(flow_keys[0], held, groups)
                groups[number] = flow
                flow = self._send(Action("group", number))
            if self._narrow and flow.goto is None and key.tag not in DETOUR_TAGS:
                flow = with_length_check(flow, self._features, self._mtu(entry), key.tag > UNTAGGED)
            if key.tag == INGRESS and key.destination in table.limits:
                flow = flow._replace(meter=METERS[key.destination])
            for flow_key in flow_keys:
                flows[flow_key] = flow
        return RuleSet(flows, groups, {**self._fixed_meters, **meters})

    def _group_id(self, flow_key: FlowKey, held: RuleSet, taken: Mapping[int, Group]) -> int:
        """Reuse the flow's installed group id, so that a network edit never swaps two groups."""
        number = select_group_of(held.flows.get(flow_key, Flow()))
        if number is not None and number not in taken:
            return number
        return next(n for n in self._fresh_ids if n not in held.groups and n not in taken)

    def _build_rule(self, tag: int, entry: Entry) -> Flow | Group:
        """The flow or select group for an entry. It does not depend on the destination."""
        if not entry:
            if tag in DETOUR_TAGS:
                return Flow((_POP,), goto=ROUTE_TABLE)
            return Flow(() if tag == UNTAGGED else (_POP,), goto=DELIVERY_TABLE)
        hop = entry[0]
        if tag in DETOUR_TAGS:
            # A detour has no backup of its own, because two detours could form a loop.
            leave = Action("output", self._port(hop.link))
            return Flow((*self._features.hairpin_actions, *_retagging(tag, hop), leave))
        if hop.link == RESUBMIT:
            return Flow(_retagging(tag, hop), goto=ROUTE_TABLE)
        if len(entry) == 1 and tag != INGRESS:
            return self._send(self._via_failover(hop))
        return self._select_group(tag, entry)

    def _send(self, *actions: Action) -> Flow:
        return Flow((*self._features.routing_actions, *actions))

    def _mtu(self, entry: Entry) -> int:
        """The least MTU that any of the entry's links has, or 0."""
        return min(filter(None, (self._network.links[hop.link].mtu for hop in entry)), default=0)

    def _select_group(self, tag: int, entry: Entry) -> Group:
        hops = set(entry)
        # With several links, a dead link's slots move to the others. With one, use its detour.
        several = len({hop.link for hop in hops}) > 1
        buckets = {}
        for hop in hops:
            port = self._port(hop.link)
            leave = Action("output", port) if several else self._via_failover(hop)
            buckets[hop] = Bucket((*_retagging(tag, hop), leave), port if several else None)
        return Group("select", tuple(map(buckets.__getitem__, entry)), self._basis)

    def _failover_groups(self, table: Table) -> dict[int, Group]:
        """For each link, one group for untagged packets and one for tagged."""
        groups = {}
        for link in self._network.outgoing[self._node]:
            port = self._port(link)
            key = detour_key(self._network, link)
            for tag in (UNTAGGED, _ANY_TAG):
                buckets = [Bucket((Action("output", port),), port)]
                for hop in table.entries.get(key, ())[:1]:
                    backup = self._port(hop.link)
                    buckets.append(
                        Bucket((*_retagging(tag, hop), Action("output", backup)), backup)
                    )
                groups[self._via_failover(Hop(link, tag)).value] = Group("failover", tuple(buckets))
        return groups

    def _via_failover(self, hop: Hop) -> Action:
        return Action("group", failover_group(self._port(hop.link), hop.tag != UNTAGGED))

    def _port(self, link: int) -> int:
        return self._network.links[link].source_port


def _keep_installed(
    held: RuleSet, keys: Iterable[FlowKey], flows: dict[FlowKey, Flow], groups: dict[int, Group]
) -> None:
    for key in held.flows.keys() & keys:
        flows[key] = held.flows[key]
        _keep_groups(held, flows[key].actions, groups)


def _keep_groups(held: RuleSet, actions: Iterable[Action], groups: dict[int, Group]) -> None:
    for kind, number in actions:
        if kind == "group" and number in held.groups and number not in groups:
            groups[number] = held.groups[number]
            for bucket in set(groups[number].buckets):
                _keep_groups(held, bucket.actions, groups)


def _retagging(tag: int, hop: Hop) -> tuple[Action, ...]:
    """The VLAN actions that change a packet's tag from `tag` to the tag of `hop`."""
    tagged = tag > UNTAGGED
    if hop.tag == UNTAGGED:
        return (_POP,) if tagged else ()
    set_tag = Action("vlan_vid", hop.tag | VLAN_PRESENT)
    return () if hop.tag == tag else (set_tag,) if tagged else (_PUSH, set_tag)


def _meter(rate: float) -> Meter:
    kbps = min(round(rate / 1e3), 0xFFFF_FFFF)
    return Meter(kbps, max(round(kbps * _BURST_SECONDS), _MIN_BURST_KBIT))
