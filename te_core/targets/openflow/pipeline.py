"""The switch pipeline: the flow table and match of each entry, and the fixed flows."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from te_core.dataplane.tables import DETOUR_TAGS, INGRESS, UNTAGGED, Key, detour_key
from te_core.model import Network, Prefix
from te_core.targets.openflow.rules import CONTROLLER_PORT, VLAN_PRESENT, Action, Flow, FlowKey

PORT_TABLE, INGRESS_TABLE, DETOUR_TABLE, ROUTE_TABLE = range(4)

ETH_IPV4, ETH_ARP, ETH_IPV6 = 0x0800, 0x0806, 0x86DD
_ICMPV6, _NEIGHBOUR_SOLICITATION = 58, 135

#: Flows that extensions add to the port table must have a higher priority than this.
TOP_PRIORITY = 300
_ENTRY_PRIORITY = 1000


class Pipeline:
    """The mapping between entries and flow keys, which is the same on every switch."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._flow_keys: dict[Key, tuple[FlowKey, ...]] = {}
        self._keys: dict[FlowKey, Key | None] = {}
        self._owners = {
            match: node for node in range(len(network.nodes)) for match, _ in self._prefixes(node)
        }

    def flow_keys(self, key: Key) -> tuple[FlowKey, ...]:
        """The flows that carry out an entry: one for each prefix, or one for a detour."""
        if key not in self._flow_keys:
            self._flow_keys[key] = tuple(self._build_flow_keys(key))
        return self._flow_keys[key]

    def key_of(self, flow: FlowKey) -> Key | None:
        """The entry that a flow belongs to, if any."""
        if flow not in self._keys:
            self._keys[flow] = self._find_key(flow)
        return self._keys[flow]

    def fixed_flows(self, node: int) -> dict[FlowKey, Flow]:
        """The flows that classify frames by port. Hosts may send only untagged IP. None floods."""
        switch = self._network.nodes[node]
        to_controller = Flow((Action("output", CONTROLLER_PORT),))

        def from_host(priority: int, **match: int) -> FlowKey:
            return FlowKey.of(PORT_TABLE, priority, in_port=switch.host_port, **match)

        solicitation = {"ip_proto": _ICMPV6, "icmpv6_type": _NEIGHBOUR_SOLICITATION}
        flows = {
            from_host(TOP_PRIORITY, eth_type=ETH_ARP): to_controller,
            from_host(TOP_PRIORITY, eth_type=ETH_IPV6, **solicitation): to_controller,
            from_host(200, eth_type=ETH_IPV4, vlan_vid=0): Flow(goto=INGRESS_TABLE),
            from_host(200, eth_type=ETH_IPV6, vlan_vid=0): Flow(goto=INGRESS_TABLE),
            from_host(100): Flow(),
            FlowKey.of(INGRESS_TABLE, 0): Flow(),
            FlowKey.of(DETOUR_TABLE, 0): Flow(goto=ROUTE_TABLE),
        }
        for link in self._network.links:
            if link.target == switch.name:
                key = FlowKey.of(PORT_TABLE, 100, in_port=link.target_port)
                flows[key] = Flow(goto=DETOUR_TABLE)
        return flows

    def _find_key(self, flow: FlowKey) -> Key | None:
        match = dict(flow.match)
        vlan = match.pop("vlan_vid", 0)
        tag = vlan & ~VLAN_PRESENT if isinstance(vlan, int) else UNTAGGED
        if flow.table == DETOUR_TABLE:
            if tag not in DETOUR_TAGS[: len(self._network.links)]:
                return None
            key = detour_key(self._network, DETOUR_TAGS.index(tag))
        elif (destination := self._owners.get(tuple(match.items()))) is not None:
            key = Key(destination, INGRESS if flow.table == INGRESS_TABLE else tag)
        else:
            return None
        return key if flow in self.flow_keys(key) else None

    def _build_flow_keys(self, key: Key) -> Iterator[FlowKey]:
        vlan = {} if key.tag == INGRESS else {"vlan_vid": key.tag and key.tag | VLAN_PRESENT}
        if key.tag in DETOUR_TAGS:
            yield FlowKey.of(DETOUR_TABLE, _ENTRY_PRIORITY, **vlan)
            return
        table = INGRESS_TABLE if key.tag == INGRESS else ROUTE_TABLE
        for match, prefix in self._prefixes(key.destination):
            # The longest prefix wins.
            yield FlowKey.of(table, _ENTRY_PRIORITY + prefix.prefixlen, **dict(match), **vlan)

    def _prefixes(self, node: int) -> Iterator[tuple[tuple[tuple[str, Any], ...], Prefix]]:
        for prefix in self._network.nodes[node].prefixes:
            family = ("eth_type", ETH_IPV4 if prefix.version == 4 else ETH_IPV6)
            address = (f"ipv{prefix.version}_dst", str(prefix))
            # A switch reports a default route with no address field at all.
            yield ((family, address) if prefix.prefixlen else (family,)), prefix


@lru_cache(maxsize=4)
def pipeline_for(network: Network) -> Pipeline:
    return Pipeline(network)
