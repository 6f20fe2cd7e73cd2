"""The switch pipeline: its tables, and the match of each entry."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from te_core.dataplane.tables import DETOUR_TAGS, INGRESS, UNTAGGED, Key, detour_key, detoured_link
from te_core.model import Network, Prefix
from te_core.model.addressing import node_label
from te_core.targets.openflow.rules import VLAN_PRESENT, Flow, FlowKey

PORT_TABLE, INGRESS_TABLE, DETOUR_TABLE, ROUTE_TABLE, DELIVERY_TABLE, CONTROLLER_TABLE = range(6)

ETH_IPV4, ETH_ARP, ETH_IPV6, ETH_LLDP = 0x0800, 0x0806, 0x86DD, 0x88CC
ETH_IP = {4: ETH_IPV4, 6: ETH_IPV6}

#: Flows that extensions add to the port table must have a higher priority than this.
TOP_PRIORITY = 300
PORT_PRIORITY, _ADMIT_PRIORITY = 100, 200
#: In the ingress and route tables, a prefix's flow has this priority plus the prefix's length.
ENTRY_PRIORITY = 1000
_LABEL_PRIORITY = 1200


class Pipeline:
    """The mapping between entries and flow keys, which is the same on every switch.

    An entry has a flow for each prefix of its destination, and two for the destination's label.
    Packets for a host outside its node's prefixes carry that label as their source MAC address.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._flow_keys: dict[tuple[Key, bool], tuple[FlowKey, ...]] = {}
        self._keys: dict[FlowKey, Key | None] = {}
        self._owners = {
            tuple(sorted(match.items())): node
            for node in range(len(network.nodes))
            for _, match in self._matches(node, labelled=True)
        }

    def flow_keys(self, key: Key, labelled: bool = False) -> tuple[FlowKey, ...]:
        """The flows that carry out an entry.

        A destination with a `host_port` seldom needs its label, so those flows are there only if
        `labelled`.
        """
        if (key, labelled) not in self._flow_keys:
            self._flow_keys[key, labelled] = tuple(self._build_flow_keys(key, labelled))
        return self._flow_keys[key, labelled]

    def key_of(self, flow: FlowKey) -> Key | None:
        """The entry that a flow belongs to, if any."""
        if flow not in self._keys:
            self._keys[flow] = self._find_key(flow)
        return self._keys[flow]

    def entrance_flows(self, node: int) -> dict[FlowKey, Flow]:
        """The flows that lead packets to the entries. Hosts may send only untagged IP."""
        switch = self._network.nodes[node]
        flows = {FlowKey.of(DETOUR_TABLE, 0): Flow(goto=ROUTE_TABLE)}
        for eth_type in ETH_IP.values():
            keys = self.from_edge(node, _ADMIT_PRIORITY, eth_type=eth_type, vlan_vid=0)
            flows |= dict.fromkeys(keys, Flow(goto=INGRESS_TABLE))
        for link in self._network.links:
            if link.target == switch.name:
                key = FlowKey.of(PORT_TABLE, PORT_PRIORITY, in_port=link.target_port)
                flows[key] = Flow(goto=DETOUR_TABLE)
        return flows

    def from_edge(self, node: int, priority: int, **match: Any) -> list[FlowKey]:
        """The flows of the port table that match this on the node's edge ports.

        Where any port may have hosts, one flow does, at a priority below those of the cables.
        """
        switch = self._network.nodes[node]
        if switch.any_port:
            return [FlowKey.of(PORT_TABLE, priority // 10, **match)]
        return [FlowKey.of(PORT_TABLE, priority, in_port=a.port, **match) for a in switch.edge]

    def _find_key(self, flow: FlowKey) -> Key | None:
        match = dict(flow.match)
        vlan = match.pop("vlan_vid", 0)
        tag = vlan & ~VLAN_PRESENT if isinstance(vlan, int) else UNTAGGED
        if flow.table == DETOUR_TABLE:
            if (link := detoured_link(self._network, tag)) is None:
                return None
            key = detour_key(self._network, link)
        elif (destination := self._owners.get(tuple(match.items()))) is not None:
            key = Key(destination, INGRESS if flow.table == INGRESS_TABLE else tag)
        else:
            return None
        return key if flow in self.flow_keys(key, labelled=True) else None

    def _build_flow_keys(self, key: Key, labelled: bool) -> Iterator[FlowKey]:
        vlan = {} if key.tag == INGRESS else {"vlan_vid": key.tag and key.tag | VLAN_PRESENT}
        if key.tag in DETOUR_TAGS:
            yield FlowKey.of(DETOUR_TABLE, ENTRY_PRIORITY, **vlan)
            return
        table = INGRESS_TABLE if key.tag == INGRESS else ROUTE_TABLE
        for priority, match in self._matches(key.destination, labelled):
            yield FlowKey.of(table, priority, **match, **vlan)

    def _matches(self, node: int, labelled: bool) -> Iterator[tuple[int, dict[str, Any]]]:
        switch = self._network.nodes[node]
        for prefix in switch.prefixes:
            # The longest prefix wins.
            yield ENTRY_PRIORITY + prefix.prefixlen, prefix_match(prefix)
        if labelled or not switch.host_port:
            # A flow that decrements the TTL must say which version of IP it is for.
            for eth_type in ETH_IP.values():
                yield _LABEL_PRIORITY, {"eth_type": eth_type, "eth_src": node_label(switch.dpid)}


def prefix_match(prefix: Prefix) -> dict[str, Any]:
    # A switch reports a default route with no address field at all.
    address = {f"ipv{prefix.version}_dst": str(prefix)} if prefix.prefixlen else {}
    return {"eth_type": ETH_IP[prefix.version], **address}


@lru_cache(maxsize=4)
def pipeline_for(network: Network) -> Pipeline:
    return Pipeline(network)
